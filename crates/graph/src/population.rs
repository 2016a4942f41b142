//! What a seed fixes about a run, alike for every protocol.

use colo_primitives::Hasher;
use colo_query::{Attributes, Query, Side, Sums};

use crate::graph::{Edge, Graph};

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
    degrees: Vec<usize>,
    kept_by_both: Vec<bool>,
    drop_points: Vec<Option<DropPoint>>,
    cheats: Vec<bool>,
}

impl Population {
    /// Lets each device keep `degree_bound` edges, and drop out with the chance `drop_fraction`.
    pub fn new(
        graph: &Graph,
        query: &Query,
        degree_bound: usize,
        seed: u64,
        drop_fraction: f64,
    ) -> Self {
        let kept = keep_edges(graph, degree_bound, seed);
        let mut keepers = vec![0u8; graph.edges.len()];
        kept.iter().flatten().for_each(|&edge| keepers[edge] += 1);
        let mut degrees = vec![0; graph.nodes.len()];
        graph
            .edges
            .iter()
            .flat_map(|edge| [edge.ends.0, edge.ends.1])
            .for_each(|end| degrees[end] += 1);
        let (nodes, edges) = (graph.nodes.iter(), graph.edges.iter());
        let fates = Hasher::new("colo v1 simulated drop-out").number(seed).clone();
        let from_both_ends = |edge: &Edge| {
            let first = query.edge_attributes(&edge.record).directed(edge.direction);
            let reversed = || first.clone().directed(edge.direction.reversed());
            let second = query.reads_direction().then(reversed);
            (first, second)
        };
        Self {
            node_attributes: nodes
                .clone()
                .map(|node| query.node_attributes(&node.record))
                .collect(),
            edge_attributes: edges.clone().map(from_both_ends).collect(),
            ends: edges.map(|edge| edge.ends).collect(),
            kept,
            degrees,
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
    pub fn sums<'q>(&self, query: &'q Query) -> Sums<'q> {
        Sums::over(query, self.surviving_pairs(query.plan().chooser()), self.surviving_devices())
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

    /// How many edges a device has no room for.
    pub fn surplus(&self, device: usize) -> usize {
        self.degrees[device] - self.kept[device].len()
    }

    /// How many edges count for nobody, because one end or both had no room for them.
    pub fn edges_left_out(&self) -> usize {
        self.kept_by_both.iter().filter(|&&kept| !kept).count()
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
        let edges = self.ends.iter().enumerate().filter(|(edge, _)| self.kept_by_both[*edge]);
        edges
            .flat_map(|(edge, &(a, b))| [(a, b, edge), (b, a, edge)])
            .filter(|&(chooser, builder, _)| {
                self.drop_point(chooser).is_none()
                    && matches!(self.drop_point(builder), None | Some(DropPoint::BeforeUpload))
            })
            .map(move |(chooses, builds, edge)| {
                let (own, neighbor) = match chooser {
                    Side::Neighbor => (builds, chooses),
                    Side::This => (chooses, builds),
                };
                (
                    self.node_attributes(own),
                    self.node_attributes(neighbor),
                    self.edge_attributes(edge, own),
                )
            })
    }
}

/// Each device's edges of lowest rank. Both ends rank an edge alike, so they mostly agree.
fn keep_edges(graph: &Graph, degree_bound: usize, seed: u64) -> Vec<Vec<usize>> {
    let mut kept = vec![Vec::new(); graph.nodes.len()];
    for (index, edge) in graph.edges.iter().enumerate() {
        kept[edge.ends.0].push(index);
        kept[edge.ends.1].push(index);
    }
    let ranks = Hasher::new("colo v1 simulated edge rank").number(seed).clone();
    let rank = |&edge: &usize| {
        let (a, b) = graph.edges[edge].ends;
        let (a, b) = (&graph.nodes[a].id, &graph.nodes[b].id);
        ranks.clone().bytes(a.min(b)).bytes(a.max(b)).finish::<16>()
    };
    for edges in kept.iter_mut().filter(|edges| edges.len() > degree_bound) {
        edges.sort_by_cached_key(rank);
        edges.truncate(degree_bound);
    }
    kept
}

fn drop_point(fates: &Hasher, id: &str, fraction: f64) -> Option<DropPoint> {
    const POINTS: [DropPoint; 3] =
        [DropPoint::BeforeRound1, DropPoint::BetweenRounds, DropPoint::BeforeUpload];
    let fate = u64::from_le_bytes(fates.clone().bytes(id).finish());
    let (whether, when) = (fate as u32, (fate >> 32) as usize);
    (f64::from(whether) < fraction * 2f64.powi(32)).then(|| POINTS[when % POINTS.len()])
}
