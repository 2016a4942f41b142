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
mod terms;

use std::{fmt, sync::Arc};

use self::{classes::Classes, component::Factor};
use crate::{
    answer::{Answer, Cell, output_inputs},
    encode::Encoder,
    error::QueryError,
    limits::MAX_TOTAL,
    pair::Side,
    preprocess::Attributes,
    statement::BoundSelect,
    uncertainty::{self, Noisy},
};

/// How a query is evaluated on one edge, and how lane totals become the answer.
#[derive(Clone, Debug)]
pub struct Plan {
    pub(crate) statement: Arc<BoundSelect>,
    degree_bound: u32,
    chooser: Side,
    /// One for each component. A class is one class of each, the last varying fastest.
    parts: Vec<Classes>,
    /// Whether class 0 is set aside for choosers whose every lane is zero.
    idle_class: bool,
    classes: usize,
    /// For each lane, its factors in each component. Empty if every sum is always zero.
    lanes: Vec<Vec<Vec<Factor>>>,
    bounds: Vec<u32>,
    shares: Vec<Share>,
}

/// `times` a lane's total goes into one sum of one group.
#[derive(Clone, Debug)]
struct Share {
    group: usize,
    sum: usize,
    lane: usize,
    times: i128,
}

/// A builder's table for one lane: a chooser in class `j` gets `weight` if `selected[j]`, else 0.
///
/// `Debug` shows no values.
#[derive(Clone, PartialEq, Eq)]
pub struct Lane {
    /// A bit for each class.
    pub selected: Vec<bool>,
    /// At most the lane's bound, and 0 if no class is selected.
    pub weight: u32,
}

impl fmt::Debug for Lane {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Lane").finish_non_exhaustive()
    }
}

impl Plan {
    /// The end of the pair that the chooser stands for. The builder stands for the other.
    pub fn chooser(&self) -> Side {
        self.chooser
    }

    /// The number of classes, at least 1.
    pub fn classes(&self) -> usize {
        self.classes
    }

    /// Each lane's largest weight, at least 1. There is at least one lane.
    pub fn lane_bounds(&self) -> &[u32] {
        &self.bounds
    }

    /// The class of a chooser with these node attributes.
    pub fn class_of(&self, node: &Attributes) -> usize {
        let layout = self.statement.layout;
        let mut row = layout.empty_row();
        node.copy_to(&mut row[layout.node(self.chooser)]);
        let class =
            self.parts.iter().try_fold(0, |class, part| Some(class * part.len() + part.of(&row)?));
        class.map_or(0, |class| class + usize::from(self.idle_class))
    }

    /// A builder's table for one edge, a [`Lane`] for each of [`Self::lane_bounds`]. The edge's
    /// direction is as the builder sees it.
    pub fn table(&self, node: &Attributes, edge: &Attributes) -> Vec<Lane> {
        if self.lanes.is_empty() {
            return vec![Lane { selected: vec![false; self.classes], weight: 0 }];
        }
        let layout = self.statement.layout;
        let mut row = layout.empty_row();
        node.copy_to(&mut row[layout.node(self.chooser.other())]);
        layout.set_edge(&mut row, edge, self.chooser.other());
        let outcomes: Vec<_> = self.parts.iter().map(|part| part.outcomes(&row)).collect();

        let lane = |(factors, &bound): (&Vec<Vec<Factor>>, &u32)| {
            let (mut selected, mut weight) = (vec![true], 1u64);
            for (outcomes, factors) in outcomes.iter().zip(factors) {
                let values = outcomes.products(factors);
                weight = weight.saturating_mul(values.iter().copied().max().unwrap_or(0));
                let mut wider = Vec::with_capacity(selected.len() * values.len() + 1);
                for so_far in selected {
                    wider.extend(values.iter().map(|&value| so_far & (value != 0)));
                }
                selected = wider;
            }
            if self.idle_class {
                selected.insert(0, false);
            }
            Lane { selected, weight: weight.min(bound.into()) as u32 }
        };
        self.lanes.iter().zip(&self.bounds).map(lane).collect()
    }

