//! From message sizes and measured rates to the cost of one query.

use colo_mixnet::Parameters;
use colo_protocol::Planned;
use colo_query::Query;
use colo_sizing::{DEVICE_GETS, Load, WITH_RECORDS, Workload, device_payload, signed_upload_len};
use serde::Serialize;

use super::rates::Rates;
use crate::failure::bad_input;

const GIB: f64 = (1 << 30) as f64;

/// A query, and who takes part in it.
pub(crate) struct Scenario {
    pub(crate) planned: Planned,
    pub(crate) mixnet: Parameters,
    pub(crate) devices: u64,
    /// The mean number of a device's slots that hold a neighbour.
    pub(crate) neighbours: f64,
}

impl Scenario {
    /// With a neighbour in every slot.
    pub(crate) fn new(query: Query, devices: u64, mixnet: Parameters) -> anyhow::Result<Self> {
        let planned = Planned::new(query, mixnet.servers(), mixnet.max_malicious())
            .map_err(|refusal| bad_input(refusal.detail))?;
        let neighbours = planned.shape.slots() as f64;
        Ok(Self { planned, mixnet, devices, neighbours })
    }

    pub(crate) fn workload(&self) -> Workload<'_> {
        Workload { shape: &self.planned.shape, mixnet: &self.mixnet, devices: self.devices }
    }
}

/// What a cloud charges.
#[derive(Clone, Copy, Serialize)]
pub(crate) struct Prices {
    pub(crate) core_hour: f64,
    pub(crate) gib: f64,
}

impl Prices {
    /// Those of the Colo paper, in US dollars.
    pub(crate) const PAPER: Self = Self { core_hour: 0.0205, gib: 0.01 };

    pub(crate) fn of(self, usage: Load) -> f64 {
        usage.cpu_seconds / 3600.0 * self.core_hour + usage.bytes / GIB * self.gib
    }
}

/// One line of a bill.
#[derive(Serialize)]
pub(crate) struct BillLine {
    pub(crate) name: &'static str,
    #[serde(flatten)]
    pub(crate) usage: Load,
}

/// What one party spends on a query.
#[derive(Serialize)]
pub(crate) struct Bill {
    #[serde(flatten)]
    pub(crate) total: Load,
    pub(crate) parts: Vec<BillLine>,
}

impl Bill {
    fn new(parts: &[(&'static str, Load)]) -> Self {
        let total = parts.iter().map(|(_, usage)| *usage).sum();
        Self { total, parts: parts.iter().map(|&(name, usage)| BillLine { name, usage }).collect() }
    }

    /// For a device that has checked its proving key before, and is a new process in each wake-up.
    pub(crate) fn of_device(setting: &Scenario, rates: &Rates) -> Self {
        let Rates { device, intake, mesh, .. } = rates;
        let Scenario { planned, mixnet, .. } = setting;
        let (payload, upload) = (
            device_payload(&planned.shape, mixnet.layers()) as f64,
            signed_upload_len(&planned.shape) as f64,
        );
        let usage = |cpu_seconds, bytes| Load { cpu_seconds, bytes };
        // A wake-up has one connection. In each it lists the queries, and in each round it asks for room,
        // sends onions and fetches replies. Once it also fetches the query and its go-ahead, and uploads.
        let rounds = planned.shape.message_lens().len() as f64;
        let (wake_ups, requests) = (rounds + 1.0, DEVICE_GETS + 4.0 * rounds + 1.0);
        let transport = usage(
            wake_ups * intake.client_seconds + payload * mesh.byte_seconds / 2.0,
            wake_ups * intake.connection_bytes
                + (requests - wake_ups) * mesh.request_bytes
                + payload * (WITH_RECORDS - 1.0),
        );
        Self::new(&[
            ("checking the query", usage(device.query_seconds, device.announcement_bytes as f64)),
            ("starting up", Load::cpu(device.start_seconds)),
            ("offers and proofs", usage(device.edge_seconds(setting.neighbours), upload)),
            ("onions", usage(device.onion_seconds, payload - upload)),
            ("signing and saving", Load::cpu(device.record_seconds)),
            ("TLS and HTTP", transport),
        ])
    }

    /// For one server and its gateways, with devices spread evenly over the members.
    pub(crate) fn of_server(setting: &Scenario, rates: &Rates) -> Self {
        let mut parts: Vec<(&str, Load)> = Vec::new();
        for task in setting.workload().tasks(&rates.speeds(setting)) {
            match parts.iter_mut().find(|(name, _)| *name == task.name) {
                Some((_, load)) => *load = *load + task.load,
                None => parts.push((task.name, task.load)),
            }
        }
        Self::new(&parts)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_papers_prices_give_the_papers_bill() {
        let server = Load { cpu_seconds: 88.0 * 3600.0, bytes: 214.78 * GIB };
        assert_eq!(format!("{:.2}", Prices::PAPER.of(server)), "3.95");
    }
}
