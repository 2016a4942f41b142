//! The two protocols that Colo is measured against. No server or device links this crate.
//!
//! - [`published`] is the protocol of Liu and Gupta's paper, its faults included.
//! - [`plain`] is that paper's non-private baseline.
//!
//! Both run in one process, send nothing over a network, and add no noise to the answer.

mod control;
mod cost;
mod error;
pub mod plain;
pub mod published;
#[cfg(test)]
mod tests;

pub use control::{Control, Progress};
pub use cost::Cost;
pub use error::Error;

/// The result of a run.
#[derive(Clone, Debug)]
pub struct Outcome {
    /// What the analyst sees.
    pub answer: colo_query::Answer,
    /// What that rests on, where the protocol makes an estimate.
    pub coverage: Option<colo_query::Coverage>,
    /// What it took.
    pub cost: Cost,
    /// Set, with the reason, if the answer is garbage. Only the simulation knows: nothing in the
    /// published protocol tells its analyst.
    pub warning: Option<String>,
}
