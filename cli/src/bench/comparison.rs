//! Our protocol and the published one, on one query in the paper's setting.

use std::sync::Arc;

use anyhow::ensure;
use colo_baselines::published::{EdgeCost, Keys};
use colo_protocol::RosterFile;
use colo_query::Query;
use colo_sizing::Load;
use serde::Serialize;

use crate::cost::clock::{median, on_one_core};
use crate::cost::model::{Bill, Prices, Scenario};
use crate::cost::rates::{DeviceRates, Rates};
use crate::output::ProgressBars;

pub(super) const DEVICES: u64 = 1_000_000;
pub(super) const SERVERS: usize = 40;
pub(super) const SLOTS: usize = 50;

/// What one protocol costs. The servers' part is always a projection.
#[derive(Clone, Copy, Serialize)]
pub(super) struct Figures {
    pub(super) device: Load,
    pub(super) server: Load,
    pub(super) all_servers_dollars: f64,
}

impl Figures {
    pub(super) fn new(device: Load, server: Load) -> Self {
        let all_servers_dollars = Prices::PAPER.of(server.times(SERVERS as f64));
        Self { device, server, all_servers_dollars }
    }
}

#[derive(Serialize)]
pub(super) struct Comparison {
    pub(super) classes: usize,
    /// As the paper prints them, from its own hardware.
    pub(super) paper: Figures,
    pub(super) published: Figures,
    pub(super) published_edges_timed: usize,
    /// Of the keys for this number of classes alone.
    pub(super) published_key_bytes: usize,
    pub(super) colo: Figures,
    /// For checking the proving key, once for each ceremony.
    pub(super) key_load_seconds: f64,
    pub(super) key_bytes: usize,
    /// A device's CPU time with no contacts, and with one in each slot.
    pub(super) idle_and_busy_seconds: [f64; 2],
    pub(super) device: Bill,
    pub(super) server: Bill,
}

impl Comparison {
    pub(super) async fn measure(
        classes: usize,
        paper: Figures,
        edges: usize,
        progress: &ProgressBars,
    ) -> anyhow::Result<Self> {
        let setting = Arc::new(setting(classes)?);
        let rates = Rates::measure(&setting, progress).await?;
        let (device, server) =
            (Bill::of_device(&setting, &rates), Bill::of_server(&setting, &rates));
        let (key_load_seconds, key_bytes) = (rates.device.key_seconds, rates.device.key_bytes);

        progress.show("timing a device with no contacts", 0, 1);
        // All but the edge protocol, which is the same with any contacts.
        let rest = device.total.cpu_seconds - rates.device.edge_seconds(setting.neighbours);
        let timed = setting.clone();
        let extremes = on_one_core(move || DeviceRates::extremes(&timed, &rates.key)).await?;

        progress.show(&format!("timing published, {classes} classes"), 0, 1);
        let published = move || {
            let keys = Keys::new(classes)?;
            let samples = (0..edges).map(|_| EdgeCost::measure(&keys)).collect::<Result<_, _>>()?;
            let edge = median(samples, |edge| edge.builder_seconds + edge.chooser_seconds);
            Ok((edge.project(DEVICES as usize, SLOTS, 1, &setting.mixnet)?, keys.bytes()))
        };
        let (cost, published_key_bytes) = on_one_core(published).await?;
        let servers = Load { cpu_seconds: cost.server_cpu_seconds, bytes: cost.server_bytes };
        Ok(Self {
            classes,
            paper,
            published: Figures::new(
                Load { cpu_seconds: cost.device_cpu_seconds, bytes: cost.device_bytes },
                servers.times(1.0 / SERVERS as f64),
            ),
            published_edges_timed: edges,
            published_key_bytes,
            colo: Figures::new(device.total, server.total),
            key_load_seconds,
            key_bytes,
            idle_and_busy_seconds: extremes.map(|seconds| seconds + rest),
            device,
            server,
        })
    }
}

/// [`count`] in the paper's federation.
pub(super) fn setting(classes: usize) -> anyhow::Result<Scenario> {
    let lossy_rounds = RosterFile::default().lossy_rounds;
    Scenario::new(count(classes)?, DEVICES, (SERVERS, SERVERS / 5), lossy_rounds)
}

/// A count of the pairs that agree on a value with so many classes.
pub(super) fn count(classes: usize) -> anyhow::Result<Query> {
    // A missing value is a class too.
    let levels = classes - 1;
    let manifest = format!(
        "apiVersion: colo.dev/v1alpha1\nkind: ColoQuery\nspec:\n  \
         sql: SELECT COUNT(*) FROM neigh(1) WHERE self.level = neighbor.level\n  \
         node: {{level: {{min: 1, max: {levels}}}}}\n  \
         degreeBound: {SLOTS}\n  privacy: {{exact: true}}\n"
    );
    let query = colo_query::parse_manifest("bench.yaml", &manifest)?.compile()?;
    let plan = &query.statements()[0];
    ensure!(
        plan.classes() == classes && plan.lane_bounds() == [1],
        "the query no longer has {classes} classes and one lane"
    );
    Ok(query)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_settings_are_the_papers() {
        for classes in [2, 256] {
            assert_eq!(setting(classes).unwrap().mixnet.layers(), 14);
        }
    }
}
