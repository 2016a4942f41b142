//! A quantile, as a histogram and the arithmetic that reads it off.

use super::Lowering;
use crate::{
    error::{QueryError, Result},
    expr::{Expr, Op, Type},
    groups::find_groups,
    limits::{MAX_EXTRA_PARTS, MAX_TOTALS},
    statement::{GroupKey, Histogram, Over, Sum},
    syntax::Ast,
};

impl Lowering<'_, '_, '_> {
    /// `function` is in upper case.
    pub(super) fn quantile(&mut self, function: &str, call: &Ast) -> Result<Expr> {
        let refuse = |message: String| Err(QueryError::at(&call.span, message));
        let (value, share) = match (function, call.args.as_slice()) {
            _ if self.over != Over::Group => {
                return refuse(format!(
                    "{function} cannot be in a subquery; give it a query of its own in a report"
                ));
            }
            ("MEDIAN", [value]) => (value, Some(0.5)),
            ("MEDIAN", _) => return refuse(format!("{function} takes one argument")),
            (_, [value, share]) => {
                (value, self.binder.bind(self.pair, share, Type::Number)?.as_constant())
            }
            _ => (call, None),
        };
        let Some(share) = share.filter(|share| (0.0..=1.0).contains(share)) else {
            return refuse(format!("write {function}(x, 0.9), with a fixed share from 0 to 1"));
        };
        let number = self.histogram(value)?;
        let Histogram { bins, first_sum, .. } = &self.histograms[number];
        self.binder.expand(2 * bins.len(), &call.span)?;
        let counts = (self.keys.len() + first_sum..).map(Expr::Input);
        let bins = bins.iter().zip(counts).flat_map(|(bin, count)| [Expr::Const(*bin), count]);
        let op = if function.ends_with("_DISC") { Op::DiscreteQuantile } else { Op::Quantile };
        Ok(Expr::Apply(op, [Expr::constant(share)].into_iter().chain(bins).collect()))
    }

    /// The number of that of `value`.
    fn histogram(&mut self, value: &Ast) -> Result<usize> {
        let (plain, span) = (self.addend(value)?, value.span.clone());
        let (expr, rows) = self.restricted(plain.clone(), String::new());
        if let Some(known) = self.histograms.iter().position(|known| known.key.expr == expr) {
            return Ok(known);
        } else if self.histograms.len() == MAX_EXTRA_PARTS {
            return Err(QueryError::at(
                &span,
                format!("a query takes quantiles of at most {MAX_EXTRA_PARTS} values"),
            ));
        }
        let mut filters = vec![self.filter()?];
        filters.extend(self.restrictions.iter().map(|(filter, _)| filter.clone()));
        let key = GroupKey { expr: plain, kind: Type::Number, span: span.clone() };
        let (filter, space) = (Expr::apply(Op::And, filters), self.pair.space());
        let bins = find_groups(std::slice::from_ref(&key), &filter, &space).map_err(|_| {
            let message = format!(
                "a quantile is read off a count for each value, and this must have from 1 to {MAX_TOTALS}; narrow it in \
                 WHERE, or use bands, as in floor(edge.minutes / 10) * 10"
            );
            QueryError::at(&span, message)
        })?;
        let (bins, first_sum, name) = (bins.concat(), self.sums.len(), self.name(value));
        self.sums.extend(bins.iter().map(|bin| Sum {
            value: Expr::constant(1.0),
            over: Over::Bin,
            name: format!("COUNT of {name} = {}{rows}", bin.get()),
            span: span.clone(),
        }));
        self.histograms.push(Histogram { key: GroupKey { expr, ..key }, bins, first_sum });
        Ok(self.histograms.len() - 1)
    }
}
