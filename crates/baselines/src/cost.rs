//! What a run costs.

use rustix::time::{ClockId, clock_gettime};

/// The cost of one query. Bytes are sent plus received.
///
/// [`plain::run`](crate::plain::run) and [`published::run`](crate::published::run) each say what
/// they measure and what they compute. Neither counts keys, signatures, TLS or HTTP.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Cost {
    /// The mean over all devices, those that drop out included.
    pub device_cpu_seconds: f64,
    /// The mean over all devices, those that drop out included.
    pub device_bytes: f64,
    /// All servers together.
    pub server_cpu_seconds: f64,
    /// All servers together.
    pub server_bytes: f64,
}

/// The result of `work` and the CPU seconds that it took on this thread.
pub(crate) fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let start = clock_gettime(ClockId::ThreadCPUTime);
    let output = work();
    let end = clock_gettime(ClockId::ThreadCPUTime);
    (output, (end.tv_sec - start.tv_sec) as f64 + (end.tv_nsec - start.tv_nsec) as f64 / 1e9)
}
