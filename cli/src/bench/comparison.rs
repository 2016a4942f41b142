//! Our protocol and the published one, on one query in one federation.

use std::sync::Arc;

use anyhow::ensure;
use colo_baselines::published::{EdgeCost, Keys};
use colo_mixnet::Topology;
use colo_query::Query;
use colo_sizing::Load;
use serde::Serialize;

use crate::cost::clock::{median, on_one_core};
use crate::cost::model::{Bill, Prices, Scenario};
use crate::cost::rates::{DeviceRates, Rates};
use crate::mixnet_flags::RouteFlag;
use crate::output::ProgressBars;

pub(super) const DEVICES: u64 = 1_000_000;
/// The paper's federation, and one as agencies form them.
pub(super) const MANY_SERVERS: usize = 40;
pub(super) const FEW_SERVERS: usize = 5;
pub(super) const SLOTS: usize = 50;

/// What one protocol costs. The servers' part is always a projection.
#[derive(Clone, Copy, Serialize)]
pub(super) struct Figures {
    pub(super) device: Load,
    pub(super) server: Load,
    pub(super) all_servers_dollars: f64,
}

impl Figures {
    pub(super) fn new(device: Load, server: Load, servers: usize) -> Self {
        let all_servers_dollars = Prices::PAPER.of(server.times(servers as f64));
        Self { device, server, all_servers_dollars }
    }
}

#[derive(Serialize)]
pub(super) struct Comparison {
    pub(super) classes: usize,
    pub(super) servers: usize,
    pub(super) route: Topology,
    /// As the paper prints them, from its own hardware.
    pub(super) paper: Option<Figures>,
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

/// One edge of the published protocol, from which its cost in any federation follows.
pub(super) struct PublishedEdge {
    classes: usize,
    cost: EdgeCost,
    timed: usize,
    key_bytes: usize,
}

impl PublishedEdge {
    /// The median of so many `edges`.
    pub(super) async fn measure(
        classes: usize,
        edges: usize,
        progress: &ProgressBars,
    ) -> anyhow::Result<Self> {
        progress.show(&format!("timing published, {classes} classes"), 0, 1);
        on_one_core(move || {
            let keys = Keys::new(classes)?;
            let samples = (0..edges).map(|_| EdgeCost::measure(&keys)).collect::<Result<_, _>>()?;
            let cost = median(samples, |edge| edge.builder_seconds + edge.chooser_seconds);
            Ok(Self { classes, cost, timed: edges, key_bytes: keys.bytes() })
        })
        .await
    }
}

impl Comparison {
    pub(super) async fn measure(
        edge: &Arc<PublishedEdge>,
        (servers, route): (usize, RouteFlag),
        paper: Option<Figures>,
        progress: &ProgressBars,
    ) -> anyhow::Result<Self> {
        let setting = Arc::new(setting(count(edge.classes)?, servers, route)?);
        let rates = Rates::measure(&setting, progress).await?;
        let (device, server) =
            (Bill::of_device(&setting, &rates), Bill::of_server(&setting, &rates));
        let (key_load_seconds, key_bytes) = (rates.device.key_seconds, rates.device.key_bytes);

        progress.show("timing a device with no contacts", 0, 1);
        // All but the edge protocol, which is the same with any contacts.
        let rest = device.total.cpu_seconds - rates.device.edge_seconds(setting.neighbours);
        let timed = setting.clone();
        let extremes = on_one_core(move || DeviceRates::extremes(&timed, &rates.key)).await?;

        let mesh = RouteFlag::OF_PUBLISHED.mixnet(servers, None, None)?;
        let timed = edge.clone();
        let cost =
            on_one_core(move || Ok(timed.cost.project(DEVICES as usize, SLOTS, 1, &mesh)?)).await?;
        let all_servers = Load { cpu_seconds: cost.server_cpu_seconds, bytes: cost.server_bytes };
        Ok(Self {
            classes: edge.classes,
            servers,
            route: setting.mixnet.topology(),
            paper,
            published: Figures::new(
                Load { cpu_seconds: cost.device_cpu_seconds, bytes: cost.device_bytes },
                all_servers.times(1.0 / servers as f64),
                servers,
            ),
            published_edges_timed: edge.timed,
            published_key_bytes: edge.key_bytes,
            colo: Figures::new(device.total, server.total, servers),
            key_load_seconds,
            key_bytes,
            idle_and_busy_seconds: extremes.map(|seconds| seconds + rest),
            device,
            server,
        })
    }
}

/// A million devices, under a new roster of so many servers.
pub(super) fn setting(query: Query, servers: usize, route: RouteFlag) -> anyhow::Result<Scenario> {
    Scenario::new(query, DEVICES, route.mixnet(servers, None, None)?)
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
    fn many_servers_are_the_papers_mesh_and_few_a_chain() {
        for (classes, servers, layers) in
            [(2, MANY_SERVERS, 14), (256, MANY_SERVERS, 14), (256, FEW_SERVERS, 2)]
        {
            let setting = setting(count(classes).unwrap(), servers, RouteFlag::default());
            assert_eq!(setting.unwrap().mixnet.layers(), layers);
        }
    }
}
