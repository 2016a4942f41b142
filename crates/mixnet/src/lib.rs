//! The mixnet that hides who talks to whom: onions, layers, dead drops, noise and its accountant.
//!
//! The crate does no I/O. Within one [`Round`]:
//!
//! 1. each device turns its slots into a submission with [`Exchange::start`];
//! 2. each server's [`Entry`] splits the submissions that it was handed into one batch per server;
//! 3. each server's [`Mix`] takes a batch from every server and makes a batch for every server,
//!    layer after layer, out to the dead drops and back. In a mesh, before every layer but the
//!    first, its [`Bloom`] filter must pass every server's [`NoiseLedger`];
//! 4. [`Entry::replies`] and [`Exchange::finish`] give each slot its neighbour's message.
//!
//! A batch is onions, or replies, of one length, end to end. It travels in chunks. A chain is the same with
//! layers one server wide, so most of its batches are empty. `docs/mixnet.md` has the protocol.

mod accountant;
mod batch;
mod blocks;
mod bloom;
mod device;
mod entry;
mod error;
mod layer;
mod mix;
mod noise;
mod onion;
mod parameters;
mod round;
#[cfg(test)]
#[cfg(target_os = "linux")]
mod scale;
#[cfg(test)]
mod tests;
mod topology;

pub use batch::{Batch, CHUNK_BYTES};
pub use bloom::Bloom;
pub use device::{Exchange, Talk, rank, rank_fraction};
pub use entry::Entry;
pub use error::{Error, Result};
pub use mix::Mix;
pub use noise::NoiseLedger;
pub use parameters::{DELTA, EPSILON, Parameters, default_malicious, retire_after};
pub use round::{OnionSecret, Round, Sizes};
pub use topology::Topology;
