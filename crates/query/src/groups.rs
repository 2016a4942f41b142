//! The groups that an answer lists. They follow from the declared domains, never from the data.

use std::collections::BTreeSet;

use indexmap::IndexSet;

use crate::{
    error::{QueryError, Result},
    expr::{Bits, Expr, Type},
    limits::MAX_ROWS,
    numbering::Numbering,
    schema::Domain,
    space::{Space, StepBudget, combinations},
    statement::GroupKey,
};

/// Combinations of attribute values that are tried to find a key's values.
const MAX_TRIED: usize = 1 << 17;

/// Every combination of the values that each key can take.
pub(crate) fn list(keys: &[GroupKey], space: &Space) -> Result<Vec<Vec<Bits>>> {
    let mut budget = StepBudget::new();
    let mut choices = Vec::new();
    let mut rows = 1;
    for key in keys {
        let too_many = || {
            let message = format!(
                "this key makes more than {MAX_ROWS} groups; use bands, as in floor(self.age / 20)"
            );
            QueryError::at(&key.span, message)
        };
        let values = space.values(&key.expr, MAX_TRIED, &mut budget).ok().flatten();
        let mut values = values.ok_or_else(too_many)?;
        values.retain(|value| !value.get().is_nan());
        if key.kind == Type::Text {
            let order = text_order(&key.expr, space);
            values.retain(|value| order.contains(value));
            values.sort_by_key(|value| order.get_index_of(value));
        } else {
            values.sort_by(|a, b| a.get().total_cmp(&b.get()));
        }
        if values.is_empty() {
            return Err(QueryError::at(
                &key.span,
                "this key is always missing, so it has no groups",
            ));
        }
        rows *= values.len();
        if rows > MAX_ROWS {
            return Err(too_many());
        }
        choices.push(values);
    }
    Ok(combinations(&choices))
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
