//! Arithmetic for verifiers. Its time depends on its inputs, so no secret may come here.

mod affine;
mod buckets;
mod combination;
mod subgroup;
mod tables;
#[cfg(test)]
mod tests;

pub use affine::Affine;
pub(crate) use affine::progressions;
pub use buckets::LongSum;
pub use combination::Combination;
pub use subgroup::UncheckedPoints;
pub(crate) use tables::rows_of_multiples;
pub use tables::{OddMultiples, Short, ShortBase, WideBase};
