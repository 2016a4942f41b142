//! A whole query, with every device's cryptography run for real.

use std::sync::Mutex;
use std::sync::PoisonError;

use colo_graph::{DropPoint, Graph, Population};
use colo_mixnet::Parameters;
use colo_query::Query;
use rayon::prelude::*;

use super::edge::{self, Builder};
use super::shares::{self, ServerSums};
use super::{Keys, mixing};
use crate::cost::timed;
use crate::{Control, Error, Outcome};

/// Whether the protocol can carry the plan: one table for each edge, and nothing else.
pub fn fits(query: &Query) -> bool {
    let plan = query.plan();
    query.statements().len() == 1
        && plan.transfers().len() == 1
        && plan.own_sets().is_empty()
        && plan.routes().is_empty()
}

/// Runs `query` on all cores. `population` must have been made from `graph`, with the query's
/// degree bound. A plan that does not [`fit`](fits) is refused.
///
/// The CPU for commitments, proofs, transfers and shares is *measured*, in every slot of every
/// device: one without a neighbour talks to itself. Messages are handed over in memory, so the cost
/// of three rounds of Colo's mixnet is *computed*, noise included and Bloom filters left out: bytes
/// from its sizes, and CPU from rates measured on the spot. Making the keys is not counted.
pub fn run(
    query: &Query,
    graph: &Graph,
    population: &Population,
    mixnet: &Parameters,
    control: Control,
) -> Result<Outcome, Error> {
    let (plan, devices, slots) =
        (&query.statements()[0], population.devices(), query.degree_bound());
    if !fits(query) {
        return Err(Error::Unfit);
    }
    let sub_queries = plan.lane_bounds().len();
    control.report("keys", 0, 1)?;
    let simulation = Simulation { query, graph, population, keys: Keys::new(plan.classes())? };
    control.report("keys", 1, 1)?;
    let mut sums = simulation.aggregate_locally(control)?;

    let uploading: Vec<_> =
        (0..devices).filter(|&each| population.drop_point(each).is_none()).collect();
    let mut servers = ServerSums::new(mixnet.servers(), sub_queries);
    let mut server_seconds = 0.0;
    for &device in &uploading {
        let (upload, seconds) = timed(|| shares::split(&sums.by_device[device], mixnet.servers()));
        sums.seconds += seconds;
        server_seconds += timed(|| servers.receive(&upload)).1;
    }
    let totals: Vec<i64> = servers.totals().into_iter().map(u64::cast_signed).collect();

    control.report("mixnet cost", 0, 1)?;
    let senders =
        [0, 1, 2].map(|round| (0..devices).filter(|&each| simulation.rounds(each) > round).count());
    let message_lens = edge::message_lens(plan.classes()).map(|len| len * sub_queries);
    let mut cost = mixing::cost(mixnet, devices, senders, slots, message_lens)?;
    let uploaded = (uploading.len() * shares::upload_len(mixnet.servers(), sub_queries)) as f64;
    cost.device_cpu_seconds += sums.seconds / devices.max(1) as f64;
    cost.device_bytes += uploaded / devices.max(1) as f64;
    cost.server_cpu_seconds += server_seconds;
    cost.server_bytes += uploaded;
    control.report("mixnet cost", 1, 1)?;

    let warning = (sums.stranded > 0).then(|| {
        format!(
            "the answer is garbage: devices left just before their upload, which stranded {} \
             masks, and in the published protocol one is enough to make a total random",
            sums.stranded
        )
    });
    Ok(Outcome { answer: plan.answer(&totals, None), coverage: None, cost, warning })
}

struct Simulation<'a> {
    query: &'a Query,
    graph: &'a Graph,
    population: &'a Population,
    keys: Keys,
}

#[derive(Default)]
struct LocalSums {
    /// For each device, a sum for each sub-query.
    by_device: Vec<Vec<u64>>,
    /// All devices' CPU.
    seconds: f64,
    /// Masks of which exactly one half will be uploaded.
    stranded: usize,
    steps_done: usize,
}

