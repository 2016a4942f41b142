//! An expression as a flat list, each operation after its arguments. Nested JSON would be too deep.

use std::collections::BTreeSet;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};

use crate::{
    expr::{Bits, Expr, Op},
    limits::MAX_NESTING,
};

/// An aggregate adds a few levels of its own, and two for each factor that it takes out.
const MAX_DEPTH: usize = 4 * MAX_NESTING;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
enum Item {
    Constant(Bits),
    Input(usize),
    /// With the number of its arguments.
    Apply(Op, usize),
    In(BTreeSet<Bits>),
}

fn flatten(expr: &Expr, items: &mut Vec<Item>) {
    expr.args().iter().for_each(|arg| flatten(arg, items));
    items.push(match expr {
        Expr::Const(bits) => Item::Constant(*bits),
        Expr::Input(index) => Item::Input(*index),
        Expr::Apply(op, args) => Item::Apply(*op, args.len()),
        Expr::In(_, set) => Item::In(set.clone()),
    });
}

fn build(items: Vec<Item>) -> Option<Expr> {
    let (mut exprs, mut depths) = (Vec::new(), Vec::<usize>::new());
    for item in items {
        let count = match item {
            Item::Constant(_) | Item::Input(_) => 0,
            Item::Apply(Op::Mul | Op::Div, ..2) | Item::Apply(_, 0) => return None,
            // Only attributes meet these.
            Item::Apply(Op::Within | Op::Capped, _) => return None,
            Item::Apply(_, count) => count,
            Item::In(_) => 1,
        };
        let first = exprs.len().checked_sub(count)?;
        let (mut args, depth) = (exprs.split_off(first), depths.drain(first..).max().unwrap_or(0));
        depths.push((depth < MAX_DEPTH).then_some(depth + 1)?);
        exprs.push(match item {
            Item::Constant(bits) => Expr::Const(bits),
            Item::Input(index) => Expr::Input(index),
            Item::Apply(op, _) => Expr::Apply(op, args),
            Item::In(set) => Expr::In(args.pop()?.into(), set),
        });
    }
    exprs.pop().filter(|_| exprs.is_empty())
}

pub(super) fn serialize<S: Serializer>(expr: &Expr, serializer: S) -> Result<S::Ok, S::Error> {
    let mut items = Vec::new();
    flatten(expr, &mut items);
    items.serialize(serializer)
}

pub(super) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Expr, D::Error> {
    build(Vec::deserialize(deserializer)?).ok_or_else(|| D::Error::custom("a column is malformed"))
}
