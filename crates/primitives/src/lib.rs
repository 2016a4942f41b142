//! What every crate shares: labelled hashes, the generator that every secret comes from, the
//! protocol's lanes and limits, and printable text.

mod cause;
mod hash;
mod lane;
mod lane_set;
pub mod limits;
mod rng;
mod text;

pub use cause::Cause;
pub use hash::Hasher;
pub use lane::Lane;
pub use lane_set::{Demand, LaneSet, Route, Transfer};
pub use rng::{SecretRng, random_bytes};
pub use text::{printable, printable_within, with_sources};
