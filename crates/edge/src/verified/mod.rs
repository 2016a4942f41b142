//! The verified protocol: every contribution is a ciphertext with a proof that servers check.
//! `docs/verified-protocol.md` gives it.
//!
//! - Each **member** draws [`KeyShares`] and publishes them. Together the [`PublicShares`] give the
//!   run's [`Keys`].
//! - A **device** makes a [`Context`] and goes through [`Choosing::start`], [`Choosing::respond`]
//!   and [`Opening::finish`].
//! - A **checker** needs no secret to [check](Context::check_uploads) uploads and get their [`Sums`].
//!   Members add those up with everybody's [`Noise`], and each [answers](KeyShares::answer) once.
//! - The **analyst** calls [`totals`] on all the answers.

mod answer;
mod base;
mod capsule;
#[cfg(feature = "cheats")]
pub mod cheats;
mod context;
mod device;
mod error;
mod keys;
mod noise;
pub(crate) mod offer;
mod schnorr;
mod selection;
mod shape;
mod sums;
#[cfg(test)]
mod tests;
mod upload;

pub use answer::{Binding, totals};
pub use context::Context;
pub use device::{Choosing, Inputs, Opening};
pub use error::{AnswerError, ProofError};
pub use keys::{KeyShares, Keys, PublicShares};
pub use noise::Noise;
pub use shape::Shape;
pub use sums::Sums;
