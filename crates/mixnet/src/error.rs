use crate::parameters::{MAX_LAYERS, MAX_LOSSY_ROUNDS, MAX_SERVERS};
use crate::round::MAX_MESSAGE_LEN;

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a setting, a submission or a batch was refused. Servers are named by index, from 0.
///
/// No error holds the size of a batch: errors are logged, and that size counts noise.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its fields are")]
pub enum Error {
    #[error("a mixnet has 2 to {MAX_SERVERS} servers, not {0}")]
    ServerCount(usize),
    #[error(
        "too few of {servers} servers are honest if {max_malicious} may be malicious: \
         a round would need more than {MAX_LAYERS} layers"
    )]
    TooManyMalicious { servers: usize, max_malicious: usize },
    #[error("none of {servers} servers is sure to be honest if {max_malicious} may be malicious")]
    NobodyHonest { servers: usize, max_malicious: usize },
    #[error("lossyRounds must be between 1 and {MAX_LOSSY_ROUNDS}, not {0}")]
    LossyRounds(u32),
    #[error(
        "no amount of noise protects {lossy_rounds} lossy rounds over {layers} layers: \
         lower lossyRounds"
    )]
    GuaranteeOutOfReach { lossy_rounds: u32, layers: usize },
    #[error("a round has 2 to {MAX_LAYERS} layers, and a chain no more than servers, not {0}")]
    LayerCount(usize),
    #[error("a message has at most {MAX_MESSAGE_LEN} bytes, not {0}")]
    MessageLength(usize),
    #[error("the onion key of server {server} has low order, so it would hide nothing")]
    WeakKey { server: usize },
    #[error("the round does not list this onion key for server {server}")]
    ForeignKey { server: usize },
    #[error("the round and the noise parameters differ in their topology, servers or layers")]
    ForeignParameters,
    #[error("a submission holds pairs of {entry_len}-byte entries, but this one has {len} bytes")]
    SubmissionLength { len: usize, entry_len: usize },
    #[error("onion {onion} of the submission is for server {server}, which is not in layer 0")]
    UnknownServer { onion: usize, server: usize },
    #[error("expected one batch from each of {servers} servers, but got {batches}")]
    BatchCount { batches: usize, servers: usize },
    #[error("the batch of server {server} for layer {layer} is not whole {onion_len}-byte onions")]
    BatchLength { server: usize, layer: usize, onion_len: usize },
    #[error("server {server} sent more onions for layer {layer} than a mix can take")]
    BatchTooLarge { server: usize, layer: usize },
    #[error("server {server} sent onions for layer {layer} off the chain")]
    OffChain { server: usize, layer: usize },
    #[error("server {server} did not send one reply for each onion that it got in layer {layer}")]
    ReplyLength { server: usize, layer: usize },
    #[error("`{0}` is not the next step of this round")]
    OutOfOrder(&'static str),
}

impl Error {
    /// The server at fault, where the error is about what one server sent.
    pub fn culprit(&self) -> Option<usize> {
        match self {
            Self::WeakKey { server }
            | Self::BatchLength { server, .. }
            | Self::BatchTooLarge { server, .. }
            | Self::OffChain { server, .. }
            | Self::ReplyLength { server, .. } => Some(*server),
            _ => None,
        }
    }
}
