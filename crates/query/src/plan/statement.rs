//! The plan of one statement.

use std::{iter::repeat_n, sync::Arc};

use super::tabulator::Tabulator;
use crate::{
    answer::Answer,
    encode::Encoder,
    estimate::PairLanes,
    pair::Side,
    preprocess::Attributes,
    reading::{Addend, Reading},
    spec::QuerySpec,
    statement::{BoundSelect, Over},
    sums::Sums,
    syntax::Source,
};

/// How one statement is evaluated on an edge, and how its lanes' totals become its answer. Its
/// totals are numbered as if it ran alone, with those of pairs first.
#[derive(Clone, Debug)]
pub struct StatementPlan {
    pub(crate) statement: Arc<BoundSelect>,
    pub(crate) name: String,
    pub(crate) share: u32,
    /// At least one, and all with the same chooser. Only if it is alone can one have no lanes.
    pub(super) pairs: Vec<Tabulator>,
    /// For the statement if it reads `neigh(0)`, and for its subqueries.
    pub(super) own: Vec<Tabulator>,
    reading: Arc<Reading>,
}

/// Each part with the number of its first total. Pairs have one even if it carries nothing.
fn numbered<'a>(
    pairs: &'a [Tabulator],
    own: &'a [Tabulator],
) -> impl Iterator<Item = (usize, &'a Tabulator)> {
    let sizes = pairs
        .iter()
        .map(|part| (part, part.totals().max(1)))
        .chain(own.iter().map(|part| (part, part.totals())));
    sizes.scan(0, |next, (part, size)| Some((std::mem::replace(next, *next + size), part)))
}

impl StatementPlan {
    pub(super) fn new(
        statement: BoundSelect,
        spec: &QuerySpec,
        pairs: Vec<Tabulator>,
        own: Vec<Tabulator>,
    ) -> Self {
        let mut addends = Vec::new();
        for (first, part) in numbered(&pairs, &own) {
            addends.extend(part.uses.iter().map(|used| Addend {
                group: Some(used.group).filter(|_| statement.sums[used.sum].over != Over::Devices),
                sum: used.sum,
                total: first + used.total,
                times: used.times,
            }));
        }
        let bounds = pairs.iter().flat_map(|part| {
            part.edge_bounds().iter().flat_map(|bound| repeat_n(*bound, part.rows()))
        });
        let bounds = Vec::from_iter(bounds);
        let reading = Reading {
            columns: statement.columns.clone(),
            keys: statement.keys.len(),
            groups: statement.groups.clone(),
            sums: statement.sums.len(),
            totals: bounds.len() + own.iter().map(Tabulator::totals).sum::<usize>(),
            addends,
            symbols: statement.symbols.clone(),
            pairs: PairLanes {
                bounds,
                degree_bound: spec.degree_bound,
                sample: spec.contacts.share(),
                chooser: pairs[0].chooser,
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
        self.pairs[0].chooser
    }

    /// The number of classes, at least 1.
    pub fn classes(&self) -> usize {
        self.pairs.iter().map(|part| part.classes).sum()
    }

    /// The largest weight of each lane of pairs, at least 1. There is at least one lane.
    pub fn lane_bounds(&self) -> Vec<u32> {
        self.pairs.iter().flat_map(|part| part.edge_bounds()).copied().collect()
    }

    /// Those of pairs and then those of devices, each with the number of its first total.
    pub(super) fn numbered_parts(&self) -> impl Iterator<Item = (usize, &Tabulator)> {
        numbered(&self.pairs, &self.own)
    }

    /// Adds to each total what a row of `source` would.
    pub(crate) fn add(&self, source: Source, row: &[f64], totals: &mut [i64]) {
        for (number, (first, part)) in self.numbered_parts().enumerate() {
            if (number < self.pairs.len()) == (source == Source::Pairs) {
                part.add(row, &mut totals[first..]);
            }
        }
    }

    /// How its lanes' totals become cells.
    pub fn reading(&self) -> &Reading {
        &self.reading
    }

    /// See [`Reading::answer`].
    pub fn answer(&self, totals: &[i64], sigmas: Option<&[f64]>) -> Answer {
        self.reading.answer(totals, sigmas)
    }

    /// What a total goes into, such as `SUM(self.age) (×4) for edge.setting = work`.
    pub(super) fn describe(&self, total: usize) -> String {
        let (statement, reading) = (&self.statement, self.reading());
        let addends = Vec::from_iter(reading.addends.iter().filter(|addend| addend.total == total));
        let Some(first) = addends.first() else { return "always zero".to_owned() };
        let sums =
            addends.iter().filter(|addend| addend.group == first.group).map(|addend| {
                match (addend.times, &statement.sums[addend.sum].name) {
                    (1, name) => name.clone(),
                    (times, name) => format!("{name} (×{times})"),
                }
            });
        let values = first.group.into_iter().flat_map(|group| &statement.groups[group]);
        let keys = statement.columns.iter().zip(values);
        let keys = keys
            .map(|(key, value)| format!("{} = {}", key.name, reading.cell(value.get(), key.kind)));
        let (sums, keys): (Vec<_>, Vec<_>) = (sums.collect(), keys.collect());
        let joint = if keys.is_empty() { "" } else { " for " };
        format!("{}{joint}{}", sums.join(", "), keys.join(", "))
    }

    /// Everything that decides a class, a table or the use of a total. Two parties that hold equal
    /// bytes, and the same query, run the same plan.
    pub(super) fn canonical_bytes(&self) -> Vec<u8> {
        let mut out = Encoder::new("colo plan v1");
        self.pairs[0].encode(&mut out).list(&self.own, |out, part| part.encode(out));
        self.pairs[1..].iter().fold(&mut out, |out, part| part.encode(out));
        out.finish()
    }
}
