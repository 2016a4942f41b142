//! From message sizes and measured rates to the cost of one query.

use std::iter::Sum;

use colo_mixnet::{Bloom, Parameters, Sizes};
use colo_protocol::Planned;
use colo_protocol::messages::DeviceMessage;
use colo_query::Query;
use serde::Serialize;

use super::rates::Rates;
use crate::failure::bad_input;

/// A device lists the queries, fetches one, and asks when it opens whether it is still on.
const DEVICE_GETS: f64 = 3.0;
/// In each round it asks for room, sends onions and asks for replies. Then it uploads.
const DEVICE_POSTS: f64 = 7.0;
/// TLS adds 22 bytes to each record of 16 KiB.
const WITH_RECORDS: f64 = 1.0 + 22.0 / 16_384.0;
const GIB: f64 = (1 << 30) as f64;

/// A query, and who takes part in it.
pub(crate) struct Scenario {
    pub(crate) planned: Planned,
    pub(crate) mixnet: Parameters,
    pub(crate) malicious: usize,
    pub(crate) devices: u64,
    /// The mean number of a device's slots that hold a neighbour.
    pub(crate) neighbours: f64,
}

impl Scenario {
    /// With a neighbour in every slot.
    pub(crate) fn new(
        query: Query,
        devices: u64,
        (servers, malicious): (usize, usize),
        lossy_rounds: u32,
    ) -> anyhow::Result<Self> {
        let mixnet = Parameters::new(servers, malicious, lossy_rounds).map_err(|error| {
            bad_input(format!("--servers, --malicious and --lossy-rounds: {error}"))
        })?;
        let neighbours = query.degree_bound() as f64;
        let planned =
            Planned::new(query, servers, malicious).map_err(|refusal| bad_input(refusal.detail))?;
        Ok(Self { planned, mixnet, malicious, devices, neighbours })
    }
}

/// The bytes of a device's signed messages and of their replies.
pub(crate) fn device_payload(planned: &Planned, layers: usize) -> usize {
    let slots = planned.shape.slots();
    let round = |message_len| {
        let sizes = Sizes::new(layers, message_len);
        sizes.submission_len(slots) + sizes.replies_len(slots) + 3 * DeviceMessage::OVERHEAD
    };
    planned.message_lens().map(round).iter().sum::<usize>() + signed_upload_len(planned)
}

fn signed_upload_len(planned: &Planned) -> usize {
    planned.shape.upload_len() + DeviceMessage::OVERHEAD
}

/// CPU time, and bytes sent plus received.
#[derive(Clone, Copy, Default, Serialize)]
pub(crate) struct Load {
    pub(crate) cpu_seconds: f64,
    pub(crate) bytes: f64,
}

impl Load {
    pub(crate) fn times(self, factor: f64) -> Self {
        Self { cpu_seconds: self.cpu_seconds * factor, bytes: self.bytes * factor }
    }

    fn cpu(cpu_seconds: f64) -> Self {
        Self { cpu_seconds, bytes: 0.0 }
    }
}

impl std::ops::Add for Load {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { cpu_seconds: self.cpu_seconds + other.cpu_seconds, bytes: self.bytes + other.bytes }
    }
}

impl Sum for Load {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::default(), |sum, part| sum + part)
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
    fn new<const N: usize>(parts: [(&'static str, Load); N]) -> Self {
        let total = parts.iter().map(|(_, usage)| *usage).sum();
        Self { total, parts: parts.map(|(name, usage)| BillLine { name, usage }).into() }
    }

    /// For a device that has its proving key loaded.
    pub(crate) fn of_device(setting: &Scenario, rates: &Rates) -> Self {
        let Rates { device, intake, mesh, .. } = rates;
        let Scenario { planned, mixnet, .. } = setting;
        let (payload, upload) =
            (device_payload(planned, mixnet.layers()) as f64, signed_upload_len(planned) as f64);
        let usage = |cpu_seconds, bytes| Load { cpu_seconds, bytes };
        let requests = DEVICE_GETS + DEVICE_POSTS;
        let transport = usage(
            requests * intake.client_seconds + payload * mesh.byte_seconds / 2.0,
            requests * intake.connection_bytes + payload * (WITH_RECORDS - 1.0),
        );
        Self::new([
            ("checking the query", usage(device.query_seconds, device.announcement_bytes as f64)),
            ("proofs and vouchers", usage(device.edge_seconds(setting.neighbours), upload)),
            ("onions", usage(device.onion_seconds, payload - upload)),
            ("signing and saving", Load::cpu(device.record_seconds)),
            ("TLS and HTTP", transport),
        ])
    }

    /// For one server and its gateways, with devices spread evenly over the members.
    pub(crate) fn of_server(setting: &Scenario, rates: &Rates) -> Self {
        let Rates { intake, mesh, .. } = rates;
        let Scenario { planned, mixnet, .. } = setting;
        let (servers, layers) = (mixnet.servers() as f64, mixnet.layers());
        let (devices, others) = (setting.devices as f64, servers - 1.0);
        // A server receives as much as it sends, so it pays for both ends of what it sends.
        let sending = |bytes: f64| Load {
            cpu_seconds: bytes * mesh.byte_seconds,
            bytes: 2.0 * bytes * WITH_RECORDS,
        };
        let real = 2.0 * planned.shape.slots() as f64 * devices / servers;
        let noise = mixnet.singles_mean() + 2.0 * mixnet.pairs_mean();
        let later_layers = layers as f64 - 1.0;

        let [mut onions, mut cover, mut filters] = [Load::default(); 3];
        for (message_len, rate) in planned.message_lens().into_iter().zip(&rates.mixing) {
            let sizes = Sizes::new(layers, message_len);
            // Layer 0's hop is from the member that took the device's onions to their first mix.
            let hops_from = |first: usize| {
                let bytes = (first..layers).map(|layer| sizes.onion_len(layer) + sizes.reply_len());
                sending(bytes.sum::<usize>() as f64 * others / servers)
            };
            let mixing = Load::cpu(layers as f64 * rate.layer_seconds);
            onions = onions + (hops_from(0) + mixing).times(real);
            let making = Load::cpu(later_layers * (rate.noise_seconds + rate.layer_seconds));
            cover = cover + (hops_from(1) + making).times(noise);
            let filter = Load::cpu((real + noise) * rate.filter_seconds)
                + sending(others * Bloom::len((real + noise) as usize) as f64);
            filters = filters + filter.times(later_layers);
        }

        let rounds = rates.mixing.len() as f64;
        let requests = rounds * others * (2.0 * layers as f64 + later_layers);
        let request = Load { cpu_seconds: mesh.request_seconds, bytes: 2.0 * mesh.request_bytes };
        // The gateway has one end of a device's connection, and the member both ends of the next.
        let device_bytes = Self::of_device(setting, rates).total.bytes;
        let device = Load {
            cpu_seconds: DEVICE_GETS * intake.get_seconds
                + DEVICE_POSTS * intake.post_seconds
                + 1.5 * device_bytes * mesh.byte_seconds,
            bytes: device_bytes,
        };
        let exchange = Load {
            cpu_seconds: intake.exchange_seconds,
            bytes: sending(signed_upload_len(planned) as f64).bytes,
        };
        Self::new([
            ("serving devices", device.times(devices / servers)),
            ("devices' onions", onions),
            ("noise", cover),
            ("Bloom filters", filters),
            ("requests between servers", request.times(requests)),
            ("exchanging uploads", exchange.times(devices * others / servers)),
            ("summing vouchers", Load::cpu(devices * intake.tally_seconds)),
        ])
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