impl Simulation<'_> {
    fn aggregate_locally(&self, control: Control) -> Result<LocalSums, Error> {
        let (devices, bounds) =
            (self.population.devices(), self.query.statements()[0].lane_bounds());
        let builders: Vec<_> = (0..devices).filter(|&device| self.rounds(device) > 0).collect();
        let slots = self.query.degree_bound();
        let steps = builders.len() * slots * bounds.len();
        let by_device = vec![vec![0; bounds.len()]; devices];
        let sums = Mutex::new(LocalSums { by_device, ..LocalSums::default() });
        let lock = || sums.lock().unwrap_or_else(PoisonError::into_inner);

        control.report("edges", 0, steps)?;
        (0..builders.len() * slots).into_par_iter().try_for_each(|index| {
            let (builder, slot) = (builders[index / slots], index % slots);
            let edge = self.population.neighbours(builder).get(slot).copied();
            let (tables, seconds) = timed(|| self.tables(builder, edge));
            lock().seconds += seconds;
            for (lane, (table, &bound)) in tables.iter().zip(&bounds).enumerate() {
                let mut sums = match self.chooser(builder, edge) {
                    Some(chooser) => {
                        let class =
                            self.query.plan().classes_of(self.population.node_attributes(chooser))
                                [0];
                        let exchange = edge::exchange(&self.keys, table, bound, class)?;
                        let mut sums = lock();
                        shares::add(
                            &mut sums.by_device[builder][lane..],
                            &[exchange.builder_share],
                        );
                        shares::add(
                            &mut sums.by_device[chooser][lane..],
                            &[exchange.chooser_share],
                        );
                        sums.seconds +=
                            exchange.cost.builder_seconds + exchange.cost.chooser_seconds;
                        let uploads = |device| self.population.drop_point(device).is_none();
                        sums.stranded += usize::from(uploads(builder) != uploads(chooser));
                        sums
                    }
                    None => {
                        let (offer, seconds) = timed(|| Builder::offer(&self.keys, table, bound));
                        offer?;
                        let mut sums = lock();
                        sums.seconds += seconds;
                        sums
                    }
                };
                // Under the lock, so that the count never seems to go back.
                sums.steps_done += 1;
                control.report("edges", sums.steps_done, steps)?;
            }
            Ok::<_, Error>(())
        })?;
        Ok(std::mem::take(&mut lock()))
    }

    /// A table for each sub-query. A slot without an edge has zeros.
    fn tables(&self, builder: usize, edge: Option<usize>) -> Vec<Vec<u32>> {
        let plan = &self.query.statements()[0];
        let Some(edge) = edge else {
            return vec![vec![0; plan.classes()]; plan.lane_bounds().len()];
        };
        let lanes = self.query.plan().table(
            self.population.node_attributes(builder),
            self.population.edge_attributes(edge, builder),
        );
        let entries = |lane: &colo_query::Lane| {
            lane.selected.iter().map(|&selected| u32::from(selected) * lane.weight).collect()
        };
        lanes.iter().map(entries).collect()
    }

    /// Who completes the exchange that `builder` starts on `edge`, if anybody does.
    fn chooser(&self, builder: usize, edge: Option<usize>) -> Option<usize> {
        let chooser = match edge {
            None => builder,
            Some(edge) => {
                let (a, b) = self.graph.edges[edge].ends;
                let other = if a == builder { b } else { a };
                self.population.neighbours(other).contains(&edge).then_some(other)?
            }
        };
        (self.rounds(builder) == 3 && self.rounds(chooser) == 3).then_some(chooser)
    }

    /// In how many of the three rounds a device takes part.
    fn rounds(&self, device: usize) -> usize {
        match self.population.drop_point(device) {
            Some(DropPoint::BeforeRound1) => 0,
            Some(DropPoint::BetweenRounds) => 1,
            Some(DropPoint::BeforeUpload) | None => 3,
        }
    }
}
