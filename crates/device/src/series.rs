//! Consent to a series: asked for once, and taken back at any time.

use colo_protocol::messages::Announcement;
use colo_protocol::{QueryId, Timestamp};

use crate::agenda::SeriesDecision;
use crate::content::Content;
use crate::device::Device;
use crate::error::Error;
use crate::invitation::Invitation;
use crate::wake::Consent;

/// A series that the app has been asked about, and that is not over.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Series {
    /// As [`Invitation::series`] gives it.
    pub id: QueryId,
    /// The name that the analyst gave it. Show it as text.
    pub name: String,
    /// When its last run is over, at the latest.
    pub until: Timestamp,
    /// What the app has answered.
    pub consent: Consent,
}

impl Device {
    /// For a screen on which the user can change their mind.
    pub fn series(&self) -> Vec<Series> {
        let (content, now) = (self.state.read(), self.clock.now());
        let series = |(id, known): (&QueryId, &SeriesDecision)| Series {
            id: *id,
            name: known.name.clone(),
            until: known.until,
            consent: known.consent(),
        };
        content.agenda.series.iter().filter(|(_, known)| now < known.until).map(series).collect()
    }

    /// Changes the answer for one of [`Self::series`]. Without consent the device leaves its open runs at
    /// once, and sends nothing more for them. After [`Consent::Undecided`] the app is asked again.
    pub fn set_consent(&self, series: QueryId, consent: Consent) -> Result<(), Error> {
        self.state.update(|content| {
            let known = content.agenda.series.get_mut(&series);
            let known = known.ok_or(Error::Invalid("the device knows no such series"))?;
            known.is_accepted =
                (consent != Consent::Undecided).then_some(consent == Consent::Given);
            for query in known.runs.clone().into_keys() {
                content.agenda.decisions.remove(&query);
                if consent != Consent::Given {
                    content.leave_run(query);
                    content.unsent.remove(&query);
                }
            }
            Ok(())
        })
    }
}

impl SeriesDecision {
    pub(crate) fn consent(&self) -> Consent {
        match self.is_accepted {
            Some(true) => Consent::Given,
            Some(false) => Consent::Refused,
            None => Consent::Undecided,
        }
    }
}

/// The answer that stands for the series of `invitation`. A yes does not cover a budget that refills sooner
/// than the user was told.
pub(crate) fn earlier_answer(content: &Content, invitation: &Invitation) -> Option<bool> {
    let known = content.agenda.series.get(&invitation.series()?)?;
    let told = known.budget_days;
    let is_as_told = invitation
        .announcement
        .terms
        .budget_days
        .is_none_or(|days| told.is_some_and(|told| told <= days));
    known.is_accepted.filter(|is_accepted| !is_accepted || is_as_told)
}

/// Notes a run of a series, with any `answer` that the app has just given. Returns the answer that stands.
pub(crate) fn remember(
    content: &mut Content,
    invitation: &Invitation,
    answer: Option<bool>,
    now: Timestamp,
) -> Option<bool> {
    let all = &mut content.agenda.series;
    all.retain(|_, known| now < known.until);
    let Some((id, timetable)) = invitation.series().zip(invitation.announcement.proposal.timetable)
    else {
        return answer;
    };
    let known = all.entry(id).or_insert_with(|| SeriesDecision {
        is_accepted: None,
        budget_days: None,
        name: invitation.name().into(),
        until: timetable.last().opening.closes + invitation.run.planned.length(),
        runs: Default::default(),
    });
    known.runs.retain(|_, closes| now < *closes);
    known.runs.insert(invitation.id(), invitation.closes());
    if answer.is_some() {
        (known.is_accepted, known.budget_days) =
            (answer, invitation.announcement.terms.budget_days);
    }
    known.is_accepted
}

/// The user may have changed their mind while the device was at work.
pub(crate) fn check_not_withdrawn(
    content: &Content,
    announcement: &Announcement,
) -> Result<(), Error> {
    match announcement.proposal.series().and_then(|series| content.agenda.series.get(&series)) {
        Some(known) if known.consent() != Consent::Given => {
            Err(Error::Invalid("consent to the series was taken back"))
        }
        _ => Ok(()),
    }
}
