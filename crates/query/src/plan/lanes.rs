//! Turns terms into lanes: one for each group, binary digit and sign, less those that are always
//! zero or equal to another.

use std::{
    collections::{BTreeMap, BTreeSet},
    ops::Range,
};

use super::{
    component::{Component, Extent, Factor, Form},
    search::Obstacle,
    tabulator::TotalUse,
    terms::Term,
};
use colo_primitives::{Hasher, LaneSet};
use indexmap::IndexSet;

use crate::{
    encode::Encoder,
    expr::{Bits, Expr, Op},
    limits::MAX_WEIGHT,
    numbering::Numbering,
    space::{Space, StepBudget},
    statement::{BoundSelect, GroupKey},
};

/// An atom's component, and its number there.
type Place = (usize, usize);
/// A factor, with the component that it belongs to.
type Placed = (usize, Factor);

/// The hash of the expressions that a lane is the product of.
pub(super) type Recipe = [u8; 32];

pub(super) struct Lanes {
    pub(super) components: Vec<Component>,
    /// For each lane, its factors in each component.
    pub(super) factors: Vec<Vec<Vec<Factor>>>,
    pub(super) bounds: Vec<u32>,
    pub(super) recipes: Vec<Recipe>,
    /// For each lane, the number of its set, and the sum that it was made for.
    origins: Vec<(usize, usize)>,
    most: usize,
    identities: IndexSet<Vec<usize>>,
    /// By group, sum and lane.
    uses: BTreeMap<(usize, usize, usize), i128>,
}

impl Lanes {
    /// `terms` has an entry for each of the statement's sums. There may be `most` lanes.
    pub(super) fn find(
        statement: &BoundSelect,
        terms: &[Vec<Term>],
        chooser: &Range<usize>,
        most: usize,
        space: &Space,
        budget: &mut StepBudget,
    ) -> Result<Self, Obstacle> {
        let mut atoms = IndexSet::default();
        let keys: Vec<_> = statement.keys.iter().map(|key| atoms.number_of(&key.expr)).collect();
        let mut numbered = Vec::new();
        for (sum, terms) in terms.iter().enumerate() {
            for term in terms {
                let conditions = term.conditions.iter().flat_map(Expr::conjuncts);
                let conditions: Vec<_> = conditions.map(|c| atoms.number_of(&holds(c))).collect();
                let [chosen, weight] =
                    [&term.chosen, &term.weight].map(|v| atoms.number_of(&or_zero(v)));
                numbered.push((sum, conditions, chosen, weight));
            }
        }
        let mut filters: Vec<_> = statement.filter.conjuncts().into_iter().map(holds).collect();
        filters.extend(statement.keys.iter().map(|key| key.expr.clone().not_null()));
        let name = |expr: &Expr| name_of(expr, statement);
        let passed =
            Vec::from_iter(filters.iter().map(|it| (name(it), Form::Equals(Bits::of(1.0)))));
        let names = Vec::from_iter(atoms.iter().map(name));
        let (components, places) =
            divide(filters, atoms.into_iter().collect(), chooser, space, budget)?;
        let names: BTreeMap<_, _> = places.iter().copied().zip(names).collect();
        let recipe = |product: &[Placed]| {
            let own = product.iter().map(|(at, factor)| (names[&(*at, factor.atom)], factor.form));
            recipe(own.chain(passed.iter().copied()).collect())
        };

        let mut lanes = Self {
            components,
            factors: Vec::new(),
            bounds: Vec::new(),
            recipes: Vec::new(),
            origins: Vec::new(),
            most,
            identities: IndexSet::default(),
            uses: BTreeMap::new(),
        };
        let reads_chooser = |key: &GroupKey| key.expr.reads_any(&|input| chooser.contains(&input));
        let needs_chooser: Vec<_> = statement.keys.iter().map(reads_chooser).collect();
        let mut sets = IndexSet::default();
        for (term, (sum, conditions, chosen, weight)) in numbered.into_iter().enumerate() {
            let (chosen, weight) = (places[chosen], places[weight]);
            let digits = digits(&lanes.components[chosen.0].extent(chosen.1, sum, budget)?);
            let Extent { unit, .. } = lanes.components[weight.0].extent(weight.1, sum, budget)?;
            for (group, values) in statement.groups.iter().enumerate() {
                budget.spend(1 + keys.len() + conditions.len())?;
                let tests = keys.iter().zip(values.iter().copied());
                let tests = tests.chain(conditions.iter().map(|atom| (atom, Bits::of(1.0))));
                let tests: Vec<_> =
                    tests.map(|(&atom, value)| factor(places[atom], Form::Equals(value))).collect();
                for &(digit, worth) in &digits {
                    for unit in [unit, -unit] {
                        let value =
                            [factor(chosen, digit), factor(weight, Form::Multiple { unit })];
                        let product = [&tests[..], &value].concat();
                        if let Some(lane) = lanes.add(&product, sum, budget)? {
                            *lanes.uses.entry((group, sum, lane)).or_default() +=
                                i128::from(worth) * i128::from(unit);
                            if lane == lanes.origins.len() {
                                lanes.recipes.push(recipe(&product));
                                // Of lanes that differ only in keys that the builder alone decides,
                                // a table gives weight to one at most.
                                let rest = values.iter().zip(&needs_chooser);
                                let rest: Vec<_> = rest.filter(|(_, needs)| **needs).collect();
                                lanes
                                    .origins
                                    .push((sets.number_of(&(term, digit, unit, rest)), sum));
                            }
                        }
                    }
                }
            }
        }
        Ok(lanes)
    }

