//! What a seed fixes about a run, alike for every protocol.

use colo_primitives::Hasher;
use colo_primitives::limits::HELD_PER_SLOT;
use colo_query::{Answer, Attributes, Estimate, Headcount, Query, Side, StatementPlan, Sums};

use crate::graph::{Edge, Graph};
use crate::tally::Tally;

/// When a device vanishes from a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum DropPoint {
    /// It sends nothing.
    BeforeRound1,
    /// It takes part in the first round only.
    BetweenRounds,
    /// It takes part in both rounds, and uploads nothing.
    BeforeUpload,
}

/// A graph's devices in one run: their attributes, the edges that each keeps, and who drops out.
///
/// Devices and edges are numbered as in the [`Graph`]. The choices depend on the seed and on ids
/// alone, so neither the order of rows nor which end of an edge comes first changes them.
pub struct Population {
    node_attributes: Vec<Attributes>,
    /// As each of the two ends sees it. The second is there only if the query can tell them apart.
    edge_attributes: Vec<(Attributes, Option<Attributes>)>,
    ends: Vec<(usize, usize)>,
    kept: Vec<Vec<usize>>,
    degree_bound: usize,
    /// How many edges of each device are in the sample.
    candidates: Vec<usize>,
    /// Whether each edge passes `contacts.days`, and so is part of the graph.
    is_recent: Vec<bool>,
    in_sample: Vec<bool>,
    kept_by_both: Vec<bool>,
    drop_points: Vec<Option<DropPoint>>,
    cheats: Vec<bool>,
}

impl Population {
    /// Lets each device keep `degree_bound` edges of the query's sample, and drop out with the chance `drop_fraction`.
    pub fn new(
        graph: &Graph,
        query: &Query,
        degree_bound: usize,
        seed: u64,
        drop_fraction: f64,
    ) -> Self {
        let is_recent =
            Vec::from_iter(graph.edges.iter().map(|edge| query.takes_contact(&edge.days_met)));
        let (mut kept, in_sample) =
            ranked_candidates(graph, &is_recent, query.sample(), degree_bound, seed);
        let candidates = kept.iter().map(Vec::len).collect();
        kept.iter_mut().for_each(|edges| edges.truncate(degree_bound));
        let mut keepers = vec![0u8; graph.edges.len()];
        kept.iter().flatten().for_each(|&edge| keepers[edge] += 1);
        let (nodes, edges) = (graph.nodes.iter(), graph.edges.iter());
        let fates = Hasher::new("colo v1 simulated drop-out").number(seed).clone();
        let from_both_ends = |edge: &Edge| {
            let first = query.edge_attributes(&edge.record).directed(edge.direction);
            let reversed = || first.clone().directed(edge.direction.reversed());
            let second = query.reads_direction().then(reversed);
            (first, second)
        };
        Self {
            node_attributes: (nodes.clone().zip(graph.counted_contacts(query)))
                .map(|(node, contacts)| query.node_attributes_among(&node.record, &contacts))
                .collect(),
            edge_attributes: edges.clone().map(from_both_ends).collect(),
            ends: edges.map(|edge| edge.ends).collect(),
            kept,
            degree_bound,
            candidates,
            is_recent,
            in_sample,
            kept_by_both: keepers.into_iter().map(|keepers| keepers == 2).collect(),
            drop_points: nodes.map(|node| drop_point(&fates, &node.id, drop_fraction)).collect(),
            cheats: vec![false; graph.nodes.len()],
        }
    }

    /// Makes cheats of this share of the devices, rounded up. What they send should count for
    /// nothing, so here they are like devices that drop out at the start.
    #[must_use]
    pub fn with_cheats(mut self, graph: &Graph, seed: u64, fraction: f64) -> Self {
        let ranks = Hasher::new("colo v1 simulated cheat").number(seed).clone();
        let mut devices: Vec<_> = (0..self.devices()).collect();
        devices.sort_by_cached_key(|at| ranks.clone().bytes(&graph.nodes[*at].id).finish::<16>());
        // A product that should be whole may be a hair above.
        let count = (fraction * self.devices() as f64 - 1e-9).ceil() as usize;
        for &device in devices.iter().take(count) {
            (self.cheats[device], self.drop_points[device]) = (true, Some(DropPoint::BeforeRound1));
        }
        self
    }

