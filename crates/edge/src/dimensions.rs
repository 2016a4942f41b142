use crate::{Shape, verified};

/// The counts and lengths that size a run, in either protocol.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Dimensions {
    /// The size of the chooser's domain.
    pub classes: usize,
    /// The lanes that add up pairs.
    pub lanes: usize,
    /// The lanes that add up devices' own values. The first protocol has none.
    pub own_lanes: usize,
    /// The degree bound, `d`.
    pub slots: usize,
    /// Bytes in the sealed message that a slot sends in each round.
    pub message_lens: [usize; 2],
    /// Bytes in an upload, before its signature.
    pub upload_len: usize,
    /// The size of the proving key.
    pub key_size: usize,
    /// Whether they are those of the verified protocol.
    pub is_verified: bool,
}

impl From<&Shape> for Dimensions {
    fn from(shape: &Shape) -> Self {
        Self {
            classes: shape.classes(),
            lanes: shape.lanes(),
            own_lanes: 0,
            slots: shape.slots(),
            message_lens: [shape.sealed_request_len(), shape.sealed_response_len()],
            upload_len: shape.upload_len(),
            key_size: shape.key_size(),
            is_verified: false,
        }
    }
}

impl From<&verified::Shape> for Dimensions {
    fn from(shape: &verified::Shape) -> Self {
        Self {
            classes: shape.classes(),
            lanes: shape.pair_lanes(),
            own_lanes: shape.own_lanes(),
            slots: shape.slots(),
            message_lens: [shape.sealed_request_len(), shape.sealed_response_len()],
            upload_len: shape.upload_len(),
            key_size: shape.key_size(),
            is_verified: true,
        }
    }
}
