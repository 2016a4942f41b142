//! The groups that an answer lists. They follow from the declared domains and the filter, never from
//! the data.

use std::collections::BTreeSet;

use indexmap::IndexSet;

use crate::{
    error::{QueryError, Result},
    expr::{Bits, Expr, NULL, Op, Type},
    facts::Facts,
    limits::MAX_ROWS,
    numbering::Numbering,
    schema::Domain,
    space::{Exhausted, Space, StepBudget, combinations},
    statement::GroupKey,
};

/// Combinations of attribute values that are tried to find a key's values.
const MAX_TRIED: usize = 1 << 17;

/// The keys' values in each group: every combination that they can take where the filter holds.
pub(crate) fn find_groups(
    keys: &[GroupKey],
    filter: &Expr,
    space: &Space,
) -> Result<Vec<Vec<Bits>>> {
    let (mut budget, mut narrowing) = (StepBudget::new(), StepBudget::new());
    let mut possible = Vec::new();
    for key in keys {
        let values = declared_values(key, space, &mut budget);
        if values.as_ref().is_some_and(Vec::is_empty) {
            let message = "this key is always missing, so it has no groups";
            return Err(QueryError::at(&key.span, message));
        }
        let narrowed = narrow(&key.expr, values.as_deref(), filter, space, &mut narrowing);
        let narrowed = narrowed.ok().flatten().map(|values| in_order(values, key, space));
        // A filter that nothing passes still gets its rows of zeros.
        let narrowed = narrowed.filter(|values| !values.is_empty()).or(values);
        let fits = |values: &Vec<Bits>| rows(&possible).saturating_mul(values.len()) <= MAX_ROWS;
        let narrowed = narrowed.filter(fits).ok_or_else(|| {
            let message = format!(
                "this key makes more than {MAX_ROWS} groups; narrow it in WHERE, or use bands, \
                 as in floor(self.age / 20)"
            );
            QueryError::at(&key.span, message)
        })?;
        possible.push(narrowed);
    }
    Ok(combinations(&possible))
}

/// The values that a key can take whatever the filter says, unless they are too many to try.
pub(crate) fn declared_values(
    key: &GroupKey,
    space: &Space,
    budget: &mut StepBudget,
) -> Option<Vec<Bits>> {
    let values = space.values(&key.expr, MAX_TRIED, budget).ok().flatten();
    values.map(|values| in_order(values, key, space))
}

pub(crate) fn rows(choices: &[Vec<Bits>]) -> usize {
    choices.iter().map(Vec::len).fold(1, usize::saturating_mul)
}

/// Covers the values of `key` in rows that pass `filter`, unless they are too many.
fn narrow(
    key: &Expr,
    declared: Option<&[Bits]>,
    filter: &Expr,
    space: &Space,
    budget: &mut StepBudget,
) -> Result<Option<Vec<Bits>>, Exhausted> {
    let facts = Facts::given(filter, space, budget)?;
    let bounds = facts.bounds(key, budget)?;
    let mut values = match declared {
        Some(values) => values.to_vec(),
        None => match bounds.whole_numbers(MAX_TRIED) {
            Some(numbers) => numbers.map(|number| Bits::of(number as f64)).collect(),
            None => return Ok(None),
        },
    };
    budget.keep(values.len(), 1)?;
    values.retain(|value| (bounds.low..=bounds.high).contains(&value.get()));

    // What the filter says of the key's own attributes can often be tried in full.
    let inputs = key.inputs();
    let is_about_key = |test: &&Expr| !test.reads_any(&|input| !inputs.contains(&input));
    let tests: Vec<_> = filter.conjuncts().into_iter().filter(is_about_key).cloned().collect();
    let passing = [Expr::Apply(Op::And, tests), key.clone(), Expr::constant(NULL)];
    let passing = Expr::Apply(Op::Case, passing.into());
    if let Some(states) = space.try_every_row(&[&passing], MAX_TRIED, budget)? {
        let seen: BTreeSet<_> = states.into_iter().flatten().collect();
        values.retain(|value| seen.contains(value));
    }
    values.retain(|value| facts.allow(key, value.get(), filter, budget).unwrap_or(true));
    Ok(Some(values))
}

fn in_order(mut values: Vec<Bits>, key: &GroupKey, space: &Space) -> Vec<Bits> {
    values.retain(|value| !value.get().is_nan());
    if key.kind == Type::Text {
        let order = text_order(&key.expr, space);
        values.retain(|value| order.contains(value));
        values.sort_by_key(|value| order.get_index_of(value));
    } else {
        values.sort_by(|a, b| a.get().total_cmp(&b.get()));
    }
    values
}

/// Text sorts in the order that the key, or its enum, mentions it.
fn text_order(key: &Expr, space: &Space) -> IndexSet<Bits> {
    let (mut order, mut seen) = (IndexSet::default(), BTreeSet::new());
    let mut pending = vec![key];
    while let Some(expr) = pending.pop() {
        match expr {
            Expr::Const(symbol) => _ = order.number_of(symbol),
            Expr::Input(input) if seen.insert(input) => {
                if let Domain::Enum { symbols, .. } = space.domain(*input) {
                    symbols.iter().for_each(|&symbol| _ = order.number_of(&Bits::of(symbol)));
                }
            }
            _ => pending.extend(expr.alternatives().into_iter().flatten().rev()),
        }
    }
    order
}
