//! The multi-party ceremony that makes the Groth16 keys, after Bowe, Gabizon and Miers (2017).
//!
//! Each of M members contributes twice, in turn: first to the powers of tau, then to the keys of
//! every circuit size at once. Proofs under the keys cannot be forged as long as one member forgot
//! its secrets. Every member keeps a [`Ceremony`] of its own and verifies everybody else's steps.
//!
//! This crate does no I/O and holds no identity secret. The caller signs, stores and sends the
//! contributions, and checks that each one comes from [`Ceremony::author`].
//!
//! ```
//! use colo_ceremony::{Ceremony, Setup};
//!
//! let setup = Setup::new([0; 32], vec![[1; 32], [2; 32]], &[1])?;
//! let mut members = [Ceremony::new(setup.clone()), Ceremony::new(setup)];
//! while let Some(step) = members[0].next_step() {
//!     let author = members[0].author(step);
//!     let contribution = members[author].contribute();
//!     members[1 - author].apply(&contribution)?;
//! }
//! assert!(members[0].keys().is_some() && members[0].keys() == members[1].keys());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod ceremony;
mod checks;
mod circuit;
mod encoding;
mod fault;
mod key;
mod knowledge;
mod powers;
mod setup;
#[cfg(test)]
mod tests;

pub use ceremony::Ceremony;
pub use fault::{Fault, Flaw};
pub use setup::{Setup, SetupError};
