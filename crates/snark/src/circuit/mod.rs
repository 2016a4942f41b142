//! The range circuit: `|Δ| ≤ W` in every lane.
//!
//! Its instance variables are the constant 1, an unconstrained blinder `v`, then `(W, Δ)` for each
//! lane. Any change to the order of variables or rows changes every key.

#[cfg(feature = "constraints")]
mod constraints;
mod layout;
#[cfg(test)]
mod tests;

#[cfg(feature = "constraints")]
pub use constraints::RangeCircuit;
pub(crate) use layout::CircuitLayout;
pub use layout::{KEY_SIZES, RANGE_BITS};
