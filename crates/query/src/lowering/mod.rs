//! From the selected columns to sums, and to arithmetic on those.

mod quantiles;
mod subquery;

use colo_primitives::printable_within;

use crate::{
    beyond::{settle, settle_addend},
    bind::Binder,
    error::{QueryError, Result, Span, quoted},
    expr::{Expr, NULL, Op, Type},
    functions::{QUANTILES, is_aggregate, is_among},
    pair::Pair,
    reading::OutputColumn,
    statement::{GroupKey, Histogram, Over, Sum},
    syntax::{Ast, Select, SyntaxKind},
};

/// A key may be a selected column's position or its `AS` name.
fn referent<'a>(key: &'a Ast, items: &'a [(Ast, Option<String>)]) -> Result<&'a Ast> {
    let item = match &key.kind {
        SyntaxKind::Name(name) => items.iter().find(|(_, alias)| alias.as_ref() == Some(name)),
        SyntaxKind::Number(position) => {
            let item = (1..).zip(items).find(|&(index, _)| f64::from(index) == *position);
            let missing = || QueryError::at(&key.span, "no selected column has this position");
            Some(item.ok_or_else(missing)?.1)
        }
        _ => None,
    };
    Ok(item.map_or(key, |(ast, _)| ast))
}

pub(crate) struct Lowering<'a, 'p, 'b> {
    sql: &'a str,
    select: &'a Select,
    pub(crate) pair: &'a mut Pair<'p>,
    pub(crate) binder: Binder<'b>,
    /// The keys as written.
    written: Vec<&'a Ast>,
    pub(crate) keys: Vec<GroupKey>,
    pub(crate) sums: Vec<Sum>,
    pub(crate) summed: Vec<(String, Expr)>,
    pub(crate) histograms: Vec<Histogram>,
    pub(crate) self_comparison: Option<Span>,
    /// Of the query or subquery that is being lowered.
    over: Over,
    /// The filters of that subquery and of the aggregate, each with the words that name its rows.
    restrictions: Vec<(Expr, String)>,
}

impl<'a, 'p, 'b> Lowering<'a, 'p, 'b> {
    pub(crate) fn new(
        sql: &'a str,
        select: &'a Select,
        pair: &'a mut Pair<'p>,
        binder: Binder<'b>,
    ) -> Result<Self> {
        let written = select.keys.iter().map(|key| referent(key, &select.items));
        let written = written.collect::<Result<_>>()?;
        let (keys, sums, summed, histograms, self_comparison, restrictions) = Default::default();
        Ok(Self {
            sql,
            select,
            pair,
            binder,
            written,
            keys,
            sums,
            summed,
            histograms,
            self_comparison,
            over: Over::Group,
            restrictions,
        })
    }

    /// The answer's columns, keys first.
    pub(crate) fn columns(&mut self) -> Result<Vec<OutputColumn>> {
        let mut columns = self.keys()?;
        for (ast, alias) in &self.select.items {
            let name =
                alias.as_ref().map_or_else(|| self.name(ast), |name| printable_within(name, 128));
            match self.written.iter().position(|key| key.same_as(ast)) {
                Some(key) => columns[key].name = name,
                None => {
                    let ast = self.lift(ast)?;
                    let (expr, kind) = self.binder.infer(self.pair, &ast)?;
                    columns.push(OutputColumn { name, expr, kind });
                }
            }
        }
        Ok(columns)
    }

    pub(crate) fn filter(&mut self) -> Result<Expr> {
        match &self.select.filter {
            Some(ast) => self.condition(ast),
            None => Ok(Expr::constant(1.0)),
        }
    }

    fn condition(&mut self, ast: &Ast) -> Result<Expr> {
        Ok(settle(&self.binder.bind(self.pair, ast, Type::Bool)?, &self.pair.space()))
    }

    fn key(&mut self, ast: &Ast) -> Result<(Expr, Type)> {
        let (expr, kind) = self.binder.infer(self.pair, ast)?;
        Ok((settle(&expr, &self.pair.space()), kind))
    }

    /// As it was written, on one line.
    fn text(&self, ast: &Ast) -> String {
        let words = self.sql.get(ast.span.clone()).unwrap_or_default().split_whitespace();
        words.collect::<Vec<_>>().join(" ")
    }

