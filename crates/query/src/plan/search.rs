//! Tries each side as the chooser, with sums whole and taken apart, and keeps the cheapest plan.

use colo_primitives::LaneSet;

use super::{
    StatementPlan,
    classes::Classes,
    lanes::Lanes,
    tabulator::Tabulator,
    terms::{Splitter, Term},
};
use crate::{
    error::{QueryError, Result},
    limits::{MAX_CLASSES, MAX_LANES, MAX_OWN_LANES, MAX_TOTAL, MAX_WEIGHT, PLANNED_DEVICES},
    pair::Side,
    space::{Exhausted, Space, StepBudget},
    spec::QuerySpec,
    statement::{BoundSelect, Sum},
    syntax::Source,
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
    /// With the limit.
    Lanes(usize),
    Classes,
    Work,
}

impl From<Exhausted> for Obstacle {
    fn from(_: Exhausted) -> Self {
        Self::Work
    }
}

/// How a search arranges a candidate's lanes, and what it pays work for.
#[derive(Clone, Copy)]
pub(crate) struct Method {
    pub(super) arrange: fn(&mut Lanes, &BoundSelect) -> Vec<LaneSet>,
    pub(super) noise: fn(&Tabulator) -> u128,
}

impl Default for Method {
    fn default() -> Self {
        Self { arrange: Lanes::sort_into_sets, noise: variance }
    }
}

impl StatementPlan {
    pub(crate) fn cheapest(
        statement: BoundSelect,
        space: &Space,
        spec: &QuerySpec,
        method: Method,
    ) -> Result<Self> {
        let degree_bound = spec.degree_bound;
        let search = |statement: &BoundSelect, for_subqueries| {
            let search = Search { statement, for_subqueries, space, degree_bound, method };
            search.cheapest().map_err(|obstacle| obstacle.explain(statement, degree_bound))
        };
        let (pairs, mut own) = match (statement.source, search(&statement, false)?) {
            (Source::Pairs, pairs) => (pairs, Vec::new()),
            (Source::Devices, own) => (Tabulator::of_nothing(own.layout, Side::This), vec![own]),
        };
        if statement.sums.iter().any(|sum| sum.of_subquery) {
            own.push(search(&statement.ungrouped(), true)?);
        }
        if own.iter().map(|part| part.bounds.len()).sum::<usize>() > MAX_OWN_LANES {
            return Err(Obstacle::Lanes(MAX_OWN_LANES).explain(&statement, degree_bound));
        }
        Ok(Self::new(statement, spec, pairs, own))
    }
}

/// For the sums of a statement's subqueries, or for its other sums.
struct Search<'a> {
    statement: &'a BoundSelect,
    for_subqueries: bool,
    space: &'a Space<'a>,
    degree_bound: u32,
    method: Method,
}

