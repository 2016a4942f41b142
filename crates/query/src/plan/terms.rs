//! Writes a summed value as terms that lanes can carry.

use std::ops::Range;

use crate::{
    expr::{Expr, Op},
    space::{Exhausted, Space, StepBudget},
};

/// `chosen × weight` where all the conditions hold, and 0 elsewhere. NULL counts as 0.
#[derive(Clone, PartialEq)]
pub(super) struct Term {
    pub(super) conditions: Vec<Expr>,
    /// May depend on the chooser, and takes a lane for each binary digit.
    pub(super) chosen: Expr,
    /// Known to the builder.
    pub(super) weight: Expr,
}

pub(super) struct Splitter<'a> {
    pub(super) space: &'a Space<'a>,
    /// The chooser's positions in a row.
    pub(super) chooser: Range<usize>,
}

impl Splitter<'_> {
    /// The value as a single term.
    pub(super) fn whole(&self, value: &Expr) -> Term {
        let (mut chosen, mut weight) = (value.clone(), Expr::constant(1.0));
        if self.builder_knows(value) {
            std::mem::swap(&mut chosen, &mut weight);
        }
        Term { conditions: Vec::new(), chosen, weight }
    }

    /// The value taken apart, so that as much as possible lands in weights, which cost one lane
    /// however large they are.
    pub(super) fn split(
        &self,
        value: &Expr,
        budget: &mut StepBudget,
    ) -> Result<Vec<Term>, Exhausted> {
        budget.spend(16 * value.size())?;
        let Some(parts) = self.parts(value, budget)? else { return Ok(vec![self.whole(value)]) };
        let mut terms = Vec::new();
        for part in parts {
            let size = part.conditions.iter().chain([&part.weight]).map(Expr::size).sum();
            for mut term in self.split(&part.chosen, budget)? {
                budget.keep(4, size)?;
                term.conditions.extend(part.conditions.iter().cloned());
                if part.weight.as_constant() != Some(1.0) {
                    term.weight = Expr::apply(Op::Mul, [term.weight, part.weight.clone()]);
                }
                terms.push(term);
            }
        }
        Ok(terms)
    }

    /// A weight of either sign takes two lanes. Shifted to be positive, one of the two is a count,
    /// which an average needs anyway.
    pub(super) fn shift(&self, term: Term) -> Vec<Term> {
        let bounds = self.space.bounds(&term.weight);
        if !(self.is_exact(&term.weight) && bounds.low < 0.0 && bounds.high > 0.0) {
            return vec![term];
        }
        let low = Expr::constant(bounds.low);
        let mut base = Term { weight: low.clone(), ..term.clone() };
        base.conditions.push(term.weight.clone().not_null());
        vec![Term { weight: Expr::apply(Op::Sub, [term.weight, low]), ..term }, base]
    }

    /// One step of [`Self::split`]: terms whose `chosen` is still to be taken apart.
    fn parts(&self, value: &Expr, budget: &mut StepBudget) -> Result<Option<Vec<Term>>, Exhausted> {
        let Expr::Apply(op, args) = value else { return Ok(None) };
        if self.builder_knows(value) || !self.is_exact(value) {
            return Ok(None);
        }
        let part =
            |conditions, chosen: &Expr, weight| Term { conditions, chosen: chosen.clone(), weight };
        let one = || Expr::constant(1.0);
        let exact_args = || args.iter().all(|arg| self.is_exact(arg));
        Ok(match (op, args.as_slice()) {
            (Op::Mul, [a, b]) if exact_args() && self.builder_knows(a) => {
                Some(vec![part(Vec::new(), b, a.clone())])
            }
            (Op::Mul, [a, b]) if exact_args() && self.builder_knows(b) => {
                Some(vec![part(Vec::new(), a, b.clone())])
            }
            (Op::Add | Op::Sub, [a, b]) if exact_args() => {
                let sign = Expr::constant(if *op == Op::Add { 1.0 } else { -1.0 });
                Some(vec![
                    part(self.presence(b, budget)?, a, one()),
                    part(self.presence(a, budget)?, b, sign),
                ])
            }
            (Op::And, _) => Some(vec![part(args.clone(), &one(), one())]),
            (Op::Not, [Expr::Apply(Op::IsNull, tested)]) => {
                Some(vec![part(self.presence(&tested[0], budget)?, &one(), one())])
            }
            (Op::Case, _) => {
                let (mut parts, mut passed) = (Vec::new(), Vec::new());
                for branch in args.chunks(2) {
                    budget.keep(4, passed.iter().map(Expr::size).sum())?;
                    let (condition, result) = branch.split_at(branch.len() - 1);
                    parts.push(part([&passed, condition].concat(), &result[0], one()));
                    let fails =
                        |c: &Expr| Expr::apply(Op::Not, [Expr::apply(Op::IsTrue, [c.clone()])]);
                    passed.extend(condition.iter().map(fails));
                }
                Some(parts)
            }
            _ => None,
        })
    }

    /// Conditions that all hold exactly when `value` is not NULL, each as narrow as can be.
    fn presence(&self, value: &Expr, budget: &mut StepBudget) -> Result<Vec<Expr>, Exhausted> {
        budget.spend(8 * value.size())?;
        Ok(match value {
            Expr::Apply(Op::Add | Op::Sub | Op::Mul, args) if self.is_exact(value) => {
                [self.presence(&args[0], budget)?, self.presence(&args[1], budget)?].concat()
            }
            _ => vec![value.clone().not_null()],
        })
    }

    fn builder_knows(&self, value: &Expr) -> bool {
        !value.reads_any(&|input| self.chooser.contains(&input))
    }

    fn is_exact(&self, value: &Expr) -> bool {
        self.space.bounds(value).is_exact()
    }
}
