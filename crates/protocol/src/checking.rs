//! All that a shard's checker makes of an upload by itself. It needs no secret and keeps no state.

use std::sync::Arc;

use colo_edge::ProvingKey;
use colo_edge::verified::{Context, Sums};

use crate::messages::{DeviceMessage, key_digest};
use crate::{PublicKey, Reason, Refusal, Run, Shards};

/// Whose upload it is and what it adds, or why it is invalid.
pub type CheckedUpload = Result<(PublicKey, Sums), String>;

/// For one verified run.
pub struct UploadChecker {
    run: Arc<Run>,
    shards: Shards,
    context: Context,
}

impl UploadChecker {
    /// Loads the run's proving key, which can take seconds.
    pub fn new(run: Arc<Run>, key: &[u8]) -> Result<Self, Refusal> {
        let fault = |problem: &dyn std::fmt::Display| Refusal::new(Reason::Internal, problem);
        let verified = run.verified().ok_or_else(|| fault(&"the run is not a verified one"))?;
        if key_digest(key) != run.proving_key {
            return Err(fault(&"the proving key is not the one that the members signed"));
        }
        let key = ProvingKey::from_bytes(key, verified.shape.key_size());
        let key = key.map_err(|error| fault(&error))?.into();
        let context = Context::new(&run.id.0, &verified.shape, &verified.keys, key);
        let (shards, context) = (verified.shards, context.map_err(|error| fault(&error))?);
        Ok(Self { run, shards, context })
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
        if self.shards.of(&message.device()) != shard {
            return Err("its device belongs to another shard".into());
        }
        Ok((message.device(), message.body))
    }
}
