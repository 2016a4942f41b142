//! How two neighbours evaluate a query on their edge, and how the results add up, so that nobody
//! learns anything but the totals. `docs/edge-protocol.md` gives the protocol; this crate does no I/O.
//!
//! - A **device** makes a [`Context`] for the run and goes through [`Choosing::start`],
//!   [`Choosing::respond`] and [`Opening::finish`]. Each step consumes the one before.
//! - A **server** makes a [`ServerSecret`] for the run, checks each [`Upload`] and sums the
//!   manifest's in a [`Tally`], which ends in a [`ServerAnswer`] with its share of the [`Noise`].
//! - The **analyst** calls [`combine`] on the answers of all servers.
//!
//! That is the first protocol. In [`verified`], servers also check that no device cheats.
//! An [`AnyChoosing`] is a device in either.

mod accounting;
mod answer;
mod any;
mod builder;
mod chooser;
pub mod circuit;
mod codec;
mod context;
mod curve;
mod device;
mod dimensions;
mod error;
pub mod fft;
mod fold;
mod groth16;
mod knowledge;
mod labels;
mod link;
mod logarithm;
mod message;
mod noise;
mod public_curve;
mod shape;
mod stored;
mod tag;
mod tally;
#[cfg(feature = "test-setup")]
pub mod test_setup;
#[cfg(test)]
mod tests;
mod transfer;
mod upload;
pub mod verified;
mod voucher;

pub use accounting::{epsilon_for, rho_for};
pub use answer::{ServerAnswer, combine};
pub use any::{AnyChoosing, AnyContext, AnyOpening};
pub use builder::Lane;
pub use context::Context;
pub use curve::rehearse_base_tables;
pub use device::{Choosing, Opening};
pub use dimensions::Dimensions;
pub use error::{DecodeError, KeyError, NoiseError, SetupError, TallyError, TotalError};
pub use groth16::ProvingKey;
pub use link::{End, Neighbour};
pub use noise::Noise;
pub use shape::Shape;
pub use tally::Tally;
pub use upload::Upload;
pub use voucher::{ServerKey, ServerSecret};
