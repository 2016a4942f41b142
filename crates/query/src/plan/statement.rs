//! The plan of one statement.

use std::sync::Arc;

use colo_primitives::{Lane, LaneSet};

use super::tabulator::Tabulator;
use crate::{
    answer::Answer,
    encode::Encoder,
    estimate::PairLanes,
    pair::Side,
    preprocess::Attributes,
    reading::{Addend, Reading},
    spec::QuerySpec,
    statement::BoundSelect,
    sums::Sums,
};

/// How one statement is evaluated on an edge, and how its lanes' totals become its answer. Its
/// lanes are numbered as if it ran alone, with those of pairs first.
#[derive(Clone, Debug)]
pub struct StatementPlan {
    pub(crate) statement: Arc<BoundSelect>,
    pub(crate) name: String,
    pub(crate) share: u32,
    pub(super) pairs: Tabulator,
    /// For the statement if it reads `neigh(0)`, and for its subqueries.
    pub(super) own: Vec<Tabulator>,
    reading: Arc<Reading>,
}

impl StatementPlan {
    pub(super) fn new(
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
        Self {
            statement: statement.into(),
            name: String::new(),
            share: 1,
            pairs,
            own,
            reading: reading.into(),
        }
    }

    /// Its name in `queries`. That of `sql` is empty.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The exact answer over ordered pairs of (self, neighbor, edge), with no privacy at all.
    /// It evaluates the SQL row by row and does not use the lanes, so it can check them.
    /// An edge's direction is as `self` sees it. `neigh(0)` has no rows here.
    pub fn evaluate<'a>(
        &self,
        pairs: impl IntoIterator<Item = (&'a Attributes, &'a Attributes, &'a Attributes)>,
    ) -> Answer {
        Sums::over(self, pairs, []).exact()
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

    /// What each lane's total goes into, such as `SUM(self.age) (×4) for edge.setting = work`.
    pub(super) fn lane_descriptions(&self) -> Vec<String> {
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
    pub(super) fn canonical_bytes(&self) -> Vec<u8> {
        let mut out = Encoder::new("colo plan v1");
        self.pairs.encode(&mut out).list(&self.own, |out, part| part.encode(out));
        out.finish()
    }
}
