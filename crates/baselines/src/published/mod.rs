//! Colo as published by Kunlong Liu and Trinabh Gupta, in "Making Privacy-preserving Federated Graph
//! Analytics with Strong Guarantees Practical (for Certain Queries)".
//!
//! On each edge the builder tabulates the query for every class of the chooser, adds one mask,
//! commits to each entry with Poseidon and proves the range with stock ark-groth16. The chooser
//! fetches its entry by oblivious transfer. Each keeps its half in a local sum, and the servers add
//! up shares of those sums.
//!
//! Each lane of the plan is a sub-query of its own, which makes one for each aggregate and group.
//! A summed value that depends on both ends takes one for each binary digit, where the paper would
//! need one in all; none of the paper's queries has such a value.
//!
//! The protocol's faults are kept. A device that leaves before its upload makes the total random,
//! and a builder can learn a chooser's class by spoiling one entry.

mod bench;
mod circuit;
mod edge;
#[cfg(test)]
mod faults;
mod keys;
mod mixing;
mod shares;
mod simulation;
mod transfer;

pub use bench::EdgeCost;
pub use keys::{Keys, MAX_TABLE_LEN};
pub use simulation::{fits, run};
