//! Integers outside their range, of which by default only the side is known.
//!
//! In a row such a value stands as the whole number next to the range. That is right wherever all
//! values on its side would give the same outcome, as in `age >= 18`. Everywhere else the SQL is
//! rewritten to see it as missing, or as capped if it is what is added up.

use crate::{
    bounds::Bounds,
    expr::{Expr, Op},
    space::Space,
};

/// Stands for no end. Its square is still finite.
const FAR: f64 = 1e100;

/// Below the range, and above it.
type Sides = [bool; 2];

/// For a condition or a key.
pub(crate) fn settle(expr: &Expr, space: &Space) -> Expr {
    rewrite(expr, [false; 2], space)
}

/// For what an aggregate adds up. An attribute is capped also where it is scaled, or is added only
/// under a condition.
pub(crate) fn settle_addend(expr: &Expr, space: &Space) -> Expr {
    let (plain, added) = (|expr| settle(expr, space), |expr| settle_addend(expr, space));
    let only_scales = |factor| {
        let Bounds { low, high, whole, .. } = space.bounds(&plain(factor));
        low == high || (whole && low >= 0.0 && high <= 1.0)
    };
    match (expr, expr.args()) {
        (Expr::Input(input), _) => match space.domain(*input).open_range() {
            Some(range) => confined(Op::Capped, expr, range),
            None => expr.clone(),
        },
        (Expr::Apply(op @ (Op::Mul | Op::Div), _), [value, by]) if only_scales(by) => {
            Expr::Apply(*op, vec![added(value), plain(by)])
        }
        (Expr::Apply(Op::Mul, _), [by, value]) if only_scales(by) => {
            Expr::Apply(Op::Mul, vec![plain(by), added(value)])
        }
        (Expr::Apply(Op::Coalesce, _), args) => {
            Expr::Apply(Op::Coalesce, args.iter().map(added).collect())
        }
        (Expr::Apply(Op::Case, _), args) => {
            let is_condition = |at: usize| at.is_multiple_of(2) && at + 1 < args.len();
            let each = |(at, arg)| if is_condition(at) { plain(arg) } else { added(arg) };
            Expr::Apply(Op::Case, args.iter().enumerate().map(each).collect())
        }
        _ => plain(expr),
    }
}

/// On the `decided` sides, some expression around this one has one outcome for all values.
fn rewrite(expr: &Expr, mut decided: Sides, space: &Space) -> Expr {
    let inputs = Vec::from_iter(expr.inputs());
    let range = if let [only] = inputs[..] { space.domain(only).open_range() } else { None };
    if let Some([min, max]) = range {
        for (decided, [low, high]) in decided.iter_mut().zip([[-FAR, min - 1.0], [max + 1.0, FAR]])
        {
            let outcomes = outcomes(expr, Bounds { low, high, whole: true, nullable: false });
            *decided |= outcomes.low == outcomes.high && !outcomes.nullable;
        }
    }
    match (expr, range) {
        _ if decided == [true; 2] => expr.clone(),
        (Expr::Input(_), Some([min, max])) => {
            confined(Op::Within, expr, [min - f64::from(decided[0]), max + f64::from(decided[1])])
        }
        (Expr::Const(_) | Expr::Input(_), _) => expr.clone(),
        (Expr::Apply(op, args), _) => {
            Expr::Apply(*op, args.iter().map(|arg| rewrite(arg, decided, space)).collect())
        }
        (Expr::In(value, set), _) => Expr::In(rewrite(value, decided, space).into(), set.clone()),
    }
}

fn confined(op: Op, value: &Expr, [low, high]: [f64; 2]) -> Expr {
    Expr::Apply(op, vec![value.clone(), Expr::constant(low), Expr::constant(high)])
}

/// What `expr` can be, where the one attribute that it reads is within `input`.
fn outcomes(expr: &Expr, input: Bounds) -> Bounds {
    let args = Vec::from_iter(expr.args().iter().map(|arg| outcomes(arg, input)));
    match expr {
        Expr::Const(bits) => Bounds::exactly(bits.get()),
        Expr::Input(_) => input,
        Expr::Apply(op, _) => Bounds::after(*op, &args),
        Expr::In(_, set) => {
            let Bounds { low, high, nullable, .. } = args[0];
            Bounds::truth(true, set.iter().any(|item| (low..=high).contains(&item.get())), nullable)
        }
    }
}
