//! All that a shard's reviewer makes of an upload by itself. It needs no secret and keeps no state.

use std::sync::Arc;

use colo_edge::{Context, ProvingKey, Sums};

use crate::messages::{DeviceMessage, key_digest};
use crate::{PublicKey, Reason, Refusal, Run};

/// Whose upload it is and what it adds, or why it is invalid.
pub type CheckedUpload = Result<(PublicKey, Sums), String>;

/// For one run.
pub struct UploadCheck {
    run: Arc<Run>,
    context: Context,
}

impl UploadCheck {
    /// Loads the run's proving key, which can take seconds.
    pub fn new(run: Arc<Run>, key: &[u8]) -> Result<Self, Refusal> {
        let fault = |problem: &dyn std::fmt::Display| Refusal::new(Reason::Internal, problem);
        if key_digest(key) != run.proving_key {
            return Err(fault(&"the proving key is not the one that the members signed"));
        }
        let key = ProvingKey::from_bytes(key, run.shape().key_size());
        let context = run.context(key.map_err(|error| fault(&error))?.into());
        Ok(Self { context: context.map_err(|error| fault(&error))?, run })
    }

    /// The run.
    pub fn run(&self) -> &Arc<Run> {
        &self.run
    }

    /// The run's public inputs.
    pub fn context(&self) -> &Context {
        &self.context
    }

    /// A verdict on each signed upload: its shard, enrolment and signature, and only then its proofs.
    pub fn check(&self, shard: usize, uploads: &[Vec<u8>]) -> Vec<CheckedUpload> {
        let signed: Vec<_> = uploads.iter().map(|bytes| self.signed(shard, bytes)).collect();
        let bodies: Vec<_> =
            signed.iter().flatten().map(|(device, body)| (&device.0, &body[..])).collect();
        let mut proved = self.context.check_uploads(&bodies).into_iter();
        let verdict = |signed: Result<(PublicKey, Vec<u8>), String>| {
            let device = signed?.0;
            let sums = proved.next().expect("there is a verdict for each body");
            Ok((device, sums.map_err(|error| error.to_string())?))
        };
        signed.into_iter().map(verdict).collect()
    }

    fn signed(&self, shard: usize, bytes: &[u8]) -> Result<(PublicKey, Vec<u8>), String> {
        let message =
            DeviceMessage::signed_upload(bytes, &self.run).map_err(|refusal| refusal.detail)?;
        if self.run.shards.of(&message.device()) != shard {
            return Err("its device belongs to another shard".into());
        }
        Ok((message.device(), message.body))
    }
}
