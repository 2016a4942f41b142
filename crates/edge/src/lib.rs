//! How two neighbours evaluate a query on their edge, and how the results add up, so that nobody
//! learns anything but the totals. Every contribution is a ciphertext with a proof that servers
//! check. `docs/edge-protocol.md` gives the protocol; this crate does no I/O.
//!
//! - Each **member** draws [`KeyShares`] and publishes them. Together the [`PublicShares`] give the
//!   run's [`Keys`].
//! - A **device** makes a [`Context`] and goes through [`Choosing::start`], [`Choosing::respond`]
//!   and [`Opening::finish`]. Each step consumes the one before.
//! - A **checker** needs no secret to [check](Context::check_uploads) uploads and get their [`Sums`].
//!   Members add those up with everybody's [`Noise`], and each [answers](KeyShares::answer) once.
//! - The **analyst** calls [`totals`] on all the answers.

mod answer;
mod base;
mod bits;
mod capsule;
#[cfg(any(test, feature = "cheats"))]
pub mod cheats;
mod checking;
mod codec;
mod context;
mod device;
mod error;
mod fold;
mod keys;
mod labels;
mod layout;
mod link;
mod logarithm;
mod message;
mod offer;
mod privacy;
mod rehearsal;
mod routing;
mod schnorr;
mod selection;
mod shape;
pub mod stored;
mod sums;
mod suspended;
mod tag;
#[cfg(feature = "test-setup")]
pub mod test_setup;
#[cfg(test)]
mod tests;
mod upload;

pub use answer::{Binding, LaneRange, totals};
pub use colo_snark::{DecodeError, KeyError, ProvingKey};
pub use context::Context;
pub use device::{Choosing, Inputs, Opening};
pub use error::{AnswerError, NoiseError, ProofError, SetupError};
pub use keys::{KeyShares, Keys, PublicShares};
pub use layout::{LaneCounts, Layout};
pub use link::{End, Neighbour};
pub use privacy::{Noise, epsilon_for, rho_for, sensitivities, total_sigma};
pub use rehearsal::rehearse_base_tables;
pub use shape::Shape;
pub use sums::Sums;
