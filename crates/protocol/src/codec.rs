//! The binary encoding: one version byte, then Borsh. Enrolments, transcripts and results are stored
//! in it and signed over it, so it stays when messages change.

use borsh::{BorshDeserialize, BorshSerialize};

const VERSION: u8 = 1;

/// Bytes that are not the message they should be.
#[derive(Debug, thiserror::Error)]
pub enum DecodeError {
    /// Written by a release that this one does not understand.
    #[error("the message has format version {0}, and this release reads version {VERSION}")]
    Version(u8),
    /// Cut short, too long, or not well formed.
    #[error("the message is malformed: {0}")]
    Malformed(String),
}

/// Encodes a message for the wire or for storage.
pub fn encode<T: BorshSerialize + ?Sized>(message: &T) -> Vec<u8> {
    let mut bytes = vec![VERSION];
    message.serialize(&mut bytes).expect("messages hold no floats, and a Vec takes any write");
    bytes
}

/// Decodes a whole message. Memory grows with the bytes present, never with a length they claim.
pub fn decode<T: BorshDeserialize>(bytes: &[u8]) -> Result<T, DecodeError> {
    match bytes {
        [VERSION, rest @ ..] => {
            borsh::from_slice(rest).map_err(|error| DecodeError::Malformed(error.to_string()))
        }
        [version, ..] => Err(DecodeError::Version(*version)),
        [] => Err(DecodeError::Malformed("it is empty".into())),
    }
}
