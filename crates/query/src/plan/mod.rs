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
mod tabulator;
mod terms;
mod verified;

use std::{fmt, sync::Arc};

use self::tabulator::{Share, Tabulator};
pub use self::verified::VerifiedPlan;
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
    is_verified: bool,
    pairs: Tabulator,
    /// For the statement if it reads `neigh(0)`, and for its subqueries.
    own: Vec<Tabulator>,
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

    /// The answer, from each lane's total over all ordered pairs. `sigma` is the standard deviation
    /// of the noise on each total, if there is any. A total that is left out counts as 0.
    pub fn answer(&self, totals: &[i64], sigma: Option<f64>) -> Answer {
        let sigmas = sigma.map(|sigma| vec![sigma; self.lanes()]);
        self.answer_from_totals(totals, sigmas.as_deref())
    }

    /// Of pairs, and then of devices.
    fn lanes(&self) -> usize {
        self.lane_bounds().len() + self.own.iter().map(|part| part.bounds.len()).sum::<usize>()
    }

    /// With their lanes numbered among all.
    fn shares(&self) -> Vec<Share> {
        let (mut shares, mut first) = (self.pairs.shares.clone(), self.lane_bounds().len());
        for part in &self.own {
            shares.extend(part.shares.iter().map(|own| Share { lane: first + own.lane, ..*own }));
            first += part.bounds.len();
        }
        shares
    }

    fn goes_into(&self, share: &Share, group: usize) -> bool {
        share.group == group || self.statement.sums[share.sum].of_subquery
    }

    fn answer_from_totals(&self, totals: &[i64], sigmas: Option<&[f64]>) -> Answer {
        let statement = &self.statement;
        let mut sums = vec![vec![0i128; statement.sums.len()]; statement.groups.len()];
        for share in self.shares() {
            let total = totals.get(share.lane).copied().unwrap_or(0);
            let groups = sums.iter_mut().enumerate();
            for (_, sums) in groups.filter(|(group, _)| self.goes_into(&share, *group)) {
                let sum = &mut sums[share.sum];
                *sum = sum.saturating_add(share.times.saturating_mul(total.into()));
            }
        }
        self.answer_from_sums(&sums, sigmas)
    }

    /// `sums` has a list for each group.
    pub(crate) fn answer_from_sums(&self, sums: &[Vec<i128>], sigmas: Option<&[f64]>) -> Answer {
        let statement = &self.statement;
        let mut answer = statement.answer(sums);
        answer.uncertainty = sigmas.map(|sigmas| {
            let shares = self.shares();
            let row = |(&group, cells): (&usize, &Vec<Cell>)| {
                let inputs = self.noisy_inputs(group, &sums[group], &shares, sigmas);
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

    fn noisy_inputs(
        &self,
        group: usize,
        sums: &[i128],
        shares: &[Share],
        sigmas: &[f64],
    ) -> Vec<Noisy> {
        let keys = &self.statement.groups[group];
        let exact = |value| Noisy { value, slopes: Vec::new() };
        let mut inputs: Vec<_> = output_inputs(keys, sums).into_iter().map(exact).collect();
        for share in shares.iter().filter(|share| self.goes_into(share, group)) {
            let slopes = &mut inputs[keys.len() + share.sum].slopes;
            slopes.resize(self.lanes(), 0.0);
            slopes[share.lane] =
                share.times as f64 * sigmas.get(share.lane).copied().unwrap_or(0.0);
        }
        inputs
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
        let (statement, shares) = (&self.statement, self.shares());
        let describe = |lane| {
            let shares: Vec<_> = shares.iter().filter(|share| share.lane == lane).collect();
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
            let keys = keys.filter(|_| !statement.sums[first.sum].of_subquery);
            let (sums, keys): (Vec<_>, Vec<_>) = (sums.collect(), keys.collect());
            let joint = if keys.is_empty() { "" } else { " for " };
            format!("{}{joint}{}", sums.join(", "), keys.join(", "))
        };
        (0..self.lanes()).map(describe).collect()
    }

    /// Everything that decides a class, a table or the use of a total. Two parties that hold equal
    /// bytes, and the same query, run the same plan.
    pub fn canonical_bytes(&self) -> Vec<u8> {
        let mut out = Encoder::new("colo plan v1");
        self.pairs.encode(&mut out);
        if self.is_verified {
            out.list(&self.own, |out, part| part.encode(out));
        }
        out.finish()
    }
}
