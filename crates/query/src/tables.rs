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
    pub(crate) totals: usize,
    pub(crate) has_coverage: bool,
    pub(crate) tables: Vec<TableReading>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct TableReading {
    pub(crate) name: String,
    /// The run's number for each total of the reading, unless that is always zero.
    pub(crate) totals: Vec<Option<usize>>,
    pub(crate) reading: Reading,
}

impl Tables {
    /// How many totals the statements read.
    pub fn totals(&self) -> usize {
        self.totals
    }

    /// How many the run has: those, and then any of coverage.
    pub fn totals_with_coverage(&self) -> usize {
        self.totals.saturating_add(if self.has_coverage { COVERAGE_LANES } else { 0 })
    }

    /// Of a value for each total of the run, those that one statement's [`Reading::estimate`] takes.
    pub fn pick<T: Copy + Default>(&self, statement: usize, of_run: &[T]) -> Vec<T> {
        let coverage = (self.totals..self.totals_with_coverage()).map(Some);
        let totals = self.tables[statement].totals.iter().copied().chain(coverage);
        totals
            .map(|total| total.and_then(|total| of_run.get(total)).copied().unwrap_or_default())
            .collect()
    }

    /// Each statement's name and estimate, from each total and the deviation of its noise.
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
