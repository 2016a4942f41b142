//! Arithmetic for verifiers. Its time depends on its inputs, so no secret may come here.

mod affine;
mod combination;
mod subgroup;
mod tables;
#[cfg(test)]
pub(crate) mod tests;

pub(crate) use affine::{Affine, progressions};
pub(crate) use combination::Combination;
pub(crate) use subgroup::UncheckedPoints;
pub(crate) use tables::{OddMultiples, Short, ShortBase, WideBase, rows_of_multiples};