    /// Has each device vanish at the point that `fate` gives for its number, in place of its own.
    #[must_use]
    pub fn with_drop_points(self, fate: impl Fn(usize) -> Option<DropPoint>) -> Self {
        Self { drop_points: (0..self.devices()).map(fate).collect(), ..self }
    }

    /// Whether a device cheats.
    pub fn is_cheat(&self, device: usize) -> bool {
        self.cheats[device]
    }

    /// The true sums over what the private protocol counts.
    pub fn sums<'q>(&self, plan: &'q StatementPlan) -> Sums<'q> {
        Sums::over(plan, self.surviving_pairs(plan.chooser()), self.surviving_devices())
    }

    /// What the servers of the private protocol would add up.
    pub fn tally(&self, plan: &StatementPlan) -> Tally {
        self.tally_of(&self.sums(plan))
    }

    fn tally_of(&self, sums: &Sums<'_>) -> Tally {
        let (d, counted) = (self.degree_bound, self.devices_that(|point| point.is_none()));
        let held =
            counted.clone().map(|device| self.candidates[device].min(HELD_PER_SLOT as usize * d));
        let cut = held.clone().map(|held| held.saturating_sub(d));
        let coverage = [held.sum(), cut.sum(), self.surviving_pairs(Side::This).count()];
        // A cheat's offers count for nothing, but it is seen to send them.
        let builders =
            self.devices_that(builds).count() + self.cheats.iter().filter(|is| **is).count();
        Tally {
            totals: sums
                .totals()
                .iter()
                .copied()
                .chain(coverage.map(|total| total as i64))
                .collect(),
            heads: Headcount { counted: counted.count() as u64, builders: builders as u64 },
        }
    }

    fn devices_that(
        &self,
        test: fn(Option<DropPoint>) -> bool,
    ) -> impl Iterator<Item = usize> + Clone {
        (0..self.devices()).filter(move |device| test(self.drop_points[*device]))
    }

    /// What the private protocol would give with no noise.
    pub fn estimate(&self, plan: &StatementPlan) -> Estimate {
        self.estimate_from(plan, &self.sums(plan))
    }

    /// The same, from its [`Self::sums`]. What needs no scaling is by the SQL, and so checks the plan.
    pub fn estimate_from(&self, plan: &StatementPlan, sums: &Sums<'_>) -> Estimate {
        let (mut estimate, counted) = (self.tally_of(sums).estimate(plan, None), sums.exact().rows);
        if estimate.answer.uncertainty.is_none() {
            estimate.answer.rows.clone_from(&counted);
        }
        estimate.answer.counted = Some(counted);
        estimate
    }

    /// What an estimate is of: the answer over all contacts of the devices that upload.
    pub fn truth(&self, plan: &StatementPlan) -> Answer {
        Sums::over(plan, self.all_pairs(), self.surviving_devices()).exact()
    }

    /// The pairs of that answer, as [`Self::surviving_pairs`] gives them.
    pub fn all_pairs(&self) -> impl Iterator<Item = (&Attributes, &Attributes, &Attributes)> {
        let pairs = self.ordered_pairs().filter(|(own, ..)| self.drop_point(*own).is_none());
        pairs.map(|pair| self.attributes(pair))
    }

    fn ordered_pairs(&self) -> impl Iterator<Item = (usize, usize, usize)> {
        let recent = self.ends.iter().enumerate().filter(|(edge, _)| self.is_recent[*edge]);
        recent.flat_map(|(edge, &(a, b))| [(a, b, edge), (b, a, edge)])
    }

    fn attributes(
        &self,
        (own, neighbor, edge): (usize, usize, usize),
    ) -> (&Attributes, &Attributes, &Attributes) {
        (self.node_attributes(own), self.node_attributes(neighbor), self.edge_attributes(edge, own))
    }

    /// The attributes of each device that uploads.
    pub fn surviving_devices(&self) -> impl Iterator<Item = &Attributes> {
        let devices = self.node_attributes.iter().zip(&self.drop_points);
        devices.filter(|(_, dropped)| dropped.is_none()).map(|(attributes, _)| attributes)
    }

    /// How many devices there are, with those that drop out.
    pub fn devices(&self) -> usize {
        self.kept.len()
    }

    /// The edges that a device keeps, whether or not the other end does.
    pub fn neighbours(&self, device: usize) -> &[usize] {
        &self.kept[device]
    }

    /// How many edges of a device are in the sample, whether or not it has room for them.
    pub fn candidates(&self, device: usize) -> usize {
        self.candidates[device]
    }

    /// Whether an edge passes `contacts.days`.
    pub fn is_recent(&self, edge: usize) -> bool {
        self.is_recent[edge]
    }

    /// Whether an edge is in the sample.
    pub fn is_in_sample(&self, edge: usize) -> bool {
        self.in_sample[edge]
    }

    /// How many edges of the sample count for nobody, because one end or both had no room for them.
    pub fn edges_left_out(&self) -> usize {
        self.in_sample
            .iter()
            .zip(&self.kept_by_both)
            .filter(|(is_in, kept)| **is_in && !**kept)
            .count()
    }

    /// When a device vanishes, if it does.
    pub fn drop_point(&self, device: usize) -> Option<DropPoint> {
        self.drop_points[device]
    }

    /// A device's attributes, after PreProcess.
    pub fn node_attributes(&self, device: usize) -> &Attributes {
        &self.node_attributes[device]
    }

    /// An edge's attributes, after PreProcess, as its end `device` sees them.
    pub fn edge_attributes(&self, edge: usize, device: usize) -> &Attributes {
        let (first, second) = &self.edge_attributes[edge];
        second.as_ref().filter(|_| device == self.ends[edge].1).unwrap_or(first)
    }

    /// The `self`, `neighbor` and `edge` attributes of each ordered pair that the private protocol
    /// counts, when the plan's chooser is on this side.
    ///
    /// Both ends must keep the edge. The chooser must stay to upload, and the builder only to the
    /// end of the second round.
    pub fn surviving_pairs(
        &self,
        chooser: Side,
    ) -> impl Iterator<Item = (&Attributes, &Attributes, &Attributes)> {
        let survives = |&(chooser, builder, edge): &(usize, usize, usize)| {
            self.kept_by_both[edge]
                && self.drop_point(chooser).is_none()
                && builds(self.drop_point(builder))
        };
        let pairs = self.ordered_pairs().filter(survives).map(move |(a, b, edge)| {
            if chooser == Side::This { (a, b, edge) } else { (b, a, edge) }
        });
        pairs.map(|pair| self.attributes(pair))
    }
}

