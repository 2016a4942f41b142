//! Groth16 for the range circuit alone. Keys and proofs are ark-groth16's; the arithmetic is blst's,
//! which runs in constant time.

mod key;
mod loading;
mod proof;
mod prover;
mod stock_key;
mod tables;
#[cfg(test)]
mod tests;
mod verifier;

pub use key::ProvingKey;
pub use proof::Proof;
pub use prover::{FormProver, PublicFormProver};
pub use verifier::{RangeClaim, Verifier};
