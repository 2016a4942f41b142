//! The steps of [`Device::wake`], for a program that stays alive and takes each one itself.

use colo_protocol::{QueryId, Timestamp};
use colo_query::Record;

use crate::contact::Contact;
use crate::device::Device;
use crate::error::Error;
use crate::invitation::Invitation;
use crate::wake::Waking;

/// A device's way through one query, in five steps: send and fetch, twice, and then upload. A query
/// over people alone has only the last.
///
/// Unless the state is sealed, its secrets are only in memory. The end of the process then takes the
/// device out of the query and harms nothing but the count; [`Device::resume`] still sends a signed
/// upload. An app that may be killed calls [`Device::wake`] instead.
#[must_use = "nothing is sent until it is run"]
pub struct Participation {
    device: Device,
    query: QueryId,
    due: Timestamp,
}

impl Device {
    /// Waits for the query to open, fixes the device's data and neighbours once and for all, and
    /// prepares its first message. Of more contacts than there are slots, it picks a sample.
    ///
    /// A device takes part in up to eight queries at a time: see [`Error::Overlapping`].
    pub async fn join(
        &self,
        invitation: Invitation,
        record: Record,
        contacts: Vec<Contact>,
    ) -> Result<Participation, Error> {
        self.clock.sleep_until(invitation.opens()).await;
        let (mut waking, query) = (Waking::for_good(self), invitation.id());
        waking.check_in_time(&invitation)?;
        self.check_may_join(&invitation)?;
        let key = self.proving_key(&invitation.run, invitation.join_by()).await?;
        waking.join(invitation, key, |_| Some((record, contacts))).await?;
        Ok(Participation { device: self.clone(), query, due: waking.next_step(query) })
    }

    /// Sends the uploads that were signed but not acknowledged when the app last stopped. Call it
    /// once at start. One that fails does not keep the others from being sent.
    pub async fn resume(&self) -> Result<(), Error> {
        let unsent = Vec::from_iter(self.state.read().unsent.keys().copied());
        let mut outcome = self.leave_closed_runs().await;
        for query in unsent {
            outcome = outcome.and(Waking::for_good(self).step(query).await.map(drop));
        }
        outcome
    }
}

impl Participation {
    /// Takes every step at its time.
    pub async fn run(mut self) -> Result<(), Error> {
        while let Some(next) = self.step().await? {
            self = next;
        }
        Ok(())
    }

    /// When the next step is due, for an app that asks its system to wake it.
    pub fn due(&self) -> Timestamp {
        self.due
    }

    /// Waits until the next step is due and takes it. Returns nothing after the upload.
    pub async fn step(self) -> Result<Option<Self>, Error> {
        self.device.clock.sleep_until(self.due).await;
        let due = Box::pin(Waking::for_good(&self.device).step(self.query)).await?;
        Ok(due.map(|due| Self { due, ..self }))
    }
}