fn builds(point: Option<DropPoint>) -> bool {
    matches!(point, None | Some(DropPoint::BeforeUpload))
}

/// Each device's edges in the sample, by rank if it cannot keep them all, and whether each edge is in
/// the sample. Both ends rank an edge alike, so they mostly agree.
fn ranked_candidates(
    graph: &Graph,
    is_recent: &[bool],
    sample: f64,
    degree_bound: usize,
    seed: u64,
) -> (Vec<Vec<usize>>, Vec<bool>) {
    let ranks = Hasher::new("colo v1 simulated edge rank").number(seed).clone();
    let rank = |&edge: &usize| {
        let (a, b) = graph.edges[edge].ends;
        let (a, b) = (&graph.nodes[a].id, &graph.nodes[b].id);
        u128::from_be_bytes(ranks.clone().bytes(a.min(b)).bytes(a.max(b)).finish())
    };
    let is_in = |edge: usize| {
        is_recent[edge] && (sample == 1.0 || (rank(&edge) as f64) < sample * u128::MAX as f64)
    };
    let in_sample = Vec::from_iter((0..graph.edges.len()).map(is_in));
    let mut candidates = graph.edges_by_node();
    candidates.iter_mut().for_each(|edges| edges.retain(|edge| in_sample[*edge]));
    for edges in candidates.iter_mut().filter(|edges| edges.len() > degree_bound) {
        edges.sort_by_cached_key(rank);
    }
    (candidates, in_sample)
}

fn drop_point(fates: &Hasher, id: &str, fraction: f64) -> Option<DropPoint> {
    const POINTS: [DropPoint; 3] =
        [DropPoint::BeforeRound1, DropPoint::BetweenRounds, DropPoint::BeforeUpload];
    let fate = u64::from_le_bytes(fates.clone().bytes(id).finish());
    let (whether, when) = (fate as u32, (fate >> 32) as usize);
    (f64::from(whether) < fraction * 2f64.powi(32)).then(|| POINTS[when % POINTS.len()])
}
