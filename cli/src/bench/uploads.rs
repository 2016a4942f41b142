//! `colo bench --uploads`: how a server's time and memory grow with the number of devices.

use serde_json::json;

use super::comparison;
use crate::cost::measuring;
use crate::cost::rates::IntakeRates;
use crate::mixnet_flags::RouteFlag;
use crate::output::{Report, bytes, columns, print, print_json, seconds};

pub(super) async fn run(uploads: u32, output: Report) -> anyhow::Result<()> {
    let planned = comparison::setting(
        comparison::count(256)?,
        comparison::FEW_SERVERS,
        RouteFlag::default(),
    )?
    .planned;
    let (rates, _) = measuring(async |progress| {
        IntakeRates::measure(&planned, uploads as usize, progress).await
    })
    .await?;
    let count = f64::from(uploads);
    let intake = count * rates.post_seconds;
    let aggregation = count * (rates.exchange_seconds + 2.0 * rates.check_seconds);
    if output == Report::Json {
        return print_json(&json!({
            "uploads": uploads,
            "intake_cpu_seconds": intake,
            "aggregation_cpu_seconds": aggregation,
            "peak_memory_bytes": peak_memory(),
        }));
    }
    let row = |name: &str, cpu| [name.into(), seconds(cpu), seconds(cpu / count)];
    let table = columns([
        [format!("{uploads} uploads"), "CPU".into(), "each".into()],
        row("intake, at one gateway and server", intake),
        row("aggregation, at both servers", aggregation),
    ]);
    let memory = peak_memory().map_or_else(|| "unknown".into(), bytes);
    print(format!("{table}\nPeak memory of the whole process: {memory}.\n"))
}

/// Only Linux says.
fn peak_memory() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(line.trim().strip_suffix(" kB")?.parse::<f64>().ok()? * 1024.0)
}
