//! Tests that cross modules. They live inside the crate so that they can open onions.

mod drop_counts;
mod hiding;
pub(crate) mod statistics;
