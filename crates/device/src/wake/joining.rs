//! How a device finds a query, gets consent for it, and joins.

use std::collections::VecDeque;
use std::sync::Arc;

use colo_edge::ProvingKey;
use colo_net::http::within;
use colo_protocol::{QueryId, Timestamp};
use colo_query::Record;

use super::app::{App, Consent};
use super::report::ClockFault;
use super::waking::Waking;
use crate::agenda::Decision;
use crate::contact::Contact;
use crate::content::Content;
use crate::error::Error;
use crate::invitation::Invitation;
use crate::player::Draft;
use crate::series;

/// Of each gateway's list. It can name any number, and each costs a download.
const QUERIES_AT_ONCE: usize = 8;

impl Waking {
    /// Goes on through the queries that are listed until it has joined one, and says whether it has.
    pub(super) async fn look(&mut self, app: &mut (impl App + Send)) -> bool {
        if self.listed.is_none() {
            self.listed = Some(
                self.list().await.map_err(|error| self.note(error)).unwrap_or_default().into(),
            );
        }
        while let Some(id) = self.listed.as_mut().and_then(VecDeque::pop_front) {
            match self.consider(id, app).await {
                Ok(true) => return true,
                Ok(false) => {}
                Err(error) => {
                    if error.may_pass() {
                        self.listed = Some(VecDeque::new());
                    }
                    self.note(error);
                }
            }
        }
        false
    }

    /// The queries that need a decision, or have consent and are open.
    async fn list(&mut self) -> Result<Vec<QueryId>, Error> {
        let asked = self.now();
        let (mut lists, times) = self.in_time(self.device.lists()).await?;
        let (now, content) = (self.now(), self.device.state.read());
        self.clock_fault = ClockFault::find(&times, asked, now);
        let is_due = |known: &Decision| known.is_accepted && known.first_window.opens <= now;
        for ids in &mut lists {
            ids.retain(|id| content.agenda.decisions.get(id).is_none_or(is_due));
            ids.truncate(QUERIES_AT_ONCE);
        }
        Ok(lists.concat())
    }

    async fn consider(&mut self, id: QueryId, app: &mut (impl App + Send)) -> Result<bool, Error> {
        let device = &self.device;
        device.state.enrolled_until().ok_or(Error::NotEnrolled)?;
        let invitation = self.in_time(device.invitation(id)).await?;
        self.check_in_time(&invitation)?;
        if let Err(error) = device.check_may_join(&invitation) {
            // A place may come free, and none of this is the user's answer for a series.
            if !matches!(error, Error::Overlapping) {
                self.decide(&invitation, |_, _| Some(false)).await?;
            }
            return Err(error);
        }
        if !device.state.read().agenda.decisions.get(&id).is_some_and(|known| known.is_accepted) {
            let earlier = series::earlier_answer(&device.state.read(), &invitation);
            let answer = match earlier.is_none().then(|| app.consent(&invitation)) {
                Some(Consent::Undecided) => return Ok(false),
                consent => consent.map(|consent| consent == Consent::Given),
            };
            let now = self.now();
            self.decide(&invitation, move |content, invitation| {
                series::remember(content, invitation, answer, now)
            })
            .await?;
            if answer.or(earlier) != Some(true) {
                return Ok(false);
            }
        }
        // Also ahead of the window, so that the wake-up in it has less to do.
        let until = self.fetching_deadline(invitation.join_by());
        let key = device.proving_key(&invitation.run, until).await?;
        if self.now() < invitation.opens() {
            return Ok(false);
        }
        self.join(invitation, key, |invitation| app.records(invitation)).await.map(|()| true)
    }

    pub(crate) fn check_in_time(&self, invitation: &Invitation) -> Result<(), Error> {
        if self.now() < invitation.join_by() { Ok(()) } else { Err(Error::TooLate) }
    }

    /// Joins a query that is open, and stores its first messages.
    pub(crate) async fn join(
        &mut self,
        invitation: Invitation,
        key: Arc<ProvingKey>,
        records: impl FnOnce(&Invitation) -> Option<(Record, Vec<Contact>)>,
    ) -> Result<(), Error> {
        let until = self.fetching_deadline(invitation.join_by());
        self.device.await_go_ahead(&invitation.run, until).await?;
        self.check_in_time(&invitation)?;
        let (started, window) = (self.now(), invitation.run.schedule.first_window());
        let (records, device) = (records(&invitation), self.device.clone());
        let join = move || {
            let (record, contacts) = records.ok_or(Error::NoRecords)?;
            let draft = Draft::join(&device, invitation, key, &record, &contacts)?;
            device.state.update(|content| draft.commit(&device.state.key, content))
        };
        let outcome = self.device.compute.run(join).await;
        self.round_off_work(started, window);
        outcome
    }

    async fn decide(
        &self,
        invitation: &Invitation,
        accepts: impl FnOnce(&mut Content, &Invitation) -> Option<bool> + Send + 'static,
    ) -> Result<(), Error> {
        let (id, first_window) = (invitation.id(), invitation.run.schedule.first_window());
        let (now, invitation) = (self.now(), invitation.clone());
        let record = move |content: &mut Content| {
            let Some(is_accepted) = accepts(content, &invitation) else { return };
            let decisions = &mut content.agenda.decisions;
            decisions.retain(|_, earlier| now < earlier.first_window.closes);
            decisions.insert(id, Decision { is_accepted, first_window });
        };
        self.device.change_state(record).await
    }

    async fn in_time<T>(
        &self,
        request: impl Future<Output = Result<T, Error>>,
    ) -> Result<T, Error> {
        within(&self.device.clock, self.fetching_deadline(Timestamp(i64::MAX)), request).await
    }
}
