//! Labelled hashes and the generator that every secret comes from.

mod hash;
mod rng;

pub use hash::Hasher;
pub use rng::{SecretRng, random_bytes};
