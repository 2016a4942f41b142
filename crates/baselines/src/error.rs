//! Why a run gives no answer.

use crate::published::MAX_TABLE_LEN;

/// Why a run gives no answer.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The caller set [`Control::cancel`](crate::Control::cancel).
    #[error("the run was cancelled")]
    Cancelled,
    /// The query has too many classes for the published protocol.
    #[error(
        "the published protocol takes tables of 1 to {MAX_TABLE_LEN} entries, not {0}; \
         narrow the attributes' ranges"
    )]
    TableLength(usize),
    /// The plan has own lanes, a route or several transfers.
    #[error("the published protocol carries one table for each edge, and this query needs more")]
    Unfit,
    /// An honest party refused another's message, which is a bug.
    #[error("the published protocol failed between two honest devices")]
    Refused,
    /// A key or a proof could not be made.
    #[error("cannot make a Groth16 key or proof: {0}")]
    Groth16(#[from] ark_relations::gr1cs::SynthesisError),
    /// The mixnet's cost could not be measured.
    #[error("cannot measure the mixnet: {0}")]
    Mixnet(#[from] colo_mixnet::Error),
    /// The thread on which the mixnet is measured did not start.
    #[error("cannot start a thread: {0}")]
    Thread(#[from] rayon::ThreadPoolBuildError),
}
