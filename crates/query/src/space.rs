//! The rows that the declared attributes allow, and the values that expressions take on them.

use std::collections::BTreeSet;

use indexmap::IndexSet;

use crate::{
    bounds::Bounds,
    expr::{Bits, Expr, NULL},
    limits::MAX_PLANNING_STEPS,
    numbering::Numbering,
    schema::Domain,
};

/// Steps left for planning. Whatever is kept in memory is paid for in steps too.
#[derive(Clone)]
pub(crate) struct StepBudget(usize);

/// The [`StepBudget`] ran out.
pub(crate) struct Exhausted;

impl StepBudget {
    pub(crate) fn new() -> Self {
        Self(MAX_PLANNING_STEPS)
    }

    pub(crate) fn spend(&mut self, steps: usize) -> Result<(), Exhausted> {
        self.0 = self.0.checked_sub(steps).ok_or(Exhausted)?;
        Ok(())
    }

    /// Pays for keeping `count` lists of `width` values.
    pub(crate) fn keep(&mut self, count: usize, width: usize) -> Result<(), Exhausted> {
        self.spend(count.saturating_mul(16 + 4 * width))
    }

    /// Whether work that only improves a plan would leave enough for the work that must be done.
    pub(crate) fn can_spare(&self, steps: usize) -> bool {
        steps <= self.0 / 3
    }
}

/// The domain of each position in a row. Any of them can also be NULL.
pub(crate) struct Space<'a> {
    domains: Vec<&'a Domain>,
    bounds: Vec<Bounds>,
}

impl<'a> Space<'a> {
    pub(crate) fn new(domains: Vec<&'a Domain>) -> Self {
        let bounds = domains.iter().map(|domain| domain.bounds()).collect();
        Self { domains, bounds }
    }

    pub(crate) fn width(&self) -> usize {
        self.domains.len()
    }

    pub(crate) fn domain(&self, input: usize) -> &Domain {
        self.domains[input]
    }

    pub(crate) fn bounds(&self, expr: &Expr) -> Bounds {
        Bounds::of(expr, &self.bounds)
    }

    /// Every combination of values that `exprs` take together, or `None` if there may be more than
    /// `limit`. Where the rows are too many to try, some combinations listed may be impossible.
    pub(crate) fn states(
        &self,
        exprs: &[&Expr],
        limit: usize,
        budget: &mut StepBudget,
    ) -> Result<Option<Vec<Vec<Bits>>>, Exhausted> {
        if let Some(states) = self.try_every_row(exprs, limit, budget)? {
            return Ok(Some(states));
        }
        let mut choices = Vec::new();
        let mut count = 1;
        for expr in exprs {
            let Some(values) = self.values(expr, limit / count, budget)? else { return Ok(None) };
            count *= values.len().max(1);
            choices.push(values);
        }
        budget.keep(count, exprs.len())?;
        Ok(Some(combinations(&choices)))
    }

    /// As [`Self::states`], for one expression.
    pub(crate) fn values(
        &self,
        expr: &Expr,
        limit: usize,
        budget: &mut StepBudget,
    ) -> Result<Option<Vec<Bits>>, Exhausted> {
        let mut values = BTreeSet::new();
        if let Some(states) = self.try_every_row(&[expr], limit, budget)? {
            values.extend(states.into_iter().flatten());
        } else if let Some(alternatives) = expr.alternatives() {
            for alternative in alternatives {
                let Some(more) = self.values(alternative, limit, budget)? else { return Ok(None) };
                budget.keep(more.len(), 1)?;
                values.extend(more);
            }
        } else {
            let bounds = self.bounds(expr);
            let Some(numbers) = bounds.whole_numbers(limit) else { return Ok(None) };
            budget.keep((bounds.high - bounds.low) as usize, 1)?;
            values.extend(numbers.map(|value| Bits::of(value as f64)));
            values.extend(bounds.nullable.then_some(Bits::of(NULL)));
        }
        Ok((values.len() <= limit).then(|| values.into_iter().collect()))
    }

    pub(crate) fn try_every_row(
        &self,
        exprs: &[&Expr],
        limit: usize,
        budget: &mut StepBudget,
    ) -> Result<Option<Vec<Vec<Bits>>>, Exhausted> {
        let size = 1 + exprs.iter().map(|expr| expr.size()).sum::<usize>();
        budget.spend(8 * size + self.width())?;
        let inputs: BTreeSet<_> = exprs.iter().flat_map(|expr| expr.inputs()).collect();
        // In 64 bits, so that a 32-bit device plans as a server does.
        let radices = inputs.iter().map(|&input| self.domains[input].len() + 1);
        let rows = radices.fold(1, u64::saturating_mul);
        if rows > limit as u64 {
            return Ok(None);
        }
        let rows = rows as usize;
        if !budget.can_spare(rows.saturating_mul(size + 16 + 4 * exprs.len())) {
            return Ok(None);
        }
        budget.spend(rows * (size + 8))?;
        let mut states = IndexSet::default();
        let (mut row, mut state) = (vec![NULL; self.width()], Vec::new());
        for mut rest in 0..rows as u64 {
            for &input in &inputs {
                let radix = self.domains[input].len() + 1;
                row[input] = self.domains[input].nth(rest % radix).unwrap_or(NULL);
                rest /= radix;
            }
            state.clear();
            state.extend(exprs.iter().map(|expr| Bits::of(expr.eval(&row))));
            states.number_of(state.as_slice());
        }
        budget.keep(states.len(), exprs.len())?;
        Ok(Some(states.into_iter().collect()))
    }
}

/// Every way to take one of each, the last varying fastest.
pub(crate) fn combinations(choices: &[Vec<Bits>]) -> Vec<Vec<Bits>> {
    let count = choices.iter().map(Vec::len).product();
    let nth = |mut rest: usize| {
        let mut picked = vec![Bits(0); choices.len()];
        for (slot, values) in picked.iter_mut().zip(choices).rev() {
            *slot = values[rest % values.len()];
            rest /= values.len();
        }
        picked
    };
    (0..count).map(nth).collect()
}
