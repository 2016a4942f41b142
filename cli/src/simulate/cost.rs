//! What a simulated run costs.

use rayon::ThreadPool;
use serde::Serialize;

use crate::cost::clock::thread_cpu;
use crate::output::{bytes, columns, seconds};

/// Means for a device, and sums for the servers. Bytes are sent plus received.
#[derive(Serialize)]
pub(crate) struct MeasuredCost {
    pub(super) device_cpu_seconds: f64,
    pub(super) device_bytes: f64,
    pub(super) server_cpu_seconds: f64,
    pub(super) server_bytes: f64,
    #[serde(flatten)]
    pub(super) private: Option<PrivateCost>,
}

/// What only a run over real sockets shows.
#[derive(Serialize)]
pub(super) struct PrivateCost {
    pub(super) servers: usize,
    /// The least and the most, among devices that did not drop out.
    pub(super) device_bytes_range: [u64; 2],
    pub(super) device_requests_range: [u64; 2],
    /// Downloaded once for each key epoch, and not part of `device_bytes`.
    pub(super) device_key_bytes: u64,
    pub(super) ceremony_cpu_seconds: f64,
}

impl MeasuredCost {
    pub(crate) fn table(&self) -> String {
        let row = |who: &str, cpu, traffic| [who.into(), seconds(cpu), bytes(traffic)];
        let mut rows = vec![
            ["cost", "CPU", "traffic"].map(String::from),
            row("per device", self.device_cpu_seconds, self.device_bytes),
        ];
        if let Some(private) = &self.private {
            let servers = private.servers as f64;
            rows.push(row(
                "per server",
                self.server_cpu_seconds / servers,
                self.server_bytes / servers,
            ));
        }
        rows.push(row("all servers", self.server_cpu_seconds, self.server_bytes));
        let once = self.private.as_ref().map(|private| {
            let (ceremony, key) = (seconds(private.ceremony_cpu_seconds), bytes(private.device_key_bytes as f64));
            format!("Once, not for each query: {ceremony} of CPU for the ceremony, and a {key} key for each device.\n")
        });
        columns(rows) + &once.unwrap_or_default()
    }
}

/// The CPU time of this thread, which does all devices' I/O, and of the pool that computes for them.
pub(super) fn device_cpu(pool: &ThreadPool) -> f64 {
    let computing: f64 = pool.broadcast(|_| thread_cpu()).iter().sum();
    computing + thread_cpu()
}
