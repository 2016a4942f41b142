//! A set of expressions that shares no attribute with the rest, and so can be studied alone.

use std::{collections::BTreeMap, ops::Range};

use super::search::Obstacle;
use indexmap::IndexSet;

use crate::{
    bounds::Bounds,
    encode::Encoder,
    expr::{Bits, Expr, NULL, is_true},
    limits::{MAX_CLASSES, MAX_TOTAL},
    linear::gcd,
    numbering::Numbering,
    space::{Exhausted, Space, StepBudget},
};

/// More than the classes allowed, as many states may merge.
pub(super) const MAX_CHOOSER_STATES: usize = 2 * MAX_CLASSES;
const MAX_BUILDER_STATES: usize = 1 << 13;
const MAX_CELLS: usize = 1 << 19;

/// One factor of a lane's value: a function of one of the component's atoms.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Factor {
    pub(super) atom: usize,
    pub(super) form: Form,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Form {
    /// 1 if the atom has this value.
    Equals(Bits),
    /// A binary digit, in two's complement, of the atom divided by `unit`.
    Digit { unit: i64, place: u32 },
    /// The atom divided by `unit`, or 0 if that is negative. Only for what the builder knows.
    Multiple { unit: i64 },
}

impl Factor {
    fn on(self, atoms: &[Bits]) -> u64 {
        let atom = atoms[self.atom];
        match self.form {
            Form::Equals(value) => (atom == value).into(),
            Form::Digit { unit, place } => {
                ((atom.get() as i64).saturating_div(unit) >> place) as u64 & 1
            }
            Form::Multiple { unit } => (atom.get() as i64).saturating_div(unit).max(0) as u64,
        }
    }

    pub(super) fn encode(self, out: &mut Encoder) -> &mut Encoder {
        out.index(self.atom);
        match self.form {
            Form::Equals(value) => out.number(0).bits(&value),
            Form::Digit { unit, place } => out.number(1).number(unit as u64).number(place.into()),
            Form::Multiple { unit } => out.number(2).number(unit as u64),
        }
    }
}

pub(super) fn product(factors: &[Factor], atoms: &[Bits]) -> u64 {
    factors.iter().fold(1, |product, factor| factor.on(atoms).saturating_mul(product))
}

/// A component's expressions, cut into the *features* that one party can work out alone and the
/// rest, which is evaluated on the features' values.
#[derive(Clone, Debug, Default)]
pub(super) struct Program {
    /// Each with its position among all the features.
    pub(super) chooser: Vec<(usize, Expr)>,
    pub(super) builder: Vec<(usize, Expr)>,
    /// Unless these are all true, every lane is zero.
    pub(super) filters: Vec<Expr>,
    /// What lanes are made of.
    pub(super) atoms: Vec<Expr>,
}

impl Program {
    pub(super) fn new(filters: &[Expr], atoms: &[Expr], chooser: &Range<usize>) -> Self {
        let mut features = IndexSet::default();
        let mut cut_all =
            |exprs: &[Expr]| exprs.iter().map(|expr| cut(expr, chooser, &mut features)).collect();
        let (filters, atoms) = (cut_all(filters), cut_all(atoms));
        let features = features.into_iter().enumerate();
        let (chooser, builder) =
            features.partition(|(_, expr)| expr.reads_any(&|input| chooser.contains(&input)));
        Self { chooser, builder, filters, atoms }
    }

    pub(super) fn no_features(&self) -> Vec<f64> {
        vec![NULL; self.chooser.len() + self.builder.len()]
    }

    pub(super) fn size(&self) -> usize {
        self.filters.iter().chain(&self.atoms).map(Expr::size).sum::<usize>() + self.chooser.len()
    }

    /// Appends the atoms' values, if the filters pass.
    pub(super) fn run(&self, features: &[f64], atoms: &mut Vec<Bits>) -> bool {
        let passes = self.filters.iter().all(|filter| is_true(filter.eval(features)));
        if passes {
            atoms.extend(self.atoms.iter().map(|atom| Bits::of(atom.eval(features))));
        }
        passes
    }
}

/// Sets one party's features.
pub(super) fn assign(features: &mut [f64], party: &[(usize, Expr)], state: &[Bits]) {
    for ((position, _), value) in party.iter().zip(state) {
        features[*position] = value.get();
    }
}

fn cut(expr: &Expr, chooser: &Range<usize>, features: &mut IndexSet<Expr>) -> Expr {
    let mixed = expr.reads_any(&|input| chooser.contains(&input))
        && expr.reads_any(&|input| !chooser.contains(&input));
    match expr {
        Expr::Const(_) => expr.clone(),
        Expr::Apply(op, args) if mixed => {
            Expr::Apply(*op, args.iter().map(|arg| cut(arg, chooser, features)).collect())
        }
        Expr::In(value, set) if mixed => {
            Expr::In(Box::new(cut(value, chooser, features)), set.clone())
        }
        _ => Expr::Input(features.number_of(expr)),
    }
}

/// The result of trying every state of the chooser against every state of the builder.
pub(super) struct Tabulation {
    /// The distinct values of the atoms, where the filters pass.
    pub(super) outcomes: Vec<Vec<Bits>>,
    /// A row for each chooser state: 0 where the filters fail, else 1 + the outcome's number.
    pub(super) cells: Vec<u32>,
}

/// The whole numbers that an atom can be.
pub(super) struct Extent {
    pub(super) low: i64,
    pub(super) high: i64,
    /// Divides them all.
    pub(super) unit: i64,
}

/// What a product of factors comes to.
#[derive(Clone, Copy)]
pub(super) struct Profile {
    /// Equal for products that are equal on every input.
    pub(super) identity: usize,
    pub(super) max: u64,
}

