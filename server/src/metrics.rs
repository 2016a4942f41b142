//! What a server exports. Nothing here counts noise: onions are counted only as devices hand
//! them in, and bytes only as an observer of the network sees them anyway.

use colo_net::http::Traffic;
use colo_service::metrics::{Refusals, Registry};
use prometheus::{Gauge, GaugeVec, HistogramVec, IntCounter, IntCounterVec};

pub(crate) struct Metrics {
    pub(crate) registry: Registry,
    pub(crate) refusals: Refusals,
    pub(crate) queries: GaugeVec,
    pub(crate) queries_succeeded: IntCounter,
    pub(crate) queries_failed: Refusals,
    pub(crate) awaiting_approval: Gauge,
    pub(crate) round: Gauge,
    pub(crate) hop: Gauge,
    pub(crate) hops: Gauge,
    pub(crate) hop_seconds: HistogramVec,
    pub(crate) stage_seconds: HistogramVec,
    pub(crate) rounds: IntCounterVec,
    pub(crate) bloom_halts: IntCounter,
    pub(crate) device_onions: IntCounter,
    pub(crate) uploads: IntCounter,
    pub(crate) uploads_checked: IntCounterVec,
    pub(crate) uploads_invalid: IntCounter,
    pub(crate) check_backlog: Gauge,
    pub(crate) check_jobs_lost: IntCounter,
    pub(crate) capacity: Gauge,
    pub(crate) noise_means: GaugeVec,
    pub(crate) budget: GaugeVec,
    pub(crate) peer_up: GaugeVec,
    pub(crate) left_out: GaugeVec,
    pub(crate) runs_missed: IntCounter,
    pub(crate) ceremony_step: Gauge,
    pub(crate) ceremony_steps: Gauge,
    pub(crate) ceremony_failed: Gauge,
    pub(crate) key_epoch: Gauge,
    pub(crate) database_up: Gauge,
    pub(crate) database_full: Gauge,
    pub(crate) last_run_devices: GaugeVec,
    pub(crate) last_run_short: Gauge,
}

impl Metrics {
    pub(crate) fn new(traffic: Traffic) -> Self {
        let r = Registry::default();
        r.traffic("colo_server_bytes_total", "Bytes on the server's TLS sockets", traffic);
        Self {
            refusals: r.refusals("colo_server_refusals_total", "Requests and messages refused"),
            queries: r.gauges("colo_queries", "Queries under way", "phase"),
            queries_succeeded: r.counter("colo_queries_succeeded_total", "Queries answered"),
            queries_failed: r.refusals("colo_queries_failed_total", "Queries that failed"),
            awaiting_approval: r
                .gauge("colo_queries_awaiting_approval", "Queries that wait for this member"),
            round: r.gauge("colo_mix_round", "The round being mixed, 1 or 2; 0 when idle"),
            hop: r.gauge("colo_mix_hop", "Hops made in the round being mixed"),
            hops: r.gauge("colo_mix_hops", "Hops in a round: each layer out and back"),
            hop_seconds: r.durations(
                "colo_mix_layer_seconds",
                "Time in one layer, the wait for other members included",
                "direction",
                &["forward", "backward"],
            ),
            stage_seconds: r.durations(
                "colo_stage_seconds",
                "Time to mix a round, or to aggregate a query",
                "stage",
                &["round", "aggregation"],
            ),
            rounds: r.counters("colo_mix_rounds_total", "Rounds", "outcome", ["mixed", "halted"]),
            bloom_halts: r.counter("colo_mix_bloom_halts_total", "Rounds halted by a Bloom check"),
            device_onions: r.counter("colo_device_onions_total", "Onions taken from devices"),
            uploads: r.counter("colo_uploads_total", "Uploads taken from devices"),
            uploads_checked: r.counters(
                "colo_uploads_checked_total",
                "Uploads that were checked for this member",
                "by",
                ["server", "checker"],
            ),
            uploads_invalid: r.counter(
                "colo_uploads_invalid_total",
                "Uploads that this member left out of its shard",
            ),
            check_backlog: r.gauge("colo_check_backlog", "Uploads fetched and not yet checked"),
            check_jobs_lost: r.counter(
                "colo_check_jobs_lost_total",
                "Jobs that a checker took and did not finish",
            ),
            capacity: r.gauge(
                "colo_capacity_devices",
                "Devices that this member takes in its widest query",
            ),
            noise_means: r.gauges(
                "colo_mix_noise_mean",
                "Configured mean of singles and of pairs in a round; never the number drawn",
                "kind",
            ),
            budget: r.gauges(
                "colo_privacy_budget_rho",
                "The ledger in zCDP: total, spent, reserved and left",
                "part",
            ),
            peer_up: r.gauges("colo_peer_up", "Whether a member answers, with this roster", "peer"),
            left_out: r.gauges(
                "colo_left_out",
                "Whether the latest run that this member is in went on without a member",
                "peer",
            ),
            runs_missed: r.counter(
                "colo_runs_missed_total",
                "Runs that this member heard of and that went on without it",
            ),
            ceremony_step: r.gauge("colo_ceremony_step", "Contributions verified"),
            ceremony_steps: r.gauge("colo_ceremony_steps", "Contributions in a ceremony"),
            ceremony_failed: r.gauge("colo_ceremony_failed", "Whether the last ceremony failed"),
            key_epoch: r.gauge("colo_key_epoch", "The epoch of the keys in use; 0 for none"),
            database_up: r.gauge("colo_database_up", "Whether the database answers"),
            database_full: r
                .gauge("colo_database_full", "Whether SQLite's disk has no room for devices"),
            last_run_devices: r.gauges(
                "colo_last_run_devices",
                "Devices at each step of the last run answered",
                "step",
            ),
            last_run_short: r.gauge(
                "colo_last_run_short",
                "Whether the last run answered counted far too few devices",
            ),
            registry: r,
        }
    }
}
