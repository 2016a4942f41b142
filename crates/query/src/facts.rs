//! What a filter implies about the rows that pass it, found without trying any.
//!
//! A fact is a range for a sum of terms, none of which is then NULL. Missing one costs empty
//! groups. A false one would lose a group, so every step here errs on the wide side.

use std::collections::BTreeMap;

use crate::{
    bounds::Bounds,
    expr::{Bits, Expr, Op},
    linear::{Linear, Terms},
    space::{Exhausted, Space, StepBudget},
};

type Result<T = ()> = std::result::Result<T, Exhausted>;

const ANYTHING: [f64; 2] = [f64::MIN, f64::MAX];

#[derive(Clone)]
pub(crate) struct Facts<'e> {
    space: &'e Space<'e>,
    ranges: BTreeMap<Terms<'e>, [f64; 2]>,
}

impl<'e> Facts<'e> {
    pub(crate) fn given(
        filter: &'e Expr,
        space: &'e Space,
        budget: &mut StepBudget,
    ) -> Result<Self> {
        let mut facts = Self { space, ranges: BTreeMap::new() };
        // Twice, for `a = b AND b < 3`.
        facts.assume(filter, true, budget)?;
        facts.assume(filter, true, budget)?;
        Ok(facts)
    }

    /// Whether `key` may be `value` in a row that passes `filter`.
    pub(crate) fn allow(
        &self,
        key: &'e Expr,
        value: f64,
        filter: &'e Expr,
        budget: &mut StepBudget,
    ) -> Result<bool> {
        let mut facts = self.copy(budget)?;
        facts.restrict(key, [value; 2], budget)?;
        Ok(!facts.bounds(key, budget)?.always_null() && facts.bounds(filter, budget)?.can_be_true())
    }

    /// As [`Space::bounds`], in the rows of which the facts hold.
    pub(crate) fn bounds(&self, expr: &'e Expr, budget: &mut StepBudget) -> Result<Bounds> {
        let args = expr.args().iter().map(|arg| self.bounds(arg, budget));
        let args = args.collect::<Result<Vec<_>>>()?;
        let bounds = match expr {
            Expr::Const(_) | Expr::Input(_) => self.space.bounds(expr),
            Expr::In(_, set) if args[0].low == args[0].high => {
                let holds = set.contains(&Bits::of(args[0].low));
                Bounds::truth(!holds, holds, args[0].nullable)
            }
            Expr::In(..) => Bounds::truth(true, true, args[0].nullable),
            Expr::Apply(Op::Case, _) => reachable_results(&args),
            Expr::Apply(op @ (Op::Eq | Op::Ne | Op::Lt | Op::Le | Op::Gt | Op::Ge), pair) => {
                let by_sides = Bounds::after(*op, &args);
                let gap = Bounds { low: f64::MIN, high: f64::MAX, whole: true, nullable: true };
                let gap = self.tighten(gap, &[(&pair[0], 1), (&pair[1], -1)], budget)?;
                let by_gap = Bounds::after(*op, &[gap, Bounds::exactly(0.0)]);
                within(by_sides, [by_gap.low, by_gap.high])
            }
            Expr::Apply(op, _) => Bounds::after(*op, &args),
        };
        self.tighten(bounds, &[(expr, 1)], budget)
    }

