//! The plan: how a chooser and a builder evaluate the query on their edge.
//!
//! The planner writes each sum as [`terms`], each a product of conditions, a value that involves the
//! chooser and a weight that the builder alone knows. Factors that share no attribute fall into
//! separate [`component`]s, each small enough, as a rule, to try in full. That shows which
//! [`lanes`] are always zero or alike, and which of the chooser's values fall in one of the
//! [`classes`]. A component too large to try is bounded by interval arithmetic instead, which can
//! cost lanes and classes but never correctness.

mod classes;
mod component;
mod lanes;
mod search;
pub mod stored;
mod tabulator;
mod terms;

use std::sync::Arc;

use colo_primitives::{Lane, LaneSet};

pub(crate) use self::search::Method;
use self::tabulator::Tabulator;
use crate::{
    answer::Answer,
    encode::Encoder,
    error::QueryError,
    estimate::PairLanes,
    limits::MAX_TOTAL,
    pair::Side,
    preprocess::Attributes,
    reading::{Addend, Reading},
    spec::QuerySpec,
    statement::BoundSelect,
};

/// How a query is evaluated on one edge, and how lane totals become the answer. Lanes
/// are numbered with those of pairs first.
#[derive(Clone, Debug)]
pub struct Plan {
    pub(crate) statement: Arc<BoundSelect>,
    degree_bound: u32,
    pairs: Tabulator,
    /// For the statement if it reads `neigh(0)`, and for its subqueries.
    own: Vec<Tabulator>,
    reading: Arc<Reading>,
}

impl Plan {
    fn new(
        statement: BoundSelect,
        spec: &QuerySpec,
        pairs: Tabulator,
        own: Vec<Tabulator>,
    ) -> Self {
        let degree_bound = spec.degree_bound;
        let (mut addends, mut lanes) = (Vec::new(), 0);
        let own_parts = own.iter().map(|part| (part, part.bounds.len()));
        for (part, count) in [(&pairs, pairs.edge_bounds().len())].into_iter().chain(own_parts) {
            addends.extend(part.uses.iter().map(|used| Addend {
                group: Some(used.group).filter(|_| !statement.sums[used.sum].of_subquery),
                sum: used.sum,
                lane: lanes + used.lane,
                times: used.times,
            }));
            lanes += count;
        }
        let reading = Reading {
            columns: statement.columns.clone(),
            keys: statement.keys.len(),
            groups: statement.groups.clone(),
            sums: statement.sums.len(),
            lanes,
            addends,
            symbols: statement.symbols.clone(),
            pairs: PairLanes {
                bounds: pairs.edge_bounds().into(),
                degree_bound,
                sample: spec.contacts.share(),
                chooser: pairs.chooser,
            },
        };
        Self { statement: statement.into(), degree_bound, pairs, own, reading: reading.into() }
    }

    /// The end of the pair that the chooser stands for. The builder stands for the other.
    pub fn chooser(&self) -> Side {
        self.pairs.chooser
    }

    /// The number of classes, at least 1.
    pub fn classes(&self) -> usize {
        self.pairs.classes
    }

    /// Each lane's largest weight, at least 1. There is at least one lane.
    pub fn lane_bounds(&self) -> &[u32] {
        self.pairs.edge_bounds()
    }

    /// The class of a chooser with these node attributes.
    pub fn class_of(&self, node: &Attributes) -> usize {
        self.pairs.class_of(node)
    }

    /// A builder's table for one edge, a [`Lane`] for each of [`Self::lane_bounds`]. The edge's
    /// direction is as the builder sees it.
    pub fn table(&self, node: &Attributes, edge: &Attributes) -> Vec<Lane> {
        if self.pairs.lanes.is_empty() {
            return vec![Lane { selected: vec![false; self.classes()], weight: 0 }];
        }
        self.pairs.table(node, Some(edge))
    }

    /// The sets of the lanes that add up pairs. A lane that carries nothing has the bound 0.
    pub fn pair_sets(&self) -> &[LaneSet] {
        match &self.pairs.sets[..] {
            [] => &[LaneSet { lanes: 1, bound: 0, reads_edge: false }],
            sets => sets,
        }
    }

    /// Those of the lanes that add up devices' own values.
    pub fn own_sets(&self) -> Vec<LaneSet> {
        self.own.iter().flat_map(|part| part.sets.iter().copied()).collect()
    }

    /// What a device with these node attributes adds to each own lane.
    pub fn own_values(&self, node: &Attributes) -> Vec<u32> {
        self.own.iter().flat_map(|part| part.table(node, None)).map(|lane| lane.weight).collect()
    }

    /// Adds to each lane's total what a row of pairs would.
    pub(crate) fn add_pair(&self, row: &[f64], totals: &mut [i64]) {
        self.pairs.add(row, totals);
    }

    /// How its lanes' totals become cells.
    pub fn reading(&self) -> &Reading {
        &self.reading
    }

    /// See [`Reading::answer`].
    pub fn answer(&self, totals: &[i64], sigmas: Option<&[f64]>) -> Answer {
        self.reading.answer(totals, sigmas)
    }

    /// The largest total that any lane can reach with this many devices, before noise.
    pub fn max_total(&self, devices: u64) -> u64 {
        let own = self.own.iter().flat_map(|part| &part.bounds).map(|&bound| bound.into());
        let pairs = search::most_from_a_device(&self.pairs, self.degree_bound);
        devices.saturating_mul(own.fold(pairs, u64::max))
    }

    /// Refuses a run whose totals might be too large to decode. Compiling has already checked this
    /// for [`PLANNED_DEVICES`](crate::limits::PLANNED_DEVICES).
    pub fn check_total_range(&self, devices: u64) -> Result<(), QueryError> {
        if self.max_total(devices) <= MAX_TOTAL {
            return Ok(());
        }
        Err(QueryError::new(search::too_large_to_decode(devices, self.degree_bound))
            .in_field(&["sql"]))
    }

    /// What each lane's total goes into, such as `SUM(self.age) (×4) for edge.setting = work`.
    pub fn lane_descriptions(&self) -> Vec<String> {
        let (statement, reading) = (&self.statement, self.reading());
        let describe = |lane| {
            let addends =
                Vec::from_iter(reading.addends.iter().filter(|addend| addend.lane == lane));
            let Some(first) = addends.first() else { return "always zero".to_owned() };
            let sums = addends.iter().map(|addend| {
                match (addend.times, &statement.sums[addend.sum].name) {
                    (1, name) => name.clone(),
                    (times, name) => format!("{name} (×{times})"),
                }
            });
            let values = first.group.into_iter().flat_map(|group| &statement.groups[group]);
            let keys = statement.columns.iter().zip(values).map(|(key, value)| {
                format!("{} = {}", key.name, reading.cell(value.get(), key.kind))
            });
            let (sums, keys): (Vec<_>, Vec<_>) = (sums.collect(), keys.collect());
            let joint = if keys.is_empty() { "" } else { " for " };
            format!("{}{joint}{}", sums.join(", "), keys.join(", "))
        };
        (0..reading.lanes).map(describe).collect()
    }

    /// Everything that decides a class, a table or the use of a total. Two parties that hold equal
    /// bytes, and the same query, run the same plan.
    pub fn canonical_bytes(&self) -> Vec<u8> {
        let mut out = Encoder::new("colo plan v1");
        self.pairs.encode(&mut out).list(&self.own, |out, part| part.encode(out));
        out.finish()
    }
}
