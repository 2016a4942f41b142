//! Tries each side as the chooser, with sums whole and taken apart, with and without a route, and keeps
//! the cheapest plan.

use colo_primitives::LaneSet;

use super::{
    StatementPlan,
    classes::Classes,
    lanes::Lanes,
    parts::Part,
    route::Routed,
    tabulator::Tabulator,
    terms::{Splitter, Term},
};
use crate::{
    error::{QueryError, Result},
    limits::{
        MAX_CLASSES, MAX_EXTRA_PARTS, MAX_LANES, MAX_OWN_LANES, MAX_TOTAL, MAX_TOTALS, MAX_WEIGHT,
        PLANNED_DEVICES,
    },
    pair::Side,
    space::{Exhausted, Space, StepBudget},
    spec::QuerySpec,
    statement::{BoundSelect, Sum},
    syntax::Source,
};

/// A lane's proof and transfer take about as long as this many classes do.
const CLASSES_PER_LANE: usize = 400;
/// The same for a route's proof, and for each point of its rows. A device makes those once.
const CLASSES_PER_ROUTE: usize = 500;
const CLASSES_PER_POINT: usize = 15;

/// Why a candidate cannot run, with the number of the sum at fault. If all fail, the user hears of
/// the first reason in this order, as the later ones are often only the wrong side's.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Obstacle {
    Fraction(usize),
    Total(usize),
    Weight(usize),
    Totals,
    /// With the limit.
    Lanes(usize),
    Classes,
    Matchings,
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
    pub(super) noise: fn(&Tabulator, Source) -> u128,
    pub(super) may_route: bool,
}

impl Default for Method {
    fn default() -> Self {
        Self { arrange: Lanes::sort_into_sets, noise: variance, may_route: true }
    }
}

impl Method {
    pub(crate) fn unrouted() -> Self {
        Self { may_route: false, ..Self::default() }
    }
}

impl StatementPlan {
    pub(crate) fn cheapest(
        statement: BoundSelect,
        space: &Space,
        spec: &QuerySpec,
        method: Method,
    ) -> Result<Self> {
        let search = Search { space, degree_bound: spec.degree_bound, method };
        let (pairs, own) = search
            .all(&statement)
            .map_err(|obstacle| obstacle.explain(&statement, spec.degree_bound))?;
        Ok(Self::new(statement, spec, pairs, own))
    }
}

struct Search<'a> {
    space: &'a Space<'a>,
    degree_bound: u32,
    method: Method,
}

impl Search<'_> {
    /// The lanes of pairs, and those of devices.
    fn all(&self, statement: &BoundSelect) -> Result<(Vec<Tabulator>, Vec<Tabulator>), Obstacle> {
        let parts = Part::all(statement, self.space)?;
        let (of_pairs, of_devices): (Vec<_>, Vec<_>) =
            parts.iter().partition(|part| part.statement.source == Source::Pairs);
        let with_chooser = |parts: &[&Part], chooser| {
            Result::from_iter(parts.iter().map(|part| self.cheapest(part, chooser)))
        };
        // One chooser for all, so that every cell is over the same pairs.
        let candidates =
            [Side::This, Side::Neighbor].map(|chooser| with_chooser(&of_pairs, chooser));
        let mut pairs: Vec<_> =
            least(candidates, |parts: &Vec<_>| self.cost(parts, Source::Pairs))?;
        let chooser = pairs.first().map_or(Side::This, |part| part.chooser);
        pairs.retain(|part| !part.lanes.is_empty());
        // No row has a neighbor, so the device builds every value alone.
        let own: Vec<_> = with_chooser(&of_devices, Side::Neighbor)?;
        for (parts, most) in [(&pairs, MAX_LANES), (&own, MAX_OWN_LANES)] {
            if parts.iter().map(|part| part.lanes.len()).sum::<usize>() > most {
                return Err(Obstacle::Lanes(most));
            }
        }
        if pairs.iter().chain(&own).map(Tabulator::totals).sum::<usize>() > MAX_TOTALS {
            return Err(Obstacle::Totals);
        } else if pairs.is_empty() {
            pairs.push(Tabulator::of_nothing(statement.layout, chooser));
        }
        Ok((pairs, own))
    }

    fn cheapest(&self, part: &Part, chooser: Side) -> Result<Tabulator, Obstacle> {
        let Part { statement, route, .. } = part;
        let splitter = Splitter { space: self.space, chooser: statement.layout.node(chooser) };
        let whole = terms(part, |sum| Ok(vec![splitter.whole(&sum.value)]))?;
        let mut budget = StepBudget::new();
        let split = terms(part, |sum| {
            let terms = splitter.split(&sum.value, &mut budget)?;
            Ok(terms.into_iter().flat_map(|term| splitter.shift(term)).collect())
        });
        let split = split.ok().filter(|split| *split != whole).zip(Some(budget));
        let ways = Vec::from_iter([(whole, StepBudget::new())].into_iter().chain(split));

        let router = if statement.source == Source::Pairs { chooser } else { Side::This };
        let by_keys = Routed::by_keys(statement, router).filter(|_| self.method.may_route);
        let routes = [route.as_ref()].into_iter().chain(by_keys.as_ref().map(Some));
        let candidates = routes.flat_map(|route| {
            ways.iter().map(move |(terms, budget)| match route {
                None => self.candidate(statement, terms, chooser, &mut budget.clone()),
                Some(route) => {
                    route.apply(self.candidate(&route.rest, terms, chooser, &mut budget.clone())?)
                }
            })
        });
        let best =
            least(candidates, |lanes| self.cost(std::slice::from_ref(lanes), statement.source))?;
        Ok(part.renumber(best))
    }

    fn candidate(
        &self,
        statement: &BoundSelect,
        terms: &[Vec<Term>],
        chooser: Side,
        budget: &mut StepBudget,
    ) -> Result<Tabulator, Obstacle> {
        let layout = statement.layout;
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
            route: None,
            uses,
        };
        let most = PLANNED_DEVICES.saturating_mul(most_from_a_device(&found, self.degree_bound));
        if is_of_pairs && most > MAX_TOTAL {
            let heaviest = found.uses.iter().max_by_key(|used| found.bounds[used.total]);
            return Err(Obstacle::Total(heaviest.map_or(0, |used| used.sum)));
        }
        Ok(found)
    }

    /// A device's work per edge times the noise, and then the square of the sensitivity.
    fn cost(&self, parts: &[Tabulator], source: Source) -> (u128, u64) {
        let (mut work, mut noise, mut squares) = (0, 0u128, 0);
        for part in parts {
            let (bounds, classes) = (part.edge_bounds(), part.classes);
            work += bounds.len() * (CLASSES_PER_LANE + classes / 64) + classes;
            if part.route.is_some() {
                let (points, edges) =
                    if source == Source::Pairs { (2, self.degree_bound as usize) } else { (1, 1) };
                work += (CLASSES_PER_ROUTE
                    + CLASSES_PER_POINT * (part.rows() + points * part.totals()))
                .div_ceil(edges);
            }
            noise = noise.saturating_add((self.method.noise)(part, source));
            squares += bounds.iter().map(|&bound| u64::from(bound).pow(2)).sum::<u64>();
        }
        ((work as u128).saturating_mul(noise), squares)
    }
}