    /// `bounds` are those of the sum of `parts`.
    fn tighten(
        &self,
        bounds: Bounds,
        parts: &[(&'e Expr, i64)],
        budget: &mut StepBudget,
    ) -> Result<Bounds> {
        let linear = Linear::of(parts, self.space, budget)?;
        let known = linear.and_then(|sum| Some(sum.given_terms(*self.ranges.get(&sum.terms)?)));
        let is_attribute = matches!(parts, [(Expr::Input(_) | Expr::Apply(Op::Within, _), _)]);
        let nullable = bounds.nullable && !(known.is_some() && is_attribute);
        Ok(known.map_or(bounds, |range| within(Bounds { nullable, ..bounds }, range)))
    }

    /// Learns from `condition` being true, or being false. NULL is neither.
    fn assume(&mut self, condition: &'e Expr, holds: bool, budget: &mut StepBudget) -> Result {
        let bounds = self.bounds(condition, budget)?;
        if !holds || (bounds.whole && bounds.low >= 0.0) {
            self.restrict(condition, if holds { [1.0, f64::MAX] } else { [0.0; 2] }, budget)?;
        }
        match (condition, holds) {
            (Expr::Apply(Op::Not, args), _) => self.assume(&args[0], !holds, budget),
            (Expr::Apply(Op::And, args), true) | (Expr::Apply(Op::Or, args), false) => {
                args.iter().try_for_each(|arg| self.assume(arg, holds, budget))
            }
            (Expr::Apply(Op::And | Op::Or, args), _) => self.assume_any(args, holds, budget),
            (Expr::In(value, set), true) => {
                let ends = |[low, high]: [f64; 2], item: &Bits| {
                    [low.min(item.get()), high.max(item.get())]
                };
                self.restrict(value, set.iter().fold([f64::MAX, f64::MIN], ends), budget)
            }
            (Expr::Apply(op, args), _) => match (op, holds, args.as_slice()) {
                (Op::Lt, true, [a, b]) | (Op::Ge, false, [a, b]) => self.order(a, b, true, budget),
                (Op::Gt, true, [a, b]) | (Op::Le, false, [a, b]) => self.order(b, a, true, budget),
                (Op::Le, true, [a, b]) | (Op::Gt, false, [a, b]) => self.order(a, b, false, budget),
                (Op::Ge, true, [a, b]) | (Op::Lt, false, [a, b]) => self.order(b, a, false, budget),
                (Op::Eq, true, [a, b]) | (Op::Ne, false, [a, b]) => {
                    self.order(a, b, false, budget)?;
                    self.order(b, a, false, budget)
                }
                _ => Ok(()),
            },
            _ => Ok(()),
        }
    }

    /// Keeps what follows from each of `conditions` alike.
    fn assume_any(
        &mut self,
        conditions: &'e [Expr],
        holds: bool,
        budget: &mut StepBudget,
    ) -> Result {
        let mut common: Option<BTreeMap<_, [f64; 2]>> = None;
        for condition in conditions {
            let mut branch = self.copy(budget)?;
            branch.assume(condition, holds, budget)?;
            let common = common.get_or_insert_with(|| branch.ranges.clone());
            common.retain(|terms, [low, high]| {
                let Some(other) = branch.ranges.get(terms) else { return false };
                (*low, *high) = (low.min(other[0]), high.max(other[1]));
                true
            });
        }
        self.ranges.extend(common.into_iter().flatten());
        Ok(())
    }

    /// Learns from `a ≤ b`, or from `a < b` if `strict`.
    fn order(&mut self, a: &'e Expr, b: &'e Expr, strict: bool, budget: &mut StepBudget) -> Result {
        if let Some(gap) = Linear::of(&[(b, 1), (a, -1)], self.space, budget)? {
            self.record(gap, [f64::from(strict), f64::MAX], budget)?;
        }
        let (above, below) = (self.bounds(b, budget)?.high, self.bounds(a, budget)?.low);
        let (above, below) =
            if strict { (above.next_down(), below.next_up()) } else { (above, below) };
        self.restrict(a, [f64::MIN, above], budget)?;
        self.restrict(b, [below, f64::MAX], budget)
    }

    /// Learns that `expr` is in `range`, and so is not NULL.
    fn restrict(&mut self, expr: &'e Expr, range: [f64; 2], budget: &mut StepBudget) -> Result {
        if let Some(linear) = Linear::of(&[(expr, 1)], self.space, budget)? {
            return self.record(linear, range, budget);
        }
        let Expr::Apply(Op::Div, args) = expr else { return Ok(()) };
        match args[1].as_constant() {
            // One more each way, since the division rounds.
            Some(by) if by >= 1.0 => {
                self.restrict(&args[0], [range[0] * by - 1.0, range[1] * by + 1.0], budget)
            }
            _ => Ok(()),
        }
    }

    fn record(&mut self, sum: Linear<'e>, range: [f64; 2], budget: &mut StepBudget) -> Result {
        let [low, high] = sum.terms_within(range);
        let alone = if let [(expr, _)] = sum.terms[..] { Some(expr) } else { None };
        budget.keep(1, sum.terms.len())?;
        let known = self.ranges.entry(sum.terms).or_insert(ANYTHING);
        *known = [known[0].max(low), known[1].min(high)];
        let Some(Expr::Apply(op, args)) = alone else { return Ok(()) };
        match op {
            Op::Within => {
                let [least, most] = [1, 2].map(|at| self.space.bounds(&args[at]).low);
                self.restrict(&args[0], [low.max(least), high.min(most)], budget)
            }
            Op::Abs => self.restrict(&args[0], [-high, high], budget),
            Op::Floor => self.restrict(&args[0], [low, high + 1.0], budget),
            Op::Round => self.restrict(&args[0], [low - 0.5, high + 0.5], budget),
            _ => Ok(()),
        }
    }

    fn copy(&self, budget: &mut StepBudget) -> Result<Self> {
        budget.keep(self.ranges.len() + 1, self.ranges.keys().map(Vec::len).max().unwrap_or(0))?;
        Ok(self.clone())
    }
}

fn within(bounds: Bounds, [low, high]: [f64; 2]) -> Bounds {
    let bounds = Bounds { low: bounds.low.max(low), high: bounds.high.min(high), ..bounds };
    if bounds.always_null() { Bounds::NULL } else { bounds }
}

/// Of a CASE, given the bounds of its conditions and results.
fn reachable_results(args: &[Bounds]) -> Bounds {
    let (mut results, mut is_decided) = (Bounds::NULL, false);
    for branch in args.chunks(2) {
        match branch {
            [when, _] if !when.can_be_true() => {}
            // Past a condition that is never false, only rows in which it is NULL go on.
            [when, then] if !is_decided => {
                results = results.union(*then);
                is_decided = !when.can_be_false() && !when.nullable;
            }
            [otherwise] if !is_decided => results = results.union(*otherwise),
            _ => {}
        }
    }
    results
}
