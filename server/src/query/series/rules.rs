//! What each member checks of a series by itself, so that its coordinator is trusted with nothing.

use std::sync::Arc;
use std::time::Duration;

use colo_protocol::messages::{Amendment, CoordinatorOffer, Proposal};
use colo_protocol::status::Standing;
use colo_protocol::{Planned, QueryId, Reason, Refusal, Signed};
use colo_query::limits::MIN_SAMPLE;
use colo_query::{Privacy, Query, QuerySpec};

use crate::membership::Membership;
use crate::services::Services;
use crate::store::{Attempt, QueryRow, SeriesState};

/// For one date, with those that never opened. It bounds what a coordinator can make a member store.
pub(super) const MAX_ATTEMPTS: u8 = 32;

/// How long before it is due a run is proposed. Every phone looks for queries within this time.
pub(super) const NOTICE: Duration = Duration::from_secs(6 * 3600);
/// A run that is further off is refused, or a coordinator could hold budget and times for a whole season.
const LONGEST_NOTICE: Duration = Duration::from_secs(7 * 3600);

pub(crate) struct SeriesRules {
    pub(crate) services: Arc<Services>,
}

impl SeriesRules {
    /// Keeps an amendment that the series' analyst has signed, unless it has a later one.
    pub(crate) async fn amend(&self, signed: &Signed<Amendment>) -> Result<(), Refusal> {
        let (Services { me, records, .. }, amendment) = (&*self.services, &signed.statement);
        let row = records.load_unfailed(amendment.series).await?;
        let Some(state) = &row.series_state else {
            return Err(me.refuse(Reason::InvalidQuery, "has this as a query that runs once"));
        };
        if state.amendment.as_ref() == Some(signed) {
            return Ok(());
        } else if row.ended.is_some() {
            return Err(records.finished());
        } else if !signed.is_by(&row.proposal.statement.analyst) {
            return Err(me.refuse(
                Reason::BadSignature,
                "finds that the analyst did not sign this amendment",
            ));
        } else if let Some(sample) = amendment.sample {
            self.check_sample(&row.proposal.statement, sample.get()).await?;
        }
        let keep = |row: &mut QueryRow| match &mut row.series_state {
            Some(state) if state.amendment.as_ref() == Some(signed) => Ok(()),
            Some(state) if state.revision() < amendment.revision => {
                (state.is_suspended, state.amendment) =
                    (amendment.is_suspended, Some(signed.clone()));
                Ok(())
            }
            _ => Err(me.refuse(Reason::Conflict, "has a later amendment to this series")),
        };
        records.change(row.id, keep).await
    }

    async fn check_sample(&self, series: &Proposal, sample: f64) -> Result<(), Refusal> {
        let spec = serde_json::from_str::<QuerySpec>(&series.spec).ok();
        let privacy =
            self.services.compute.run(move || Some(Query::compile(&spec?).ok()?.privacy())).await;
        let detail = match privacy {
            _ if !(MIN_SAMPLE..=1.0).contains(&sample) => {
                format!("takes a sample from {MIN_SAMPLE} to 1")
            }
            Some(Privacy::Noisy { .. }) => return Ok(()),
            _ => "keeps the sample of an exact series, which is part of what was approved".into(),
        };
        Err(self.services.me.refuse(Reason::InvalidQuery, detail))
    }

    /// Notes what an offer says of its series.
    pub(crate) async fn take_word(
        &self,
        series: QueryId,
        offer: &CoordinatorOffer,
    ) -> Result<(), Refusal> {
        let Services { me, records, .. } = &*self.services;
        let state = records.load_unfailed(series).await?.series_state.unwrap_or_default();
        let is_news = |signed: &&Signed<Amendment>| {
            signed.statement.series == series && signed.statement.revision > state.revision()
        };
        if let Some(amendment) = offer.amendment.as_ref().filter(is_news) {
            self.amend(amendment).await?;
        }
        let Proposal { coordinator, occasion, .. } = &offer.proposal.statement;
        let its_standing =
            me.roster.index_of(coordinator).and_then(|index| offer.standings.get(index));
        if !state.is_certified && (occasion.is_some() || its_standing == Some(&Standing::Signed)) {
            records.change(series, certify).await?;
        }
        Ok(())
    }

    /// Whether a new run is one that the analyst wants, as far as this member has heard.
    pub(crate) async fn check_run(&self, run: &Proposal) -> Result<(), Refusal> {
        let Services { me, clock, records, .. } = &*self.services;
        let Some((series, occasion)) = run.series().zip(run.occasion) else { return Ok(()) };
        let series = records.load_unfailed(series).await?;
        check_not_suspended(me, &series)?;
        if series.ended.is_some() {
            Err(records.finished())
        } else if series.series_state.as_ref().and_then(SeriesState::sample) != occasion.sample {
            Err(me.refuse(Reason::TooLate, "has the analyst's word for another sample"))
        } else if run.due().is_some_and(|due| clock.now() + LONGEST_NOTICE < due.opening.opens) {
            Err(me.refuse(Reason::NotReady, format!("finds that {} is not due yet", occasion.date)))
        } else if occasion.attempt >= MAX_ATTEMPTS {
            Err(me.refuse(Reason::Forbidden, format!("takes {MAX_ATTEMPTS} runs for one date")))
        } else {
            Ok(())
        }
    }
}

pub(super) fn certify(series: &mut QueryRow) -> Result<(), Refusal> {
    series.series_state.iter_mut().for_each(|state| state.is_certified = true);
    Ok(())
}

pub(crate) fn check_not_suspended(me: &Membership, series: &QueryRow) -> Result<(), Refusal> {
    match series.series_state.as_ref().is_some_and(|state| state.is_suspended) {
        true => Err(me.refuse(Reason::Suspended, "was told by the analyst to suspend the series")),
        false => Ok(()),
    }
}

/// A member answers once for each date, and two quorums share an honest member. `attempts` are the
/// series', and the caller signs in the transaction that read them.
pub(crate) fn check_date_is_free(
    me: &Membership,
    run: &QueryRow,
    planned: &Planned,
    attempts: &[Attempt],
) -> Result<(), Refusal> {
    let Some(date) = planned.due.map(|due| due.date) else { return Ok(()) };
    let others = attempts.iter().filter(|other| other.date == date && other.id != run.id);
    let retries = planned.query.spec().retries;
    if others.clone().any(|other| other.is_answered) {
        Err(me.refuse(Reason::Forbidden, format!("has answered this series for {date}")))
    } else if others.clone().any(|other| other.is_signed && !other.has_ended) {
        // It may not have heard yet that that run has failed.
        Err(me.refuse(Reason::NotReady, format!("has another run of this series for {date}")))
    } else if others.filter(|other| other.gave_go_ahead).count() > retries as usize {
        Err(me.refuse(Reason::Forbidden, format!("has used up the {retries} retries for {date}")))
    } else {
        Ok(())
    }
}
