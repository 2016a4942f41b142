//! The public inputs that every device of a run has in common.

use std::sync::Arc;

use curve25519_dalek::RistrettoPoint;

use crate::groth16::{Prover, Verifier};
use crate::{ProvingKey, ServerKey, SetupError, Shape};

/// One run as a device sees it. It holds nothing secret, and clones share their tables.
#[derive(Clone)]
pub struct Context(Arc<ContextInner>);

struct ContextInner {
    run: [u8; 32],
    shape: Shape,
    servers: Vec<RistrettoPoint>,
    key: Arc<ProvingKey>,
    prover: Prover,
    verifier: Verifier,
}

impl Context {
    /// `run` must be a hash of everything else here, and `servers` in the order of their indices.
    pub fn new(
        run: &[u8; 32],
        shape: &Shape,
        servers: &[ServerKey],
        key: Arc<ProvingKey>,
    ) -> Result<Self, SetupError> {
        if servers.is_empty() {
            return Err(SetupError::NoServers);
        }
        if key.size() != shape.key_size() {
            return Err(SetupError::KeySize { expected: shape.key_size(), actual: key.size() });
        }
        Ok(Self(Arc::new(ContextInner {
            run: *run,
            shape: shape.clone(),
            servers: servers.iter().map(|key| key.0).collect(),
            prover: Prover::new(&key, shape.lane_bounds()),
            verifier: Verifier::new(&key, shape.lane_bounds()),
            key,
        })))
    }

    /// The run's dimensions.
    pub fn shape(&self) -> &Shape {
        &self.0.shape
    }

    pub(crate) fn run(&self) -> &[u8; 32] {
        &self.0.run
    }

    pub(crate) fn servers(&self) -> &[RistrettoPoint] {
        &self.0.servers
    }

    pub(crate) fn key(&self) -> &ProvingKey {
        &self.0.key
    }

    pub(crate) fn prover(&self) -> &Prover {
        &self.0.prover
    }

    pub(crate) fn verifier(&self) -> &Verifier {
        &self.0.verifier
    }
}
