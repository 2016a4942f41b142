//! What `--cheat` shows beside the answer.

use colo_graph::Population;
use colo_query::{Answer, StatementPlan};
use serde::Serialize;

use crate::output::answer_table;

#[derive(Serialize)]
pub(super) struct Cheating {
    devices: usize,
    /// From the data of the honest devices, with no noise and no scaling.
    honest: Answer,
}

impl Cheating {
    pub(super) fn new(plan: &StatementPlan, population: &Population) -> Self {
        let cheats = (0..population.devices()).filter(|device| population.is_cheat(*device));
        Self { devices: cheats.count(), honest: population.sums(plan).exact() }
    }

    pub(super) fn table(&self) -> String {
        let (devices, honest) = (self.devices, answer_table(&self.honest));
        format!("{devices} devices cheated. Among the others alone, the answer is:\n{honest}\n")
    }
}