    fn name(&self, ast: &Ast) -> String {
        printable_within(&self.text(ast), 128)
    }

    fn keys(&mut self) -> Result<Vec<OutputColumn>> {
        let mut columns = Vec::new();
        for (index, ast) in self.written.clone().into_iter().enumerate() {
            let (expr, kind) = self.key(ast)?;
            self.keys.push(GroupKey { expr, kind, span: ast.span.clone() });
            columns.push(OutputColumn { name: self.name(ast), expr: Expr::Input(index), kind });
        }
        Ok(columns)
    }

    /// Replaces the keys and aggregates in a selected column by their places in a group's row.
    fn lift(&mut self, ast: &Ast) -> Result<Ast> {
        let bound = |expr, kind| Ok(Ast::leaf(SyntaxKind::Bound(expr, kind), ast.span.clone()));
        let key = self.written.iter().position(|key| key.same_as(ast));
        if let Some(key) = key.filter(|_| self.over == Over::Group) {
            return bound(Expr::Input(key), self.keys[key].kind);
        }
        match &ast.kind {
            SyntaxKind::Subquery(alias) => self.lift_subquery(ast, alias.as_deref()),
            SyntaxKind::Call(name) if is_aggregate(name) => {
                bound(self.lift_aggregate(name, ast, None)?, Type::Number)
            }
            SyntaxKind::Filtered => match &ast.args[0].kind {
                SyntaxKind::Call(name) if is_aggregate(name) => bound(
                    self.lift_aggregate(name, &ast.args[0], Some(&ast.args[1]))?,
                    Type::Number,
                ),
                _ => Ok(ast.clone()),
            },
            SyntaxKind::Name(name) => {
                self.binder.infer(self.pair, ast)?;
                let message = format!(
                    "{} is one device's value; put it inside COUNT, SUM or AVG, or in GROUP BY",
                    quoted(name)
                );
                Err(QueryError::at(&ast.span, message))
            }
            kind => {
                // An unknown function, such as MAX, is a likelier cause than its argument.
                if let SyntaxKind::Call(name) = kind {
                    self.binder.check_known(name, &ast.span)?;
                }
                Ok(ast.with_args(ast.args.iter().map(|arg| self.lift(arg)).collect::<Result<_>>()?))
            }
        }
    }

    fn lift_aggregate(&mut self, function: &str, call: &Ast, filter: Option<&Ast>) -> Result<Expr> {
        if let Some(filter) = filter {
            let restriction = (self.condition(filter)?, format!(" where {}", self.name(filter)));
            self.restrictions.push(restriction);
        }
        let function = function.to_ascii_uppercase();
        let lifted = if is_among(&function, QUANTILES) {
            self.quantile(&function, call)
        } else {
            self.aggregate(&function, call)
        };
        self.restrictions.truncate(self.restrictions.len() - usize::from(filter.is_some()));
        lifted
    }

    fn aggregate(&mut self, function: &str, ast: &Ast) -> Result<Expr> {
        let [arg] = ast.args.as_slice() else {
            return Err(QueryError::at(&ast.span, format!("{function} takes one argument")));
        };
        let name = self.name(arg);
        let count = format!("COUNT({name})");
        if function == "COUNT" {
            let counted = match arg.kind {
                SyntaxKind::Star => Expr::constant(1.0),
                _ => settle_addend(&self.binder.infer(self.pair, arg)?.0, &self.pair.space())
                    .not_null(),
            };
            return Ok(self.sum(counted, count, ast));
        }
        let (value, scale) = unscale(self.addend(arg)?);
        let total = self.sum(value.clone(), format!("SUM({name})"), ast);
        let rescale = |total| {
            scale.iter().fold(total, |total, (op, by)| Expr::apply(*op, [total, by.clone()]))
        };
        if function == "SUM" {
            return Ok(rescale(total));
        }
        let count = self.sum(value.clone().not_null(), count, ast);
        if function == "AVG" {
            return Ok(rescale(Expr::apply(Op::Div, [total, count])));
        }

        // Squares about the middle c of the range are smallest, and so is their noise.
        let middle = self.middle(&value);
        let distance =
            Expr::apply(Op::Abs, [Expr::apply(Op::Sub, [value, Expr::constant(middle)])]);
        let name = format!("SUM of the squared distance of {name} from {middle}");
        let squares = self.sum(times(&distance, &distance), name, ast);
        // S = Σ(x − c), and the variance is (n·Σ(x − c)² − S²) / (n·n), or / (n·(n − 1))
        let offsets = Expr::apply(Op::Sub, [total, times(&count, &Expr::constant(middle))]);
        let spread = Expr::apply(Op::Sub, [times(&count, &squares), times(&offsets, &offsets)]);
        let correction = Expr::constant(f64::from(function.ends_with("_SAMP")));
        let pairs = times(&count, &Expr::apply(Op::Sub, [count.clone(), correction]));
        let variance = rescale(rescale(Expr::apply(Op::Div, [spread, pairs])));
        let is_variance = function.starts_with("VAR");
        Ok(if is_variance { variance } else { Expr::apply(Op::Deviation, [variance]) })
    }

