//! What the operator exports. Only in exported results does a label take a value that a user chose.

use colo_protocol::Reason;
use colo_service::metrics::Registry;
use prometheus::{Gauge, GaugeVec, HistogramVec, IntCounter, IntCounterVec};

use crate::exported::ExportedResults;

const KINDS: [&str; 2] = ["ColoCluster", "ColoQuery"];

pub(crate) struct Metrics {
    pub(crate) registry: Registry,
    pub(crate) leader: Gauge,
    pub(crate) reconciles: IntCounterVec,
    pub(crate) errors: IntCounterVec,
    pub(crate) watch_errors: IntCounterVec,
    pub(crate) seconds: HistogramVec,
    pub(crate) writes: IntCounter,
    pub(crate) retries: IntCounter,
    spoiled: IntCounter,
    pub(crate) clusters: GaugeVec,
    pub(crate) queries: GaugeVec,
    pub(crate) coverage: GaugeVec,
    pub(crate) results: ExportedResults,
}

impl Metrics {
    pub(crate) fn new() -> Self {
        let r = Registry::default();
        let by_kind = |name, help| r.counters(name, help, "kind", KINDS);
        Self {
            leader: r.gauge("colo_operator_leader", "1 while this replica holds the lease"),
            reconciles: by_kind("colo_operator_reconciles_total", "Reconciliations"),
            errors: by_kind("colo_operator_reconcile_errors_total", "Reconciliations that failed"),
            watch_errors: by_kind("colo_operator_watch_errors_total", "Watches that broke"),
            seconds: r.durations(
                "colo_operator_reconcile_seconds",
                "Time in one reconciliation",
                "kind",
                &KINDS,
            ),
            writes: r.counter(
                "colo_operator_writes_total",
                "Requests to change an object, leases and events aside; still when all is at rest",
            ),
            retries: r.counter("colo_operator_query_retries_total", "Failed runs tried again"),
            spoiled: r.counter(
                "colo_operator_spoiled_results_total",
                "Results that could not be opened because somebody cheated",
            ),
            clusters: r.gauges("colo_operator_clusters", "ColoClusters, by readiness", "ready"),
            queries: r.gauges("colo_operator_queries", "ColoQueries, copies included", "phase"),
            coverage: r.gauges(
                "colo_operator_last_coverage",
                "The 95% interval of the share of contacts that the last result covers",
                "end",
            ),
            results: ExportedResults::new(&r),
            registry: r,
        }
    }

    /// Counts a query's new reason. No server sees this one: only the analyst opens the answers.
    pub(crate) fn note_reason(&self, reason: &str) {
        self.spoiled.inc_by((reason == Reason::ResultSpoiled.to_string()).into());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_spoiled_result_counts_as_one() {
        let metrics = Metrics::new();
        for reason in ["Answered", "ResultSpoiled", "TooLate"] {
            metrics.note_reason(reason);
        }
        assert_eq!(metrics.spoiled.get(), 1);
    }
}