    /// The answer, from each lane's total over all ordered pairs. `sigma` is the standard deviation
    /// of the noise on each total, if there is any. A total that is left out counts as 0.
    pub fn answer(&self, totals: &[i64], sigma: Option<f64>) -> Answer {
        let statement = &self.statement;
        let mut sums = vec![vec![0i128; statement.sums.len()]; statement.groups.len()];
        for share in &self.shares {
            let total = totals.get(share.lane).copied().unwrap_or(0);
            let sum = &mut sums[share.group][share.sum];
            *sum = sum.saturating_add(share.times.saturating_mul(total.into()));
        }
        self.answer_from_sums(&sums, sigma)
    }

    /// `sums` has a list for each group.
    pub(crate) fn answer_from_sums(&self, sums: &[Vec<i128>], sigma: Option<f64>) -> Answer {
        let statement = &self.statement;
        let mut answer = statement.answer(sums);
        answer.uncertainty = sigma.map(|sigma| {
            let row = |(&group, cells): (&usize, &Vec<Cell>)| {
                let inputs = self.noisy_inputs(group, &sums[group], sigma);
                let columns = statement.columns.iter().zip(cells).enumerate();
                columns
                    .map(|(index, (column, cell))| {
                        let measured = index >= answer.keys && cell.as_f64().is_some();
                        measured.then(|| uncertainty::of(&column.expr, &inputs))?
                    })
                    .collect()
            };
            statement.listed.iter().zip(&answer.rows).map(row).collect()
        });
        answer
    }

    fn noisy_inputs(&self, group: usize, sums: &[i128], sigma: f64) -> Vec<Noisy> {
        let keys = &self.statement.groups[group];
        let exact = |value| Noisy { value, slopes: Vec::new() };
        let mut inputs: Vec<_> = output_inputs(keys, sums).into_iter().map(exact).collect();
        for share in self.shares.iter().filter(|share| share.group == group) {
            let slopes = &mut inputs[keys.len() + share.sum].slopes;
            slopes.resize(self.bounds.len(), 0.0);
            slopes[share.lane] = share.times as f64 * sigma;
        }
        inputs
    }

    /// The largest total that any lane can reach with this many devices, before noise.
    pub fn max_total(&self, devices: u64) -> u64 {
        let bound = self.bounds.iter().copied().max().unwrap_or(0);
        devices.saturating_mul(u64::from(bound) * u64::from(self.degree_bound))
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
        let statement = &self.statement;
        let describe = |lane| {
            let shares: Vec<_> = self.shares.iter().filter(|share| share.lane == lane).collect();
            let Some(first) = shares.first() else { return "always zero".to_owned() };
            let sums =
                shares.iter().map(|share| match (share.times, &statement.sums[share.sum].name) {
                    (1, name) => name.clone(),
                    (times, name) => format!("{name} (×{times})"),
                });
            let keys =
                statement.columns.iter().zip(&statement.groups[first.group]).map(|(key, value)| {
                    format!("{} = {}", key.name, statement.cell(value.get(), key.kind))
                });
            let (sums, keys): (Vec<_>, Vec<_>) = (sums.collect(), keys.collect());
            let joint = if keys.is_empty() { "" } else { " for " };
            format!("{}{joint}{}", sums.join(", "), keys.join(", "))
        };
        (0..self.bounds.len()).map(describe).collect()
    }

    /// Everything that decides a class, a table or the use of a total. Two parties that hold equal
    /// bytes, and the same query, run the same plan.
    pub fn canonical_bytes(&self) -> Vec<u8> {
        let mut out = Encoder::new("colo plan v1");
        out.number((self.chooser == Side::Neighbor).into())
            .index(self.classes)
            .number(self.idle_class.into())
            .list(&self.bounds, |out, &bound| out.number(bound.into()))
            .list(&self.parts, |out, part| part.encode(out))
            .list(&self.lanes, |out, lane| {
                out.list(lane, |out, factors| out.list(factors, |out, factor| factor.encode(out)))
            })
            .list(&self.shares, |out, Share { group, sum, lane, times }| {
                out.index(*group).index(*sum).index(*lane);
                out.number(*times as u64).number((*times >> 64) as u64)
            });
        out.finish()
    }
}
