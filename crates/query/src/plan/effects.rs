//! How much each of a statement's lanes matters to its cells, which decides who gets the least noise.
//!
//! The data is not known yet. So an error in a sum is measured against the most that one row can add to
//! it, and a ratio is taken to be a quarter of its largest value.

use std::collections::BTreeMap;

use super::StatementPlan;
use crate::expr::{Expr, Op};

/// How much an error in a divisor matters, beside the same error in its dividend.
const DIVISOR: f64 = 0.25;

impl StatementPlan {
    /// For each of its lanes, the sum over all cells of the square of how far a total of `W` moves them.
    /// `bounds` has each lane's `W`.
    pub(super) fn squared_effects(&self, bounds: &[u32]) -> Vec<f64> {
        let reading = self.reading();
        let worth =
            |times: i128, lane: usize| times.unsigned_abs() as f64 * f64::from(bounds[lane]);
        let mut in_each_group = BTreeMap::<_, f64>::new();
        for addend in &reading.addends {
            *in_each_group.entry((addend.sum, addend.group)).or_default() +=
                worth(addend.times, addend.lane);
        }
        let mut spans = vec![1.0f64; reading.sums];
        for ((sum, _), span) in in_each_group {
            spans[sum] = spans[sum].max(span);
        }
        let weights = Vec::from_iter((0..reading.sums).map(|sum| self.weight_of(sum) / spans[sum]));
        let mut squares = vec![0.0; bounds.len()];
        for addend in &reading.addends {
            let effect = weights[addend.sum] * worth(addend.times, addend.lane);
            let cells = if addend.group.is_some() { 1 } else { reading.groups.len() };
            squares[addend.lane] += effect * effect * cells as f64;
        }
        squares
    }

    fn weight_of(&self, sum: usize) -> f64 {
        let (reading, input) = (self.reading(), self.reading().keys + sum);
        let mut readers = reading.columns.iter().filter(|it| it.expr.reads_any(&|at| at == input));
        if readers.all(|column| divides_by(&column.expr, input)) { DIVISOR } else { 1.0 }
    }
}

fn divides_by(expr: &Expr, input: usize) -> bool {
    matches!((expr, expr.args()), (Expr::Apply(Op::Div, _), [_, divisor]) if divisor.reads_any(&|at| at == input))
        || expr.args().iter().any(|arg| divides_by(arg, input))
}