pub(super) struct Component {
    pub(super) program: Program,
    /// The values that the chooser's features can take together.
    pub(super) states: Vec<Vec<Bits>>,
    /// `None` if there was too much to try.
    pub(super) trial: Option<Tabulation>,
    pub(super) feature_bounds: Vec<Bounds>,
    atom_bounds: Vec<Bounds>,
    profiles: BTreeMap<Vec<Factor>, Profile>,
    signatures: IndexSet<Vec<u64>>,
}

impl Component {
    pub(super) fn study(
        filters: &[Expr],
        atoms: &[Expr],
        chooser: &Range<usize>,
        space: &Space,
        budget: &mut StepBudget,
    ) -> Result<Self, Obstacle> {
        let program = Program::new(filters, atoms, chooser);
        let mut states_of = |party: &[(usize, Expr)], limit| {
            space.states(&party.iter().map(|(_, expr)| expr).collect::<Vec<_>>(), limit, budget)
        };
        let states = states_of(&program.chooser, MAX_CHOOSER_STATES)?.ok_or(Obstacle::Classes)?;
        let trial = match states_of(&program.builder, MAX_BUILDER_STATES)? {
            Some(builder_states) => try_all(&program, &states, &builder_states, budget)?,
            None => None,
        };
        let mut feature_bounds = vec![Bounds::exactly(NULL); program.no_features().len()];
        for (position, expr) in program.chooser.iter().chain(&program.builder) {
            feature_bounds[*position] = space.bounds(expr);
        }
        Ok(Self {
            program,
            states,
            trial,
            feature_bounds,
            atom_bounds: atoms.iter().map(|atom| space.bounds(atom)).collect(),
            profiles: BTreeMap::new(),
            signatures: IndexSet::default(),
        })
    }

    /// `sum` is the sum to blame if the atom is not whole or is too large.
    pub(super) fn extent(
        &self,
        atom: usize,
        sum: usize,
        budget: &mut StepBudget,
    ) -> Result<Extent, Obstacle> {
        let values: Vec<_> = match &self.trial {
            Some(trial) => {
                trial.outcomes.iter().map(|atoms| Bounds::exactly(atoms[atom].get())).collect()
            }
            None => vec![self.atom_bounds[atom]],
        };
        budget.spend(4 * values.len())?;
        let mut extent = Extent { low: 0, high: 0, unit: i64::from(self.trial.is_none()) };
        for value in values {
            if !value.whole {
                return Err(Obstacle::Fraction(sum));
            }
            if value.magnitude() > MAX_TOTAL as f64 {
                return Err(Obstacle::Weight(sum));
            }
            extent.low = extent.low.min(value.low as i64);
            extent.high = extent.high.max(value.high as i64);
            extent.unit = gcd(extent.unit, value.magnitude() as i64);
        }
        Ok(Extent { unit: extent.unit.max(1), ..extent })
    }

    pub(super) fn profile(
        &mut self,
        factors: &[Factor],
        budget: &mut StepBudget,
    ) -> Result<Profile, Exhausted> {
        if let Some(profile) = self.profiles.get(factors) {
            return Ok(*profile);
        }
        budget.keep(4, factors.len())?;
        let profile = match &self.trial {
            Some(Tabulation { outcomes, .. }) => {
                budget.spend(outcomes.len().saturating_mul(4 + factors.len()))?;
                let values: Vec<_> = outcomes.iter().map(|atoms| product(factors, atoms)).collect();
                let max = values.iter().copied().max().unwrap_or(0);
                Profile { identity: self.signatures.number_of(&values), max }
            }
            None => {
                let max =
                    factors.iter().map(|factor| self.bound(*factor)).fold(1, u64::saturating_mul);
                Profile { identity: self.profiles.len(), max }
            }
        };
        self.profiles.insert(factors.to_vec(), profile);
        Ok(profile)
    }

    fn bound(&self, Factor { atom, form }: Factor) -> u64 {
        let Bounds { low, high, .. } = self.atom_bounds[atom];
        match form {
            Form::Equals(value) => (low..=high).contains(&value.get()).into(),
            Form::Digit { .. } => 1,
            Form::Multiple { unit } => (low as i64 / unit).max(high as i64 / unit).max(0) as u64,
        }
    }
}

fn try_all(
    program: &Program,
    chooser_states: &[Vec<Bits>],
    builder_states: &[Vec<Bits>],
    budget: &mut StepBudget,
) -> Result<Option<Tabulation>, Exhausted> {
    let count = chooser_states.len().saturating_mul(builder_states.len());
    let steps = count.saturating_mul(program.size() + program.builder.len() + 2);
    if count > MAX_CELLS || !budget.can_spare(steps) {
        return Ok(None);
    }
    budget.spend(steps)?;
    let (mut outcomes, mut cells) = (IndexSet::<Vec<Bits>>::default(), Vec::with_capacity(count));
    let (mut features, mut atoms) = (program.no_features(), Vec::new());
    let width = program.atoms.len();
    for state in chooser_states {
        assign(&mut features, &program.chooser, state);
        for state in builder_states {
            assign(&mut features, &program.builder, state);
            atoms.clear();
            let passes = program.run(&features, &mut atoms);
            cells.push(if passes { outcomes.number_of(atoms.as_slice()) as u32 + 1 } else { 0 });
        }
        // Each outcome is kept, and visited again for every lane.
        if !budget.can_spare(outcomes.len().saturating_mul(64 + 4 * width)) {
            return Ok(None);
        }
    }
    budget.keep(outcomes.len(), width)?;
    Ok(Some(Tabulation { outcomes: outcomes.into_iter().collect(), cells }))
}
