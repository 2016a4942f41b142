//! One edge, timed, for benchmarks and projections.

use colo_mixnet::Parameters;

use super::{Keys, edge, mixing, shares};
use crate::{Cost, Error};

/// The measured cost of one sub-query on one edge, in one direction. A device plays both roles in
/// each of its slots.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct EdgeCost {
    /// CPU to commit, prove and encrypt the openings.
    pub builder_seconds: f64,
    /// CPU to verify, and to fetch and check one opening.
    pub chooser_seconds: f64,
    /// The builder's offer, the chooser's request and the builder's reply, before the mixnet.
    pub message_bytes: [usize; 3],
}

impl EdgeCost {
    /// Runs one edge on the calling thread, and checks its result.
    pub fn measure(keys: &Keys) -> Result<Self, Error> {
        let table: Vec<u32> = [1, 0].into_iter().cycle().take(keys.table_len()).collect();
        let class = table.len() / 2;
        let exchange = edge::exchange(keys, &table, 1, class)?;
        if exchange.builder_share.wrapping_add(exchange.chooser_share) != u64::from(table[class]) {
            return Err(Error::Refused);
        }
        Ok(exchange.cost)
    }

    /// A projection for `devices` that each run such an edge for every slot and sub-query. The
    /// mixnet's part is found as in [`run`](super::run).
    pub fn project(
        &self,
        devices: usize,
        slots: usize,
        sub_queries: usize,
        mixnet: &Parameters,
    ) -> Result<Cost, Error> {
        let message_lens = self.message_bytes.map(|len| len * sub_queries);
        let mut cost = mixing::cost(mixnet, devices, [devices; 3], slots, message_lens)?;
        let edges = (slots * sub_queries) as f64;
        let upload = shares::upload_len(mixnet.servers(), sub_queries) as f64;
        cost.device_cpu_seconds += edges * (self.builder_seconds + self.chooser_seconds);
        cost.device_bytes += upload;
        cost.server_bytes += upload * devices as f64;
        Ok(cost)
    }
}
