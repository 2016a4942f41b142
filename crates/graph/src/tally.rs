//! What the servers of a simulated run would add up.

use colo_query::{Estimate, Headcount, StatementPlan};

/// A statement's totals before any noise.
#[derive(Clone)]
pub struct Tally {
    /// Its own, and then those of coverage.
    pub totals: Vec<i64>,
    /// How many devices got how far.
    pub heads: Headcount,
}

impl Tally {
    /// That of a population `factor` times as large and otherwise alike.
    #[must_use]
    pub fn times(&self, factor: f64) -> Self {
        let [counted, builders] = [self.heads.counted, self.heads.builders]
            .map(|devices| (devices as f64 * factor).round() as u64);
        let totals = self.totals.iter().map(|total| (*total as f64 * factor).round() as i64);
        Self { totals: totals.collect(), heads: Headcount { counted, builders } }
    }

    /// `sigmas` has the deviation of the noise that each total is supposed to have.
    pub fn estimate(&self, plan: &StatementPlan, sigmas: Option<&[f64]>) -> Estimate {
        plan.reading().estimate(&self.totals, sigmas, self.heads)
    }
}
