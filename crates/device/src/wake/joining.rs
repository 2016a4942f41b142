//! How a woken device finds a query, gets consent for it, and joins.

use colo_net::http::ClientError;
use colo_protocol::QueryId;

use super::rounds::store;
use super::{App, ClockFault, Consent, PATIENCE, Waking};
use crate::agenda::Decision;
use crate::player::Draft;
use crate::state::Content;
use crate::{Error, Invitation};

/// Of each gateway's list. It can name any number, and each costs a download.
const QUERIES_AT_ONCE: usize = 8;

impl Waking {
    /// Goes through the queries that are listed, and says whether it has joined one.
    pub(super) async fn look(&mut self, app: &mut (impl App + Send)) -> bool {
        let listed = self.list().await.map_err(|error| self.note(error));
        for id in listed.unwrap_or_default() {
            match self.consider(id, app).await {
                Ok(true) => return true,
                Ok(false) => {}
                Err(error) => {
                    let would_recur = error.may_pass();
                    self.note(error);
                    if would_recur {
                        break;
                    }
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

    async fn consider(&self, id: QueryId, app: &mut (impl App + Send)) -> Result<bool, Error> {
        let device = &self.device;
        device.state.enrolled_until().ok_or(Error::NotEnrolled)?;
        let invitation = self.in_time(device.invitation(id)).await?;
        let (run, window) = (&invitation.run, invitation.run.schedule.collect(0));
        let too_late = window.too_late_to_start(run.verified().is_some());
        if too_late <= self.now() {
            return Err(Error::TooLate);
        }
        let is_free = device.state.read().check_free_for(run);
        if let Err(error) = is_free {
            return self.decide(&invitation, false).await.and(Err(error));
        }
        if !device.state.read().agenda.decisions.get(&id).is_some_and(|known| known.is_accepted) {
            let consent = app.consent(&invitation);
            if consent != Consent::Undecided {
                self.decide(&invitation, consent == Consent::Given).await?;
            }
            if consent != Consent::Given {
                return Ok(false);
            }
        }
        // Also ahead of the window, so that the wake-up in it has less to do.
        let key = device.proving_key(run, self.fetching_deadline(too_late)).await?;
        let started = self.now();
        // A query that was fetched before it opened may have been called off since.
        if invitation.fetched < window.opens || too_late <= started {
            return Ok(false);
        }
        let (record, contacts) = app.records(&invitation).ok_or(Error::NoRecords)?;
        let (Invitation { run, announcement, .. }, device) = (invitation, device.clone());
        let is_verified = run.verified().is_some();
        let join = move || {
            let draft = Draft::join(&device, run, key, &record, &contacts, started)?;
            device.state.update(|content| {
                content.agenda.decisions.remove(&id);
                store(draft, (*announcement).clone(), content)
            })
        };
        self.device.compute.run(join).await?;
        if is_verified {
            self.round_off_work(started).await;
        }
        Ok(true)
    }

    async fn decide(&self, invitation: &Invitation, is_accepted: bool) -> Result<(), Error> {
        let (id, first_window) = (invitation.id(), invitation.run.schedule.collect(0));
        let now = self.now();
        let record = move |content: &mut Content| {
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
        let silence = || ClientError::Unreachable("no gateway has answered in time".into());
        self.device.clock.before(self.woke + PATIENCE, request).await.ok_or_else(silence)?
    }
}
