//! A subquery over devices. With an alias, its WHERE can compare each device with the group's keys.

use super::Lowering;
use crate::{
    beyond::settle,
    error::{QueryError, Result, Span, quoted},
    expr::{Expr, Op, Type},
    functions::is_aggregate,
    statement::Over,
    syntax::{Ast, Source, SyntaxKind},
};

impl Lowering<'_, '_, '_> {
    pub(super) fn lift_subquery(&mut self, ast: &Ast, alias: Option<&str>) -> Result<Ast> {
        let (mut column, mut filter) = (ast.args[0].clone(), ast.args[1].clone());
        if self.over != Over::Group {
            return Err(QueryError::at(&ast.span, "a subquery cannot hold another"));
        }
        let width = self.pair.layout.empty_row().len();
        match alias {
            Some(alias) => {
                (column, filter) = (
                    self.renamed(&column, alias, None)?,
                    self.renamed(&filter, alias, Some(width))?,
                )
            }
            None => {
                self.self_comparison =
                    self.self_comparison.take().or_else(|| self.compares_with_itself(ast))
            }
        }
        let outer = std::mem::replace(&mut self.pair.source, Source::Devices);
        let condition = self.binder.bind(self.pair, &filter, Type::Bool)?;
        let mut condition = settle(&condition, &self.pair.space_with_keys(self.keys.len()));
        let reads_keys = |expr: &Expr| expr.reads_any(&|at| at >= width);
        self.over = Over::Devices;
        if reads_keys(&condition) {
            let (matching, plain): (Vec<_>, Vec<_>) =
                condition.conjuncts().into_iter().cloned().partition(reads_keys);
            (self.over, condition) =
                (Over::Matching(Expr::Apply(Op::And, matching)), Expr::apply(Op::And, plain));
        }
        let rows = match filter.kind {
            SyntaxKind::Bool(true) => " of all devices".to_owned(),
            _ => format!(" of devices with {}", self.name(&filter)),
        };
        self.restrictions = vec![(condition, rows)];
        let lifted = self.lift(&column)?;
        (self.pair.source, self.over, self.restrictions) = (outer, Over::Group, Vec::new());
        if !column.holds(&|kind| matches!(kind, SyntaxKind::Call(name) if is_aggregate(name))) {
            return Err(QueryError::at(
                &ast.span,
                "the subquery has no aggregate; select COUNT, SUM or AVG",
            ));
        }
        Ok(lifted)
    }

    /// With `self` in place of the alias, and each of the outer query's keys as an input from `first_key` on.
    fn renamed(&self, ast: &Ast, alias: &str, first_key: Option<usize>) -> Result<Ast> {
        let is_name = matches!(ast.kind, SyntaxKind::Name(_));
        let is_key = |key: &usize| {
            self.written[*key].same_as(ast) || is_name && self.select.keys[*key].same_as(ast)
        };
        if let Some((first, key)) = first_key.zip((0..self.keys.len()).find(is_key)) {
            return Ok(Ast::leaf(
                SyntaxKind::Bound(Expr::Input(first + key), self.keys[key].kind),
                ast.span.clone(),
            ));
        }
        let SyntaxKind::Name(name) = &ast.kind else {
            let args = ast.args.iter().map(|arg| self.renamed(arg, alias, first_key));
            return Ok(ast.with_args(args.collect::<Result<_>>()?));
        };
        match name.split_once('.').filter(|(owner, _)| owner.eq_ignore_ascii_case(alias)) {
            Some((_, attribute)) => {
                Ok(Ast::leaf(SyntaxKind::Name(format!("self.{attribute}")), ast.span.clone()))
            }
            None => {
                let message = format!(
                    "the subquery cannot read {}; it reads {}, and in its WHERE also the outer query's keys, \
                     written as in GROUP BY",
                    quoted(name),
                    quoted(&format!("{alias}.NAME"))
                );
                Err(QueryError::at(&ast.span, message))
            }
        }
    }

    /// A comparison whose author has surely meant one side to be the outer query's.
    fn compares_with_itself(&self, ast: &Ast) -> Option<Span> {
        let is_comparison = matches!(
            ast.kind,
            SyntaxKind::Between
                | SyntaxKind::In
                | SyntaxKind::Op(Op::Eq | Op::Ne | Op::Lt | Op::Le | Op::Gt | Op::Ge)
        );
        let (first, others) = ast.args.split_first()?;
        let is_on_both_sides = |kind: &SyntaxKind| {
            let is_it = |ast: &Ast| ast.holds(&|other| other == kind);
            matches!(kind, SyntaxKind::Name(_))
                && others.iter().any(is_it)
                && (first.same_as(&others[0]) || self.written.iter().copied().any(is_it))
        };
        let cancels = matches!(ast.kind, SyntaxKind::Switch | SyntaxKind::Op(Op::Sub | Op::Div))
            && others.first().is_some_and(|second| first.same_as(second));
        match (is_comparison || cancels) && first.holds(&is_on_both_sides) {
            true => Some(ast.span.clone()),
            false => ast.args.iter().find_map(|arg| self.compares_with_itself(arg)),
        }
    }
}
