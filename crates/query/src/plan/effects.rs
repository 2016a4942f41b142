//! How much each of a statement's lanes matters to its cells, which decides who gets the least noise.
//!
//! The data is not known yet. So an error in a sum is measured against the most that one row can add to
//! it, and a ratio is taken to be a quarter of its largest value.

use std::collections::{BTreeMap, BTreeSet};

use super::StatementPlan;
use crate::expr::{Expr, Op};

/// How much an error in a divisor matters, beside the same error in its dividend.
const DIVISOR: f64 = 0.25;

impl StatementPlan {
    /// For each of its totals, the sum over all cells of the square of how far a change of `W` moves them.
    pub(super) fn squared_effects(&self) -> Vec<f64> {
        let reading = self.reading();
        let mut bounds = vec![0; reading.totals];
        for (first, part) in self.numbered_parts() {
            bounds.splice(first..first + part.totals(), part.set_bounds());
        }
        let worth =
            |times: i128, total: usize| times.unsigned_abs() as f64 * f64::from(bounds[total]);
        let mut in_each_group = BTreeMap::<_, f64>::new();
        for addend in &reading.addends {
            *in_each_group.entry((addend.sum, addend.group)).or_default() +=
                worth(addend.times, addend.total);
        }
        let mut spans = vec![1.0f64; reading.sums];
        for ((sum, _), span) in in_each_group {
            spans[sum] = spans[sum].max(span);
        }
        let weights =
            Vec::from_iter(self.weights().iter().zip(spans).map(|(weight, span)| weight / span));
        let mut squares = vec![0.0; bounds.len()];
        for addend in &reading.addends {
            let effect = weights[addend.sum] * worth(addend.times, addend.total);
            let cells = if addend.group.is_some() { 1 } else { reading.groups.len() };
            squares[addend.total] += effect * effect * cells as f64;
        }
        squares
    }

    /// Of each sum. It is low unless some column reads the sum and does not divide by it.
    fn weights(&self) -> Vec<f64> {
        let reading = self.reading();
        let mut weights = vec![DIVISOR; reading.keys + reading.sums];
        for column in &reading.columns {
            let divisors = divisors(&column.expr);
            column.expr.inputs().difference(&divisors).for_each(|input| weights[*input] = 1.0);
        }
        weights.split_off(reading.keys)
    }
}

fn divisors(expr: &Expr) -> BTreeSet<usize> {
    match (expr, expr.args()) {
        (Expr::Apply(Op::Div, _), [dividend, divisor]) => &divisors(dividend) | &divisor.inputs(),
        (_, args) => args.iter().flat_map(divisors).collect(),
    }
}
