//! Merges the chooser's states that no lane can tell apart, within one component.

use std::collections::{BTreeMap, BTreeSet};

use super::component::{Component, Factor, Program, Tabulation, assign, product};
use indexmap::IndexSet;

use crate::{
    bounds::Bounds,
    encode::Encoder,
    expr::{Bits, Expr},
    numbering::Numbering,
    space::{Exhausted, StepBudget},
};

#[derive(Clone, Debug)]
pub(super) struct Classes {
    program: Program,
    /// States that are absent make every lane zero.
    class_of: BTreeMap<Vec<Bits>, usize>,
    /// One state from each class.
    examples: Vec<Vec<Bits>>,
    pub(super) has_idle_states: bool,
}

/// The atoms' values for each class, against one builder.
pub(super) struct Outcomes {
    passes: Vec<bool>,
    /// `width` values for each class that passes.
    atoms: Vec<Bits>,
    width: usize,
}

impl Outcomes {
    pub(super) fn products(&self, factors: &[Factor]) -> Vec<u64> {
        let mut rest = self.atoms.as_slice();
        let value = |&passes: &bool| {
            if !passes {
                return 0;
            }
            let atoms;
            (atoms, rest) = rest.split_at(self.width);
            product(factors, atoms)
        };
        self.passes.iter().map(value).collect()
    }
}

impl Classes {
    /// `products` are what the lanes take from this component.
    pub(super) fn merge(
        component: Component,
        products: &BTreeSet<&[Factor]>,
        budget: &mut StepBudget,
    ) -> Result<Self, Exhausted> {
        let labels = match &component.trial {
            Some(trial) => by_trial(trial, component.states.len(), products, budget)?,
            None => by_bounds(&component, budget)?,
        };
        let mut classes = Self {
            program: component.program,
            class_of: BTreeMap::new(),
            examples: Vec::new(),
            has_idle_states: labels.contains(&None),
        };
        let mut seen = IndexSet::default();
        for (state, label) in component.states.into_iter().zip(labels) {
            let Some(label) = label else { continue };
            let class = seen.number_of(&label);
            if class == classes.examples.len() {
                classes.examples.push(state.clone());
            }
            classes.class_of.insert(state, class);
        }
        // This bounds the builder's work on each edge.
        budget.spend(classes.len().saturating_mul(classes.program.size()))?;
        Ok(classes)
    }

    pub(super) fn len(&self) -> usize {
        self.examples.len()
    }

    /// The class of the chooser in `row`, unless it makes every lane zero.
    pub(super) fn of(&self, row: &[f64]) -> Option<usize> {
        self.class_of.get(&state(&self.program.chooser, row)).copied()
    }

    /// The atoms' values for the chooser and the builder in `row`, if the filters pass.
    pub(super) fn atoms(&self, row: &[f64]) -> Option<Vec<Bits>> {
        let (program, mut atoms) = (&self.program, Vec::new());
        let mut features = program.no_features();
        for (position, feature) in program.chooser.iter().chain(&program.builder) {
            features[*position] = feature.eval(row);
        }
        program.run(&features, &mut atoms).then_some(atoms)
    }

    /// Tries the builder in `row` against each class.
    pub(super) fn outcomes(&self, row: &[f64]) -> Outcomes {
        let program = &self.program;
        let mut features = program.no_features();
        assign(&mut features, &program.builder, &state(&program.builder, row));
        let mut atoms = Vec::with_capacity(self.len() * program.atoms.len());
        let passes = self.examples.iter().map(|example| {
            assign(&mut features, &program.chooser, example);
            program.run(&features, &mut atoms)
        });
        Outcomes { passes: passes.collect(), atoms, width: program.atoms.len() }
    }

    pub(super) fn encode<'e>(&self, out: &'e mut Encoder) -> &'e mut Encoder {
        let Program { chooser, builder, filters, atoms } = &self.program;
        for party in [chooser, builder] {
            out.list(party, |out, (position, expr)| out.index(*position).expr(expr));
        }
        for exprs in [filters, atoms] {
            out.list(exprs, |out, expr| out.expr(expr));
        }
        out.list(&self.class_of, |out, (state, class)| {
            out.list(state, |out, value| out.bits(value)).index(*class)
        })
    }
}

pub(super) fn state(party: &[(usize, Expr)], row: &[f64]) -> Vec<Bits> {
    party.iter().map(|(_, feature)| Bits::of(feature.eval(row))).collect()
}

/// Gives equal labels to states that give every lane the same value against every builder, and none
/// to those for which that value is zero.
fn by_trial(
    trial: &Tabulation,
    states: usize,
    products: &BTreeSet<&[Factor]>,
    budget: &mut StepBudget,
) -> Result<Vec<Option<usize>>, Exhausted> {
    let per_outcome: usize = products.iter().map(|factors| 2 + factors.len()).sum();
    budget.spend(trial.outcomes.len().saturating_mul(per_outcome))?;
    let mut effects = IndexSet::default();
    let mut effect_of = vec![effects.number_of(&vec![0; products.len()]) as u32];
    for atoms in &trial.outcomes {
        let values: Vec<_> = products.iter().map(|factors| product(factors, atoms)).collect();
        effect_of.push(effects.number_of(&values) as u32);
    }
    let mut rows = IndexSet::default();
    let label = |cells: &[u32]| {
        let row: Vec<_> = cells.iter().map(|&cell| effect_of[cell as usize]).collect();
        row.iter().any(|&effect| effect != 0).then(|| rows.number_of(&row))
    };
    Ok(trial.cells.chunks((trial.cells.len() / states.max(1)).max(1)).map(label).collect())
}

/// Keeps states apart, except those that cannot pass the filters.
fn by_bounds(
    component: &Component,
    budget: &mut StepBudget,
) -> Result<Vec<Option<usize>>, Exhausted> {
    let Component { program, states, .. } = component;
    budget.spend(states.len().saturating_mul(4 * program.size()))?;
    let mut features = component.feature_bounds.clone();
    let label = |(index, state): (usize, &Vec<Bits>)| {
        for ((position, _), value) in program.chooser.iter().zip(state) {
            features[*position] = Bounds::exactly(value.get());
        }
        let can_pass = |filter| Bounds::of(filter, &features).can_be_true();
        program.filters.iter().all(can_pass).then_some(index)
    };
    Ok(states.iter().enumerate().map(label).collect())
}