/// The first of the cheapest, or else the obstacle to tell the user of.
fn least<T>(
    candidates: impl IntoIterator<Item = Result<T, Obstacle>>,
    cost: impl Fn(&T) -> (u128, u64),
) -> Result<T, Obstacle> {
    let ranked = candidates
        .into_iter()
        .map(|candidate| (candidate.as_ref().map(&cost).map_err(|obstacle| *obstacle), candidate));
    ranked.min_by_key(|(rank, _)| *rank).map_or(Err(Obstacle::Work), |(_, candidate)| candidate)
}

/// A list for each of the statement's sums, which is empty for those of other parts.
fn terms(
    part: &Part,
    mut of: impl FnMut(&Sum) -> Result<Vec<Term>, Exhausted>,
) -> Result<Vec<Vec<Term>>, Exhausted> {
    let terms = |(number, sum)| if part.sums.contains(&number) { of(sum) } else { Ok(vec![]) };
    part.statement.sums.iter().enumerate().map(terms).collect()
}

/// In proportion to the noise's variance, added up over all the sums. It is in whole numbers, so
/// that every machine ranks candidates alike.
fn variance(candidate: &Tabulator, source: Source) -> u128 {
    // S/W for each of a device's slots, in hundredths
    let reach = |set: &LaneSet| match (set.lanes, candidate.route.is_some()) {
        (1, false) => 200u128,
        (_, is_routed) if source == Source::Pairs && (is_routed || set.reads_edge) => 283,
        _ => 241,
    };
    let set_of: Vec<_> =
        candidate.sets.iter().flat_map(|set| vec![set; set.lanes * candidate.rows()]).collect();
    // σ² = S²/(2·ρ) × (Σ S/W)/(S/W)
    let variances = candidate.uses.iter().map(|used| {
        let scale = used.times.unsigned_abs().saturating_mul(set_of[used.total].bound.into());
        scale.saturating_mul(scale).saturating_mul(reach(set_of[used.total]))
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
            (Self::Lanes(_) | Self::Totals, Some((start, end))) => start..end,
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
            Self::Totals => format!(
                "the query needs more than {MAX_TOTALS} totals, as each of its {} groups needs at least one for each \
                 aggregate, and for each value under a quantile; use fewer groups, as in floor(self.age / 20)",
                statement.groups.len()
            ),
            Self::Lanes(most) if statement.groups.len() > 1 || !statement.histograms.is_empty() => {
                format!(
                    "the query needs more than {most} lanes: each aggregate needs one for each group, and a quantile one for \
                 each value, but for those that one end decides alone; narrow them in WHERE, or use bands, as in floor(edge.minutes / 20)"
                )
            }
            Self::Lanes(most) => format!(
                "the query needs more than {most} lanes; select fewer aggregates, or narrow \
                 the values that depend on both self and neighbor"
            ),
            Self::Classes => format!(
                "the query tells apart more than {MAX_CLASSES} classes of device on either side; \
                 narrow the ranges of the node attributes that it compares, or use coarser units"
            ),
            Self::Matchings => format!(
                "the subqueries compare devices with the keys in more than {MAX_EXTRA_PARTS} ways; move some to another query of a report"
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
