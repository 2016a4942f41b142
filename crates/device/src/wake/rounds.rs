//! A woken device's steps through a run that it has joined.

use std::sync::Arc;

use colo_net::http::ClientError;
use colo_protocol::messages::Announcement;
use colo_protocol::{Cause, Run};

use super::{Progress, Waking};
use crate::Error;
use crate::agenda::{Replies, StoredRun};
use crate::player::{Draft, Next, Pace};
use crate::round_messages::RoundMessages;
use crate::state::Content;

impl Waking {
    pub(super) async fn send(&mut self, messages: &RoundMessages) -> Result<(), Error> {
        let device = &self.device;
        let Some(onions) = &messages.onions else { return Ok(()) };
        // Otherwise a device that is killed now would take their charge back, or not ask for replies.
        let record = |gateway: &str| {
            let recorded = device.state.update(|content| {
                let stored = content.agenda.still_at(messages).ok_or(Error::TooLate)?;
                stored.messages.note_leaving_for(gateway);
                content.agenda.gateway = Some(gateway.into());
                Ok(())
            });
            recorded.map_err(|error| ClientError::Unreachable(Cause::of(error)))
        };
        let (requests, until) =
            (messages.onion_requests(onions), self.sending_deadline(onions.deadline));
        if let Err(error) = device.send_onions(&requests, until, record).await {
            return self.leave_unless_passing(messages.clone(), error).await;
        }
        self.change_run(messages, |stored| stored.messages.onions = None).await
    }

    pub(super) async fn fetch(&mut self, run: StoredRun) -> Result<(), Error> {
        let messages = run.messages.clone();
        match self.advance(run).await {
            Err(error) => self.leave_unless_passing(messages, error).await,
            done => done,
        }
    }

    /// Fetches a round's replies, and stores what follows from them.
    async fn advance(&self, stored: StoredRun) -> Result<(), Error> {
        let StoredRun { announcement, player, messages, replies } = stored;
        let (device, closes) = (&self.device, messages.next_window.closes);
        let roster = device.roster.clone();
        let verify = move || Run::verify(&announcement, &roster).map(|run| (run, announcement));
        let (run, announcement) = device.compute.run(verify).await.map_err(Error::Untrusted)?;
        let (is_verified, run) = (run.verified().is_some(), Arc::new(run));
        let key = device.proving_key(&run, self.fetching_deadline(closes)).await?;
        let Replies { copies, fetched } = match replies {
            Some(replies) => replies,
            None => self.fetch_replies(&messages).await?,
        };

        let state = device.state.clone();
        let advance = move || {
            let draft = player.restore(state.clone(), run, key)?.advance(&copies, fetched);
            // The job of a wake-up that was dropped may have taken this step meanwhile, and only one
            // outcome of it may ever be sent.
            state.update(|content| match content.agenda.still_at(&messages) {
                Some(_) => store(draft, announcement, content),
                None => Ok(()),
            })
        };
        device.compute.run(advance).await?;
        if is_verified {
            self.round_off_work(fetched).await;
        }
        Ok(())
    }

    async fn fetch_replies(&self, messages: &RoundMessages) -> Result<Replies, Error> {
        let until = self.fetching_deadline(messages.next_window.closes);
        let copies = self.device.fetch_replies(messages, until).await?;
        let replies = Replies { copies, fetched: self.now() };
        let kept = replies.clone();
        self.change_run(messages, |stored| stored.replies = Some(kept)).await.map(|()| replies)
    }

    /// Does nothing if another wake-up has meanwhile gone on from the round of these messages.
    async fn change_run(
        &self,
        messages: &RoundMessages,
        change: impl FnOnce(&mut StoredRun) + Send + 'static,
    ) -> Result<(), Error> {
        let messages = messages.clone();
        let change = move |content: &mut Content| {
            if let Some(stored) = content.agenda.still_at(&messages) {
                change(stored);
            }
        };
        self.device.change_state(change).await
    }

    async fn leave_unless_passing(
        &mut self,
        messages: RoundMessages,
        error: Error,
    ) -> Result<(), Error> {
        if error.may_pass() { Err(error) } else { self.leave(messages, error).await }
    }

    /// Drops out, and erases the run's secrets.
    pub(super) async fn leave(&mut self, messages: RoundMessages, why: Error) -> Result<(), Error> {
        self.note(why);
        let erase = move |content: &mut Content| {
            if let Some(stored) = content.agenda.still_at(&messages) {
                stored.messages.withdraw(&mut content.losses);
                content.agenda.run = None;
            }
        };
        self.device.change_state(erase).await?;
        self.ending = Some(Progress::DroppedOut);
        Ok(())
    }
}

/// Puts what follows a step in the place of what it started from. After the upload no secret is left.
pub(super) fn store(
    draft: Draft,
    announcement: Announcement,
    content: &mut Content,
) -> Result<(), Error> {
    content.agenda.run = match draft.commit(content, Pace::Woken)? {
        Next::Round(player, messages) => Some(StoredRun {
            announcement,
            player: (*player).into(),
            messages: *messages,
            replies: None,
        }),
        Next::Upload(..) => None,
    };
    Ok(())
}
