//! The multi-party ceremony that makes the Groth16 keys, after Bowe, Gabizon and Miers (2017).
//!
//! Each of M members contributes twice, in turn: first to the powers of tau, then to the keys of
//! every circuit size at once. Proofs under the keys cannot be forged as long as one member forgot
//! its secrets. Every member keeps a [`Ceremony`] of its own and verifies everybody else's steps.
//!
//! It does no I/O and holds no identity secret. The caller signs, stores and sends the
//! contributions, and checks that each one comes from [`Ceremony::author`].

mod checks;
mod encoding;
mod fault;
mod key;
mod knowledge;
mod matrices;
mod powers;
mod setup;
mod steps;
#[cfg(test)]
mod tests;

pub use fault::{Fault, Flaw};
pub use setup::{Setup, SetupError};
pub use steps::Ceremony;