impl Search<'_> {
    fn cheapest(&self) -> Result<Tabulator, Obstacle> {
        let (mut best, mut refusal) = (None::<Tabulator>, Obstacle::Work);
        let choosers: &[_] = match self.statement.source {
            Source::Pairs => &[Side::This, Side::Neighbor],
            // No row has a neighbor, so the device builds every value alone.
            Source::Devices => &[Side::Neighbor],
        };
        for &chooser in choosers {
            let splitter =
                Splitter { space: self.space, chooser: self.statement.layout.node(chooser) };
            let whole = self.terms(|sum| Ok(vec![splitter.whole(&sum.value)]))?;
            let mut budget = StepBudget::new();
            let split = self.terms(|sum| {
                let terms = splitter.split(&sum.value, &mut budget)?;
                Ok(terms.into_iter().flat_map(|term| splitter.shift(term)).collect())
            });
            let split = split.ok().filter(|split| *split != whole);
            for (terms, mut budget) in
                [(whole, StepBudget::new())].into_iter().chain(split.zip(Some(budget)))
            {
                match self.candidate(&terms, chooser, &mut budget) {
                    Ok(new)
                        if best.as_ref().is_none_or(|best| self.cost(&new) < self.cost(best)) =>
                    {
                        best = Some(new)
                    }
                    Ok(_) => {}
                    Err(reason) => refusal = refusal.min(reason),
                }
            }
        }
        best.ok_or(refusal)
    }

    /// A list for each sum, which is empty for those of the other search.
    fn terms(
        &self,
        mut of: impl FnMut(&Sum) -> Result<Vec<Term>, Exhausted>,
    ) -> Result<Vec<Vec<Term>>, Exhausted> {
        let terms =
            |sum: &Sum| if sum.of_subquery == self.for_subqueries { of(sum) } else { Ok(vec![]) };
        self.statement.sums.iter().map(terms).collect()
    }

    fn candidate(
        &self,
        terms: &[Vec<Term>],
        chooser: Side,
        budget: &mut StepBudget,
    ) -> Result<Tabulator, Obstacle> {
        let (statement, layout) = (self.statement, self.statement.layout);
        let is_of_pairs = statement.source == Source::Pairs;
        let most = if is_of_pairs { MAX_LANES } else { MAX_OWN_LANES };
        let mut lanes =
            Lanes::find(statement, terms, &layout.node(chooser), most, self.space, budget)?;
        if lanes.factors.is_empty() {
            return Ok(Tabulator::of_nothing(layout, chooser));
        }
        let sets = (self.method.arrange)(&mut lanes, statement);
        let uses = lanes.uses();
        let Lanes { components, factors: lanes, bounds, recipes, .. } = lanes;
        let mut parts = Vec::new();
        for (index, component) in components.into_iter().enumerate() {
            let products = lanes.iter().map(|lane| lane[index].as_slice()).collect();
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
        let classes = classes + usize::from(idle_class);
        let found = Tabulator {
            layout,
            chooser,
            parts,
            idle_class,
            classes,
            lanes,
            bounds,
            recipes,
            sets,
            uses,
        };
        let most = PLANNED_DEVICES.saturating_mul(most_from_a_device(&found, self.degree_bound));
        if is_of_pairs && most > MAX_TOTAL {
            let heaviest = found.uses.iter().max_by_key(|used| found.bounds[used.lane]);
            return Err(Obstacle::Total(heaviest.map_or(0, |used| used.sum)));
        }
        Ok(found)
    }

    /// A device's work per edge times the noise, and then the square of the sensitivity.
    fn cost(&self, candidate: &Tabulator) -> (u128, u64) {
        let (bounds, classes) = (candidate.edge_bounds(), candidate.classes);
        let work = (bounds.len() * (CLASSES_PER_LANE + classes / 64) + classes) as u128;
        let squares = bounds.iter().map(|&bound| u64::from(bound).pow(2)).sum();
        (work.saturating_mul((self.method.noise)(candidate)), squares)
    }
}

/// In proportion to the noise's variance, added up over all the sums. It is in whole numbers, so
/// that every machine ranks candidates alike.
fn variance(candidate: &Tabulator) -> u128 {
    // S/W for each of a device's slots, in hundredths
    let reach = |set: &LaneSet| match (set.lanes, set.reads_edge) {
        (1, _) => 200u128,
        (_, true) => 283,
        (_, false) => 241,
    };
    let set_of: Vec<_> = candidate.sets.iter().flat_map(|set| vec![set; set.lanes]).collect();
    // σ² = S²/(2·ρ) × (Σ S/W)/(S/W)
    let variances = candidate.uses.iter().map(|used| {
        let scale = used.times.unsigned_abs().saturating_mul(set_of[used.lane].bound.into());
        scale.saturating_mul(scale).saturating_mul(reach(set_of[used.lane]))
    });
    variances.fold(0, u128::saturating_add).saturating_mul(candidate.sets.iter().map(reach).sum())
}

/// In any one lane of pairs.
fn most_from_a_device(pairs: &Tabulator, degree_bound: u32) -> u64 {
    u64::from(pairs.edge_bounds().iter().copied().fold(0, u32::max)) * u64::from(degree_bound)
}

impl Obstacle {
    fn explain(self, statement: &BoundSelect, degree_bound: u32) -> QueryError {
        let keys = statement.keys.iter().map(|key| &key.span);
        let keys = keys.clone().map(|span| span.start).min().zip(keys.map(|span| span.end).max());
        let span = match (self, keys) {
            (Self::Fraction(sum) | Self::Total(sum) | Self::Weight(sum), _) => {
                statement.sums[sum].span.clone()
            }
            (Self::Lanes(_), Some((start, end))) => start..end,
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
            Self::Lanes(most) if statement.groups.len() > 1 => format!(
                "the query needs more than {most} lanes, as each of its {} groups needs at least \
                 one for each aggregate; narrow the key in WHERE, or use fewer groups, as in floor(self.age / 20)",
                statement.groups.len()
            ),
            Self::Lanes(most) => format!(
                "the query needs more than {most} lanes; select fewer aggregates, or narrow \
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
