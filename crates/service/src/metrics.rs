//! Prometheus metrics. Each instance has its own registry, so that several can share a process.

use colo_net::http::Traffic;
use colo_net::tls::Credential;
use colo_protocol::Reason;
use prometheus::core::Collector;
use prometheus::{
    Gauge, GaugeVec, HistogramOpts, HistogramVec, IntCounter, IntCounterVec, Opts, PullingGauge,
    TextEncoder,
};

const FIXED: &str = "metric names and labels are fixed and distinct";

/// Makes metrics and renders them.
#[derive(Clone, Default)]
pub struct Registry(prometheus::Registry);

impl Registry {
    fn add<C: Collector + Clone + 'static>(&self, metric: prometheus::Result<C>) -> C {
        let metric = metric.expect(FIXED);
        self.0.register(Box::new(metric.clone())).expect(FIXED);
        metric
    }

    /// A gauge.
    pub fn gauge(&self, name: &str, help: &str) -> Gauge {
        self.add(Gauge::new(name, help))
    }

    /// A gauge for each value of `label`.
    pub fn gauges(&self, name: &str, help: &str, label: &str) -> GaugeVec {
        self.gauges_by(name, help, &[label])
    }

    /// A gauge for each combination of several labels' values.
    pub fn gauges_by(&self, name: &str, help: &str, labels: &[&str]) -> GaugeVec {
        self.add(GaugeVec::new(Opts::new(name, help), labels))
    }

    /// A counter.
    pub fn counter(&self, name: &str, help: &str) -> IntCounter {
        self.add(IntCounter::new(name, help))
    }

    /// A counter for each value of `label`. All start at 0, so that `increase` sees the first step.
    pub fn counters(
        &self,
        name: &str,
        help: &str,
        label: &str,
        values: impl IntoIterator<Item = impl ToString>,
    ) -> IntCounterVec {
        let counters = self.add(IntCounterVec::new(Opts::new(name, help), &[label]));
        values.into_iter().for_each(|value| drop(counters.with_label_values(&[value.to_string()])));
        counters
    }

    /// A histogram of seconds, from 5 ms to about 3 hours, for each value of `label`.
    pub fn durations(&self, name: &str, help: &str, label: &str, values: &[&str]) -> HistogramVec {
        let buckets = prometheus::exponential_buckets(0.005, 2.0, 22).expect(FIXED);
        let options = HistogramOpts::new(name, help).buckets(buckets);
        let histograms = self.add(HistogramVec::new(options, &[label]));
        values.iter().for_each(|value| drop(histograms.with_label_values(&[value])));
        histograms
    }

    /// Counters of refusals, by reason.
    pub fn refusals(&self, name: &str, help: &str) -> Refusals {
        Refusals(self.counters(name, help, "reason", Reason::ALL))
    }

    /// Counters that follow `traffic`, by direction.
    pub fn traffic(&self, name: &str, help: &str, traffic: Traffic) {
        let counters = IntCounterVec::new(Opts::new(name, help), &["direction"]);
        self.add(counters.map(|counters| TrafficCollector { counters, traffic }));
    }

    /// A gauge of when `credential` expires, in seconds since 1970.
    pub fn expiry(&self, credential: Credential) {
        let seconds = Box::new(move || (credential.expiry().0 / 1000) as f64);
        let name = "colo_certificate_expiry_timestamp_seconds";
        self.add(PullingGauge::new(name, "When the program's certificate expires", seconds));
    }

    /// Every metric, in Prometheus's text format.
    pub fn render(&self) -> String {
        TextEncoder::new().encode_to_string(&self.0.gather()).unwrap_or_default()
    }
}

/// Counters of refusals, by reason.
#[derive(Clone)]
pub struct Refusals(IntCounterVec);

impl Refusals {
    /// Counts one. Being told to wait is part of every run, and is not counted.
    pub fn count(&self, reason: Reason) {
        if reason != Reason::NotReady {
            self.0.with_label_values(&[reason.to_string()]).inc();
        }
    }
}

#[derive(Clone)]
struct TrafficCollector {
    counters: IntCounterVec,
    traffic: Traffic,
}

impl Collector for TrafficCollector {
    fn desc(&self) -> Vec<&prometheus::core::Desc> {
        self.counters.desc()
    }

    fn collect(&self) -> Vec<prometheus::proto::MetricFamily> {
        let totals = [("sent", self.traffic.sent()), ("received", self.traffic.received())];
        for (direction, total) in totals {
            let counter = self.counters.with_label_values(&[direction]);
            counter.inc_by(total.saturating_sub(counter.get()));
        }
        self.counters.collect()
    }
}
