use colo_net::http::Reached;
use colo_protocol::{QueryId, Timestamp};

use crate::device::Takers;
use crate::player::{Next, Player};
use crate::state::Outgoing;
use crate::{Device, Error};

/// A device's way through one query, in five steps: send and fetch, twice, and then upload.
///
/// Its secrets are only in memory. Dropping it, or the end of the process, takes the device out of
/// the query and harms nothing but the count; [`Device::resume`] still sends a signed upload.
#[must_use = "nothing is sent until it is run"]
pub struct Participation {
    device: Device,
    query: QueryId,
    message: Outgoing,
    action: Action,
}

enum Action {
    Send(Box<Player>),
    Fetch { player: Box<Player>, reply_len: usize, takers: Takers },
    Upload,
}

impl Participation {
    pub(crate) fn new(device: Device, player: Box<Player>, onions: Outgoing) -> Self {
        Self { device, query: player.run().query_id, message: onions, action: Action::Send(player) }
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
        self.message.due
    }

    /// Waits until the next step is due and takes it. Returns nothing after the upload.
    pub async fn step(self) -> Result<Option<Self>, Error> {
        let Self { device, query, message, action } = self;
        device.clock.sleep_until(message.due).await;
        let (message, action) = match action {
            Action::Send(player) => {
                let reached = Reached::default();
                let sent =
                    device.send_onions(query, player.room_question(), message, &reached).await;
                let takers = match (sent, reached.places()) {
                    (Ok(last), all) => Takers { last, all },
                    (Err(error), all) => {
                        if all.is_empty() {
                            device.compute.run(move || player.withdraw()).await?;
                        }
                        return Err(error);
                    }
                };
                let (request, reply_len) = player.replies_request();
                (request, Action::Fetch { player, reply_len, takers })
            }
            Action::Fetch { player, reply_len, takers } => {
                let replies = device.fetch_replies(query, message, reply_len, takers).await?;
                let now = device.clock.now();
                match device.compute.run(move || player.advance(&replies, now)).await? {
                    Next::Round(player, onions) => (onions, Action::Send(player)),
                    Next::Upload(upload) => (upload, Action::Upload),
                }
            }
            Action::Upload => return device.upload(query, message).await.map(|()| None),
        };
        Ok(Some(Self { device, query, message, action }))
    }
}
