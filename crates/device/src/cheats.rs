//! Devices that cheat, for simulations and tests. No app is built with this.

use colo_edge::cheats::Cheat;
use colo_protocol::messages::{DeviceMessage, Step};
use colo_protocol::{Timestamp, encode};

use crate::content::Outgoing;
use crate::device::Device;
use crate::error::Error;
use crate::invitation::Invitation;

impl Device {
    /// Has it join runs that open from `time` on, for a simulation of dates that are past.
    pub fn backdate(&self, time: Timestamp) -> Result<(), Error> {
        self.state.update(|content| {
            content.created = content.created.min(time);
            Ok(())
        })
    }

    /// Has it try `cheat` on its neighbours and in its upload.
    #[must_use]
    pub fn cheating(mut self, cheat: Cheat) -> Self {
        self.conduct.cheat = Some(cheat);
        self
    }

    /// Hands a second upload, which is valid and worth nothing, to its next gateway.
    pub async fn upload_again(&self, invitation: &Invitation) -> Result<(), Error> {
        let (run, deadline) = (&invitation.run, invitation.closes());
        let context = run.context(self.proving_key(run, deadline).await?);
        let context = context.map_err(|error| Error::BadKey(error.to_string()))?;
        let id = self.state.device_key();
        let body = self.compute.run(move || context.idle_upload(&id.0)).await;
        let enrolment = self.state.read().enrolment.clone().ok_or(Error::NotEnrolled)?;
        let bytes =
            encode(&DeviceMessage::new(&self.state.key, enrolment, run, Step::Upload, body));
        self.gateways.turn_to(self.gateways.after_current());
        self.upload(run.query_id, &Outgoing { bytes, due: deadline, deadline }, deadline).await
    }
}
