use colo_net::http::Traffic;
use colo_service::metrics::{Refusals, Registry};
use prometheus::{Gauge, HistogramVec, IntCounterVec};

/// The values of the label `step`.
pub(crate) const STEPS: [&str; 3] = ["onions", "replies", "upload"];

pub(crate) struct Metrics {
    pub(crate) registry: Registry,
    pub(crate) refusals: Refusals,
    pub(crate) messages: IntCounterVec,
    pub(crate) message_seconds: HistogramVec,
    pub(crate) queued: Gauge,
    pub(crate) server_up: Gauge,
}

impl Metrics {
    pub(crate) fn new(traffic: Traffic) -> Self {
        let r = Registry::default();
        r.traffic("colo_gateway_bytes_total", "Bytes on the gateway's TLS sockets", traffic);
        Self {
            refusals: r.refusals("colo_gateway_refusals_total", "Requests refused"),
            messages: r.counters("colo_gateway_messages_total", "Messages accepted", "step", STEPS),
            message_seconds: r.durations(
                "colo_gateway_message_seconds",
                "Time from a checked message to the server's verdict",
                "step",
                &STEPS,
            ),
            queued: r.gauge("colo_gateway_queued_messages", "Messages that wait for the server"),
            server_up: r.gauge("colo_gateway_server_up", "Whether its server answers"),
            registry: r,
        }
    }
}
