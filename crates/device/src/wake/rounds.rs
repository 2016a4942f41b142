//! A device's steps through a run that it has joined.

use std::sync::Arc;

use colo_net::http::ClientError;
use colo_primitives::Cause;
use colo_protocol::{QueryId, Run, Timestamp};

use super::report::Progress;
use super::task::Action;
use super::waking::Waking;
use crate::content::{Content, Outgoing};
use crate::error::Error;
use crate::player::Draft;
use crate::round_messages::{Place, RoundMessages};
use crate::stored_run::{Replies, StoredRun};

impl Waking {
    /// An error is one that may pass. After any other the device has left the query.
    pub(super) async fn act(&mut self, action: Action, deadline: Timestamp) -> Result<(), Error> {
        let (place, outcome) = match action {
            Action::Send(messages) => (messages.place, self.send(&messages, deadline).await),
            Action::Fetch(place) => (place, self.advance(place).await),
            Action::Leave(place) => (place, Err(Error::TooLate)),
            Action::Upload(query, upload) => return self.upload(query, &upload).await,
        };
        match outcome {
            Err(error) if !error.may_pass() => {
                self.note(error);
                self.while_at(place, move |content| content.leave_run(place.query)).await?;
                self.ending = Some(Progress::DroppedOut);
                Ok(())
            }
            outcome => outcome,
        }
    }

    async fn send(&self, messages: &RoundMessages, deadline: Timestamp) -> Result<(), Error> {
        let (device, place) = (&self.device, messages.place);
        let Some(requests) = messages.onion_requests() else { return Ok(()) };
        // Otherwise a device that is killed now would take their charge back, or not ask for replies.
        let record = |gateway: &str| {
            let recorded = device.state.update(|content| {
                let stored = content.agenda.still_at(place).ok_or(Error::TooLate)?;
                stored.messages.note_leaving_for(gateway);
                content.agenda.gateway = Some(gateway.into());
                Ok(())
            });
            recorded.map_err(|error| ClientError::Unreachable(Cause::of(error)))
        };
        let until = self.sending_deadline(deadline);
        device.gateways.send_onions(&device.clock, until, &requests, record).await?;
        self.change_run(place, |stored| stored.messages.onions = None).await
    }

    /// Fetches a round's replies, and stores what follows from them.
    async fn advance(&mut self, place: Place) -> Result<(), Error> {
        let device = self.device.clone();
        let Some(stored) = device.state.read().agenda.still_at(place).cloned() else {
            return Ok(());
        };
        let window = stored.announcement.terms.schedule.fetch(place.round);
        let until = self.fetching_deadline(window.closes);
        let roster = device.roster.clone();
        let verify =
            move || Run::verify(&stored.announcement, &roster).map(|run| (Arc::new(run), stored));
        let (run, mut stored) = device.compute.run(verify).await.map_err(Error::Untrusted)?;
        let key = device.proving_key(&run, until).await?;
        // After the key, or a gateway could choose where in a unit of time the work falls.
        let Replies { copies, fetched } = match stored.replies.take() {
            Some(replies) => replies,
            None => self.fetch_replies(&stored.messages, until).await?,
        };
        let advance = move || {
            let draft = Draft::advance(&device, stored, run, key, &copies)?;
            // The job of a wake-up that was dropped may have taken this step meanwhile, and only one
            // outcome of it may ever be sent.
            device.state.update(|content| match content.agenda.still_at(place) {
                Some(_) => draft.commit(&device.state.key, content),
                None => Ok(()),
            })
        };
        let outcome = self.device.compute.run(advance).await;
        self.round_off_work(fetched, window);
        outcome
    }

    async fn fetch_replies(
        &self,
        messages: &RoundMessages,
        until: Timestamp,
    ) -> Result<Replies, Error> {
        let copies = self.device.fetch_replies(messages, until).await?;
        let replies = Replies { copies, fetched: self.now() };
        let kept = replies.clone();
        self.change_run(messages.place, |stored| stored.replies = Some(kept))
            .await
            .map(|()| replies)
    }

    async fn upload(&mut self, query: QueryId, upload: &Outgoing) -> Result<(), Error> {
        match self.device.upload(query, upload, self.sending_deadline(upload.deadline)).await {
            Ok(()) => self.ending = Some(Progress::Uploaded),
            Err(error) if self.device.state.read().unsent.contains_key(&query) => {
                return Err(error);
            }
            Err(error) => {
                self.note(error);
                self.ending = Some(Progress::DroppedOut);
            }
        }
        Ok(())
    }

    async fn change_run(
        &self,
        place: Place,
        change: impl FnOnce(&mut StoredRun) + Send + 'static,
    ) -> Result<(), Error> {
        self.while_at(place, move |content| content.agenda.still_at(place).map_or((), change)).await
    }

    /// Does nothing if another wake-up has meanwhile gone on from this round.
    async fn while_at(
        &self,
        place: Place,
        change: impl FnOnce(&mut Content) + Send + 'static,
    ) -> Result<(), Error> {
        let change = move |content: &mut Content| {
            if content.agenda.still_at(place).is_some() {
                change(content);
            }
        };
        self.device.change_state(change).await
    }
}
