use std::sync::{Mutex, PoisonError};

use colo_protocol::Timestamp;

use crate::player::{Next, Pace, Player};
use crate::round_messages::RoundMessages;
use crate::state::Outgoing;
use crate::{Device, Error};

/// A device's way through one query, in five steps: send and fetch, twice, and then upload.
///
/// Its secrets are only in memory. Dropping it, or the end of the process, takes the device out of
/// the query and harms nothing but the count; [`Device::resume`] still sends a signed upload. An app
/// that may be killed calls [`Device::wake`] instead.
#[must_use = "nothing is sent until it is run"]
pub struct Participation {
    device: Device,
    next: Next,
}

impl Participation {
    pub(crate) fn new(device: Device, next: Next) -> Self {
        Self { device, next }
    }

    /// Takes every step at its time.
    pub async fn run(mut self) -> Result<(), Error> {
        while let Some(next) = self.step().await? {
            self = next;
        }
        Ok(())
    }

    /// When the next step is due, for an app that asks its system to wake it.
    pub fn due(&self) -> Timestamp {
        match &self.next {
            Next::Round(_, round) => round.onions.as_ref().unwrap_or(&round.replies_request).due,
            Next::Upload(_, upload) => upload.due,
        }
    }

    /// Waits until the next step is due and takes it. Returns nothing after the upload.
    pub async fn step(self) -> Result<Option<Self>, Error> {
        self.device.clock.sleep_until(self.due()).await;
        let Self { device, next } = self;
        let next = match next {
            Next::Round(player, mut messages) => match messages.onions.take() {
                Some(onions) => Next::Round(player, send(&device, messages, onions).await?),
                None => fetch(&device, player, &messages).await?,
            },
            Next::Upload(id, upload) => {
                return device.upload(id, &upload, upload.deadline).await.map(|()| None);
            }
        };
        Ok(Some(Self { device, next }))
    }
}

async fn send(
    device: &Device,
    messages: Box<RoundMessages>,
    onions: Outgoing,
) -> Result<Box<RoundMessages>, Error> {
    let requests = messages.onion_requests(&onions);
    let messages = Mutex::new(messages);
    let note = |gateway: &str| {
        messages.lock().unwrap_or_else(PoisonError::into_inner).note_leaving_for(gateway);
        Ok(())
    };
    let sent = device.send_onions(&requests, onions.deadline, note).await;
    let messages = messages.into_inner().unwrap_or_else(PoisonError::into_inner);
    let Err(error) = sent else { return Ok(messages) };
    if messages.reached.is_empty() {
        device.change_state(move |content| messages.withdraw(&mut content.losses)).await?;
    }
    Err(error)
}

async fn fetch(
    device: &Device,
    player: Box<Player>,
    messages: &RoundMessages,
) -> Result<Next, Error> {
    let replies = device.fetch_replies(messages, messages.next_window.closes).await?;
    let (state, now) = (device.state.clone(), device.clock.now());
    let advance = move || {
        let draft = player.advance(&replies, now);
        state.update(|content| draft.commit(content, Pace::Awake))
    };
    device.compute.run(advance).await
}
