//! What a member must have for a query, beside CPU time and traffic.

use colo_sizing::{Speeds, Windows};
use serde::Serialize;

use super::model::Scenario;
use super::rates::Rates;
use crate::output::{bytes, columns};

#[derive(Serialize)]
pub(super) struct MemberNeeds {
    cores: f64,
    /// The most that it holds at once, noise included.
    onion_bytes: f64,
    peak_memory_bytes: f64,
    peak_disk_bytes: f64,
    /// Each way, in the safe windows.
    bytes_per_second: f64,
    safe_windows: Windows,
    /// With every core busy all the time.
    bare_windows: Windows,
}

impl MemberNeeds {
    pub(super) fn new(setting: &Scenario, rates: &Rates, cores: f64) -> Self {
        let (run, speeds) = (setting.workload(), rates.speeds(setting));
        // A server judges windows by typical speeds, however fast it is.
        let signed = run.bare_windows(&Speeds::typical(run.shape), cores).rounded_up();
        let safe_windows = run.safe_windows(&speeds, cores).max(signed);
        Self {
            cores,
            onion_bytes: run.onion_bytes(),
            peak_memory_bytes: run.memory_bytes(),
            peak_disk_bytes: run.disk_bytes(),
            bytes_per_second: run.bandwidth(&speeds, safe_windows),
            safe_windows,
            bare_windows: run.bare_windows(&speeds, cores),
        }
    }

    pub(super) fn table(&self) -> String {
        let megabits = (self.bytes_per_second * 8e-6).ceil();
        let mut rows = vec![
            ["each member".into(), format!("with --cores {}", self.cores)],
            ["  peak memory".into(), bytes(self.peak_memory_bytes)],
            ["  peak disk".into(), bytes(self.peak_disk_bytes)],
            ["  bandwidth".into(), format!("{megabits} Mbit/s each way, in these windows")],
            ["shortest safe windows".into(), String::new()],
        ];
        let windows = self.safe_windows.named();
        rows.extend(windows.map(|(name, seconds)| [format!("  {name}"), seconds.to_string()]));
        columns(rows)
    }
}