    /// Renumbers the lanes so that each set's follow each other, and gives the sets.
    pub(super) fn sort_into_sets(&mut self, statement: &BoundSelect) -> Vec<LaneSet> {
        let mut order: Vec<_> = (0..self.bounds.len()).collect();
        order.sort_by_key(|&lane| self.origins[lane]);
        let set = |lanes: &[usize]| {
            let sum = &statement.sums[self.origins[lanes[0]].1].value;
            let keys = statement.keys.iter().map(|key| &key.expr);
            let reads_edge = |expr: &Expr| expr.reads_any(&|at| statement.layout.is_of_edge(at));
            LaneSet {
                lanes: lanes.len(),
                bound: lanes.iter().map(|&lane| self.bounds[lane]).fold(0, u32::max),
                reads_edge: keys.chain([&statement.filter, sum]).any(reads_edge),
            }
        };
        let sets = order.chunk_by(|a, b| self.origins[*a] == self.origins[*b]).map(set).collect();

        let mut places = order.clone();
        order.iter().enumerate().for_each(|(place, &lane)| places[lane] = place);
        self.factors = order.iter().map(|&lane| self.factors[lane].clone()).collect();
        self.bounds = order.iter().map(|&lane| self.bounds[lane]).collect();
        self.recipes = order.iter().map(|&lane| self.recipes[lane]).collect();
        let uses = std::mem::take(&mut self.uses).into_iter();
        self.uses =
            uses.map(|((group, sum, lane), times)| ((group, sum, places[lane]), times)).collect();
        sets
    }

    pub(super) fn uses(&self) -> Vec<TotalUse> {
        let uses = self.uses.iter().filter(|(_, times)| **times != 0);
        uses.map(|(&(group, sum, lane), &times)| TotalUse { group, sum, total: lane, times })
            .collect()
    }

    /// The lane that carries this product, or `None` if it is always zero.
    fn add(
        &mut self,
        product: &[Placed],
        sum: usize,
        budget: &mut StepBudget,
    ) -> Result<Option<usize>, Obstacle> {
        budget.spend(16 * (product.len() + self.components.len()))?;
        let mut factors = vec![Vec::new(); self.components.len()];
        for &(component, factor) in product {
            factors[component].push(factor);
        }
        let (mut identity, mut bound) = (Vec::new(), 1u64);
        for (component, factors) in self.components.iter_mut().zip(&mut factors) {
            factors.sort();
            // Only the weight is more than a bit, and it appears once.
            factors.dedup();
            let profile = component.profile(factors, budget)?;
            if profile.max == 0 {
                return Ok(None);
            }
            identity.push(profile.identity);
            bound = bound.saturating_mul(profile.max);
        }
        if bound > MAX_WEIGHT.into() {
            return Err(Obstacle::Weight(sum));
        }
        let lane = self.identities.number_of(&identity);
        if lane == self.most {
            return Err(Obstacle::Lanes(self.most));
        }
        if lane == self.factors.len() {
            self.factors.push(factors);
            self.bounds.push(bound as u32);
        }
        Ok(Some(lane))
    }
}

