//! Sums of whole multiples, in one form however they were written.

use std::collections::BTreeMap;

use crate::{
    expr::{Expr, Op},
    space::{Exhausted, Space, StepBudget},
};

/// Room for the difference of any two attributes, with some to spare before `f64` rounds.
const LARGEST: f64 = (1u64 << 51) as f64;

/// Expressions, each with its factor. The factors share no divisor, and the first is positive.
pub(crate) type Terms<'e> = Vec<(&'e Expr, i64)>;

/// `scale × Σ terms + offset`. `a + 5 ≤ b` and `b − a` have the same terms.
pub(crate) struct Linear<'e> {
    pub(crate) terms: Terms<'e>,
    /// Never 0.
    scale: i64,
    offset: i64,
}

impl<'e> Linear<'e> {
    /// The sum of `parts`, each with its factor, if it is exact and no constant.
    pub(crate) fn of(
        parts: &[(&'e Expr, i64)],
        space: &Space,
        budget: &mut StepBudget,
    ) -> Result<Option<Self>, Exhausted> {
        let (mut factors, mut offset) = (BTreeMap::<&Expr, i64>::new(), 0i64);
        let mut pending = parts.to_vec();
        while let Some((expr, factor)) = pending.pop() {
            budget.spend(8 * expr.size())?;
            let is_exact = |expr: &Expr| {
                let bounds = space.bounds(expr);
                bounds.whole && bounds.magnitude() <= LARGEST
            };
            let constant = |expr: &Expr| expr.as_constant().filter(|value| !value.is_nan());
            let mut add = || {
                is_exact(expr).then_some(())?;
                let op = match expr {
                    Expr::Apply(op, args) if args.iter().all(is_exact) => Some(*op),
                    _ => None,
                };
                match (op, expr.args(), constant(expr)) {
                    (.., Some(value)) => {
                        offset = offset.checked_add(factor.checked_mul(value as i64)?)?;
                    }
                    (Some(Op::Add), [a, b], _) => pending.extend([(a, factor), (b, factor)]),
                    (Some(Op::Sub), [a, b], _) => pending.extend([(a, factor), (b, -factor)]),
                    (Some(Op::Mul), [a, by] | [by, a], _) if constant(by).is_some() => {
                        pending.push((a, small(factor.checked_mul(constant(by)? as i64)?)?));
                    }
                    _ => {
                        let sum = factors.entry(expr).or_default();
                        *sum = small(*sum + factor)?;
                    }
                }
                Some(())
            };
            if add().is_none() {
                return Ok(None);
            }
        }
        factors.retain(|_, factor| *factor != 0);
        let Some(first) = factors.values().next() else { return Ok(None) };
        let scale = first.signum() * factors.values().fold(0, |all, factor| gcd(all, factor.abs()));
        let terms = factors.into_iter().map(|(expr, factor)| (expr, factor / scale)).collect();
        Ok(small(offset).map(|offset| Self { terms, scale, offset }))
    }

    /// The range of the terms' sum where the whole is in `range`.
    pub(crate) fn terms_within(&self, range: [f64; 2]) -> [f64; 2] {
        // No exact value comes near the ends of i64, where these casts stop.
        let [low, high] = [range[0].ceil(), range[1].floor()]
            .map(|end| i128::from(end as i64) - i128::from(self.offset));
        let (low, high) = if self.scale > 0 { (low, high) } else { (-high, -low) };
        let scale = i128::from(self.scale.abs());
        [-(-low).div_euclid(scale), high.div_euclid(scale)].map(|end| end as f64)
    }

    /// The range of the whole where the terms' sum is in `range`.
    pub(crate) fn given_terms(&self, range: [f64; 2]) -> [f64; 2] {
        let [a, b] = range.map(|end| {
            (i128::from(end as i64) * i128::from(self.scale) + i128::from(self.offset)) as f64
        });
        if self.scale > 0 { [a, b] } else { [b, a] }
    }
}

/// So that the terms' sum, too, stays where `f64` is exact.
fn small(number: i64) -> Option<i64> {
    (number.unsigned_abs() < 1 << 50).then_some(number)
}

pub(crate) fn gcd(mut a: i64, mut b: i64) -> i64 {
    while b != 0 {
        (a, b) = (b, a % b);
    }
    a
}
