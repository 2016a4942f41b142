//! How a run's totals become an answer to each of its statements. As a [`Reading`]'s, its JSON is a stored
//! format, and members sign its hash.

use colo_primitives::limits::COVERAGE_LANES;
use serde::{Deserialize, Serialize};

use crate::{
    estimate::{Estimate, Headcount},
    reading::Reading,
};

/// How the totals of a run's lanes become its tables.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Tables {
    /// Of the run, without those of coverage.
    pub(crate) lanes: usize,
    pub(crate) has_coverage: bool,
    pub(crate) tables: Vec<TableReading>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct TableReading {
    pub(crate) name: String,
    /// The run's number for each lane of the reading, unless that is always zero.
    pub(crate) lanes: Vec<Option<usize>>,
    pub(crate) reading: Reading,
}

impl Tables {
    /// How many lanes the statements read.
    pub fn lanes(&self) -> usize {
        self.lanes
    }

    /// How many the run has: those, and then any of coverage.
    pub fn lanes_with_coverage(&self) -> usize {
        self.lanes.saturating_add(if self.has_coverage { COVERAGE_LANES } else { 0 })
    }

    /// Of a value for each lane of the run, those that one statement's [`Reading::estimate`] takes.
    pub fn pick<T: Copy + Default>(&self, statement: usize, of_run: &[T]) -> Vec<T> {
        let coverage = (self.lanes..self.lanes_with_coverage()).map(Some);
        let lanes = self.tables[statement].lanes.iter().copied().chain(coverage);
        lanes
            .map(|lane| lane.and_then(|lane| of_run.get(lane)).copied().unwrap_or_default())
            .collect()
    }

    /// Each statement's name and estimate, from the total of each lane and the deviation of its noise.
    pub fn estimate(
        &self,
        totals: &[i64],
        sigmas: Option<&[f64]>,
        heads: Headcount,
    ) -> Vec<(String, Estimate)> {
        let estimate = |(number, TableReading { name, reading, .. }): (usize, &TableReading)| {
            let sigmas = sigmas.map(|sigmas| self.pick(number, sigmas));
            (name.clone(), reading.estimate(&self.pick(number, totals), sigmas.as_deref(), heads))
        };
        self.tables.iter().enumerate().map(estimate).collect()
    }
}