/// It means the same in every statement of a spec, although the direction has no fixed place in a row.
fn name_of(expr: &Expr, statement: &BoundSelect) -> [u8; 32] {
    let (mut out, layout) = (Encoder::new("colo expression v1"), statement.layout);
    if expr.reads_any(&|at| at >= layout.edge().end) {
        out.list(layout.direction, |out, at| out.list(at, |out, at| out.index(at)));
    }
    out.expr(expr);
    Hasher::new("colo v1 expression").bytes(out.finish()).finish()
}

fn recipe(factors: BTreeSet<([u8; 32], Form)>) -> Recipe {
    let mut hasher = Hasher::new("colo v1 lane");
    for (name, form) in factors {
        let mut out = Encoder::new("colo factor v1");
        Factor { atom: 0, form }.encode(&mut out);
        hasher.bytes(name).bytes(out.finish());
    }
    hasher.finish()
}

fn factor((component, atom): Place, form: Form) -> Placed {
    (component, Factor { atom, form })
}

fn holds(condition: &Expr) -> Expr {
    Expr::apply(Op::IsTrue, [condition.clone()])
}

fn or_zero(value: &Expr) -> Expr {
    Expr::apply(Op::Coalesce, [value.clone(), Expr::constant(0.0)])
}

/// The binary digits of a value, each with what it is worth.
fn digits(&Extent { low, high, unit }: &Extent) -> Vec<(Form, i64)> {
    let (unit, low, high) =
        if high > 0 { (unit, low / unit, high / unit) } else { (-unit, 0, -low / unit) };
    let width = i64::BITS - high.max(-low - 1).leading_zeros();
    let digit = |place, sign: i64| (Form::Digit { unit, place }, sign * (unit << place));
    (0..width).map(|place| digit(place, 1)).chain((low < 0).then(|| digit(width, -1))).collect()
}

/// Sorts expressions into components that share no attribute, and tells where each atom went.
fn divide(
    filters: Vec<Expr>,
    atoms: Vec<Expr>,
    chooser: &Range<usize>,
    space: &Space,
    budget: &mut StepBudget,
) -> Result<(Vec<Component>, Vec<Place>), Obstacle> {
    // Each attribute bears the label of the first one in its component.
    let mut labels: Vec<_> = (0..space.width()).collect();
    for expr in filters.iter().chain(&atoms) {
        budget.spend(32 * expr.size() + labels.len())?;
        let mut joined: Vec<_> = expr.inputs().into_iter().map(|input| labels[input]).collect();
        joined.sort_unstable();
        for label in labels.iter_mut().filter(|label| joined.binary_search(label).is_ok()) {
            *label = joined[0];
        }
    }
    let mut numbers = IndexSet::default();
    let mut component_of =
        |expr: &Expr| numbers.number_of(&expr.inputs().first().map(|&input| labels[input]));
    let mut members = BTreeMap::<usize, (Vec<Expr>, Vec<Expr>)>::new();
    for filter in filters {
        members.entry(component_of(&filter)).or_default().0.push(filter);
    }
    let mut places = Vec::new();
    for atom in atoms {
        let component = component_of(&atom);
        let (_, atoms) = members.entry(component).or_default();
        places.push((component, atoms.len()));
        atoms.push(atom);
    }
    let study = |(filters, atoms): &(Vec<_>, Vec<_>)| {
        Component::study(filters, atoms, chooser, space, budget)
    };
    Ok((members.values().map(study).collect::<Result<_, _>>()?, places))
}
