//! For tests and fuzzers only: the decoders of the messages that are private to this crate.

use borsh::{BorshDeserialize, BorshSerialize};
use colo_wire::{Signed, decode, encode};

use crate::ceremony::transcript::{Attestation, Contribution, Transcript};
use crate::query::certify::{Offer, Position};

/// Decodes a message and encodes it again.
pub type Recode = fn(&[u8]) -> Option<Vec<u8>>;

/// An offer.
pub const OFFER: Recode = recode::<Offer>;
/// The reply to an offer.
pub const POSITION: Recode = recode::<Position>;
/// A signed contribution to a ceremony.
pub const CONTRIBUTION: Recode = recode::<Signed<Contribution>>;
/// A member's signature on a ceremony's keys.
pub const ATTESTATION: Recode = recode::<Signed<Attestation>>;
/// A ceremony's transcript.
pub const TRANSCRIPT: Recode = recode::<Transcript>;

fn recode<T: BorshSerialize + BorshDeserialize>(bytes: &[u8]) -> Option<Vec<u8>> {
    decode::<T>(bytes).ok().map(|message| encode(&message))
}
