//! Tries each side as the chooser, with sums whole and taken apart, and keeps the cheapest plan.

use std::sync::Arc;

use super::{
    Plan,
    classes::Classes,
    lanes::Lanes,
    terms::{Splitter, Term},
};
use crate::{
    error::{QueryError, Result},
    limits::{MAX_CLASSES, MAX_LANES, MAX_TOTAL, MAX_WEIGHT, PLANNED_DEVICES},
    pair::Side,
    space::{Exhausted, Space, StepBudget},
    statement::BoundSelect,
};

/// A lane's proof and transfer take about as long as this many classes do.
const CLASSES_PER_LANE: usize = 400;

/// Why a candidate cannot run, with the number of the sum at fault. If all fail, the user hears of
/// the first reason in this order, as the later ones are often only the wrong side's.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Obstacle {
    Fraction(usize),
    Total(usize),
    Weight(usize),
    Lanes,
    Classes,
    Work,
}

impl From<Exhausted> for Obstacle {
    fn from(_: Exhausted) -> Self {
        Self::Work
    }
}

impl Plan {
    pub(crate) fn cheapest(
        statement: &Arc<BoundSelect>,
        space: &Space,
        degree_bound: u32,
    ) -> Result<Self> {
        let (mut best, mut refusal) = (None::<Self>, Obstacle::Work);
        for chooser in [Side::This, Side::Neighbor] {
            let splitter = Splitter { space, chooser: statement.layout.node(chooser) };
            let whole: Vec<_> =
                statement.sums.iter().map(|sum| vec![splitter.whole(&sum.value)]).collect();
            let mut budget = StepBudget::new();
            let split =
                split(statement, &splitter, &mut budget).ok().filter(|split| *split != whole);
            for (terms, mut budget) in
                [(whole, StepBudget::new())].into_iter().chain(split.zip(Some(budget)))
            {
                match Self::candidate(statement, &terms, chooser, space, degree_bound, &mut budget)
                {
                    Ok(plan) if best.as_ref().is_none_or(|best| plan.cost() < best.cost()) => {
                        best = Some(plan)
                    }
                    Ok(_) => {}
                    Err(reason) => refusal = refusal.min(reason),
                }
            }
        }
        best.ok_or_else(|| refusal.explain(statement, degree_bound))
    }

    fn candidate(
        statement: &Arc<BoundSelect>,
        terms: &[Vec<Term>],
        chooser: Side,
        space: &Space,
        degree_bound: u32,
        budget: &mut StepBudget,
    ) -> Result<Self, Obstacle> {
        let lanes = Lanes::find(statement, terms, &statement.layout.node(chooser), space, budget)?;
        let shares = lanes.shares();
        let Lanes { mut components, factors, mut bounds, .. } = lanes;
        if factors.is_empty() {
            components.clear();
            bounds.push(1);
        }
        let mut parts = Vec::new();
        for (index, component) in components.into_iter().enumerate() {
            let products = factors.iter().map(|lane| lane[index].as_slice()).collect();
            parts.push(Classes::merge(component, &products, budget)?);
        }
        let idle_class = parts.iter().any(|part| part.has_idle_states);
        let mut classes = 1;
        for part in &parts {
            classes = part.len().saturating_mul(classes);
            if classes > MAX_CLASSES - usize::from(idle_class) {
                return Err(Obstacle::Classes);
            }
        }
        let plan = Self {
            statement: Arc::clone(statement),
            degree_bound,
            chooser,
            parts,
            idle_class,
            classes: classes + usize::from(idle_class),
            lanes: factors,
            bounds,
            shares,
        };
        if plan.max_total(PLANNED_DEVICES) > MAX_TOTAL {
            let heaviest = plan.shares.iter().max_by_key(|share| plan.bounds[share.lane]);
            return Err(Obstacle::Total(heaviest.map_or(0, |share| share.sum)));
        }
        Ok(plan)
    }

    /// A device's work per edge, and then the square of the sensitivity, which sets the noise.
    fn cost(&self) -> (usize, u64) {
        let work = self.bounds.len() * (CLASSES_PER_LANE + self.classes / 64) + self.classes;
        (work, self.bounds.iter().map(|&bound| u64::from(bound).pow(2)).sum())
    }
}

fn split(
    statement: &BoundSelect,
    splitter: &Splitter,
    budget: &mut StepBudget,
) -> Result<Vec<Vec<Term>>, Exhausted> {
    let shifted =
        |terms: Vec<Term>| terms.into_iter().flat_map(|term| splitter.shift(term)).collect();
    statement.sums.iter().map(|sum| splitter.split(&sum.value, budget).map(shifted)).collect()
}

impl Obstacle {
    fn explain(self, statement: &BoundSelect, degree_bound: u32) -> QueryError {
        let keys = statement.keys.iter().map(|key| &key.span);
        let keys = keys.clone().map(|span| span.start).min().zip(keys.map(|span| span.end).max());
        let span = match (self, keys) {
            (Self::Fraction(sum) | Self::Total(sum) | Self::Weight(sum), _) => {
                statement.sums[sum].span.clone()
            }
            (Self::Lanes, Some((start, end))) => start..end,
            _ => statement.span.clone(),
        };
        let message = match self {
            Self::Fraction(_) => "this can be a fraction, and only whole numbers can be added up; \
                round it with floor(), or divide outside, as in SUM(a) / SUM(b)"
                .to_owned(),
            Self::Total(_) => too_large_to_decode(PLANNED_DEVICES, degree_bound),
            Self::Weight(_) => format!(
                "one edge can add more than the largest weight, {MAX_WEIGHT}; \
                 lower the attribute's `max`, or use a coarser unit"
            ),
            Self::Lanes if statement.groups.len() > 1 => format!(
                "the query needs more than {MAX_LANES} lanes, as each of its {} groups needs at least \
                 one for each aggregate; narrow the key in WHERE, or use fewer groups, as in floor(self.age / 20)",
                statement.groups.len()
            ),
            Self::Lanes => format!(
                "the query needs more than {MAX_LANES} lanes; select fewer aggregates, or narrow \
                 the values that depend on both self and neighbor"
            ),
            Self::Classes => format!(
                "the query tells apart more than {MAX_CLASSES} classes of device on either side; \
                 narrow the ranges of the node attributes that it compares, or use coarser units"
            ),
            Self::Work => "the query takes too much work to plan; simplify it, or narrow the \
                ranges of its attributes"
                .to_owned(),
        };
        QueryError::at(&span, message)
    }
}

pub(super) fn too_large_to_decode(devices: u64, degree_bound: u32) -> String {
    let fits = MAX_TOTAL / devices.max(1) / u64::from(degree_bound);
    format!(
        "with {devices} devices of {degree_bound} contacts a total can be too large to decode; \
         keep what one edge adds within {fits}, or lower `degreeBound`"
    )
}
