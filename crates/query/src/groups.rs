//! The groups that an answer lists. They follow from the declared domains, never from the data.

use std::collections::BTreeSet;

use crate::{
    error::{QueryError, Result},
    expr::{Bits, Expr, Type},
    interner::Interner,
    limits::MAX_ROWS,
    schema::Domain,
    space::{Budget, Space, combinations},
    statement::Key,
};

/// Combinations of attribute values that are tried to find a key's values.
const MAX_TRIED: usize = 1 << 17;

/// Every combination of the values that each key can take.
pub(crate) fn list(keys: &[Key], space: &Space) -> Result<Vec<Vec<Bits>>> {
    let mut budget = Budget::new();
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
            values.retain(|value| order.find(value).is_some());
            values.sort_by_key(|value| order.find(value));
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
fn text_order(key: &Expr, space: &Space) -> Interner<Bits> {
    let (mut order, mut seen) = (Interner::default(), BTreeSet::new());
    let mut pending = vec![key];
    while let Some(expr) = pending.pop() {
        match expr {
            Expr::Const(symbol) => _ = order.intern(symbol),
            Expr::Input(input) if seen.insert(input) => {
                if let Domain::Enum { symbols, .. } = space.domain(*input) {
                    symbols.iter().for_each(|&symbol| _ = order.intern(&Bits::of(symbol)));
                }
            }
            _ => pending.extend(expr.alternatives().into_iter().flatten().rev()),
        }
    }
    order
}