    fn middle(&self, value: &Expr) -> f64 {
        let bounds = self.pair.space().bounds(value);
        let is_usable = !bounds.always_null() && bounds.is_exact();
        if is_usable { ((bounds.low + bounds.high) / 2.0).trunc() + 0.0 } else { 0.0 }
    }

    /// The number that an aggregate is of.
    fn addend(&mut self, arg: &Ast) -> Result<Expr> {
        let value = self.binder.bind(self.pair, arg, Type::Number)?;
        let value = settle_addend(&value, &self.pair.space());
        // Only a text that binds as tightly as arithmetic can stand before BETWEEN.
        let is_arithmetic = matches!(
            arg.kind,
            SyntaxKind::Name(_) | SyntaxKind::Op(Op::Add | Op::Sub | Op::Mul | Op::Div)
        );
        let summed = (self.text(arg), value.clone());
        if is_arithmetic && self.restrictions.is_empty() && !self.summed.contains(&summed) {
            self.summed.push(summed);
        }
        Ok(value)
    }

    /// A value that is missing outside the restrictions, and its name.
    fn restricted(&self, value: Expr, name: String) -> (Expr, String) {
        self.restrictions.iter().fold((value, name), |(value, name), (filter, rows)| {
            (Expr::apply(Op::Case, [filter.clone(), value, Expr::constant(NULL)]), name + rows)
        })
    }

    fn sum(&mut self, value: Expr, name: String, ast: &Ast) -> Expr {
        let (value, name) = self.restricted(value, name);
        let is_same = |sum: &Sum| sum.value == value && sum.over == self.over;
        let index = self.sums.iter().position(is_same).unwrap_or_else(|| {
            self.sums.push(Sum { value, over: self.over.clone(), name, span: ast.span.clone() });
            self.sums.len() - 1
        });
        Expr::Input(self.keys.len() + index)
    }
}

fn times(a: &Expr, b: &Expr) -> Expr {
    Expr::apply(Op::Mul, [a.clone(), b.clone()])
}

/// Only whole numbers can be added up, so `SUM(x / 60)` runs as `SUM(x) / 60`.
fn unscale(value: Expr) -> (Expr, Vec<(Op, Expr)>) {
    if value.as_constant().is_some_and(|constant| constant.fract().abs() > 0.0) {
        return (Expr::constant(1.0), vec![(Op::Mul, value)]);
    }
    let Expr::Apply(op @ (Op::Mul | Op::Div), args) = &value else { return (value, Vec::new()) };
    let scales = |arg: &Expr| arg.as_constant().is_some_and(f64::is_normal);
    let (inner, by) = match args.as_slice() {
        [inner, by] if scales(by) => (inner, by),
        [by, inner] if scales(by) && *op == Op::Mul => (inner, by),
        _ => return (value, Vec::new()),
    };
    let (inner, mut scale) = unscale(inner.clone());
    let whole = by.as_constant().is_some_and(|by| by.fract() == 0.0);
    if *op == Op::Mul && whole && scale.is_empty() {
        return (value, scale);
    }
    scale.push((*op, by.clone()));
    (inner, scale)
}
