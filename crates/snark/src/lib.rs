//! Proofs that some numbers are in range: the circuit, Groth16 for it, the arithmetic on BLS12-381
//! beneath that, and the ceremony that makes the keys. This crate does no I/O.
//!
//! Secrets may go to [`curve`] and [`point`], and never to [`public_curve`].

#[cfg(feature = "ceremony")]
pub mod ceremony;
pub mod circuit;
pub mod codec;
pub mod curve;
mod error;
mod fft;
pub mod groth16;
pub mod point;
pub mod public_curve;
#[cfg(feature = "test-setup")]
pub mod test_setup;

pub use error::{DecodeError, KeyError};
pub use groth16::ProvingKey;
