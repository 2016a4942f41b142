//! The checked SQL: per group, sums over the rows that pass a filter, and columns made from them.

use colo_primitives::printable_within;

use crate::{
    bind::{AGGREGATES, Binder},
    error::{QueryError, Result, Span, quoted},
    expr::{Bits, Expr, Op, Type},
    groups,
    limits::MAX_COLUMNS,
    pair::{Layout, Pair},
    syntax::{Ast, Select, SyntaxKind},
};

/// Operations in all the cells of an answer.
const MAX_ANSWER_OPERATIONS: usize = 1 << 21;

#[derive(Debug)]
pub(crate) struct BoundSelect {
    pub(crate) layout: Layout,
    pub(crate) filter: Expr,
    pub(crate) keys: Vec<GroupKey>,
    /// The keys' values in each row of the answer.
    pub(crate) groups: Vec<Vec<Bits>>,
    pub(crate) sums: Vec<Sum>,
    /// Keys first. Each is evaluated on a group's keys followed by its sums.
    pub(crate) columns: Vec<OutputColumn>,
    pub(crate) symbols: Vec<String>,
    /// What to underline when the statement as a whole costs too much.
    pub(crate) span: Span,
}

#[derive(Debug)]
pub(crate) struct GroupKey {
    pub(crate) expr: Expr,
    pub(crate) kind: Type,
    pub(crate) span: Span,
}

/// Every aggregate comes down to these: COUNT sums a condition, and AVG is a ratio of two.
#[derive(Debug)]
pub(crate) struct Sum {
    /// NULL adds nothing.
    pub(crate) value: Expr,
    pub(crate) name: String,
    pub(crate) span: Span,
}

#[derive(Debug)]
pub(crate) struct OutputColumn {
    pub(crate) name: String,
    pub(crate) expr: Expr,
    pub(crate) kind: Type,
}

impl BoundSelect {
    pub(crate) fn bind(sql: &str, select: Select, pair: &mut Pair, binder: Binder) -> Result<Self> {
        let Select { items, filter, keys } = select;
        let span = 0..sql.trim_end().len();
        if items.len().max(keys.len()) > MAX_COLUMNS {
            return Err(too_wide(&span));
        }
        let written = keys.iter().map(|key| referent(key, &items)).collect::<Result<_>>()?;
        let mut select =
            Lowering { sql, pair, binder, written, keys: Vec::new(), sums: Vec::new() };
        let mut columns = select.keys()?;
        for (ast, alias) in &items {
            let name =
                alias.as_ref().map_or_else(|| select.name(ast), |name| printable_within(name, 128));
            match select.written.iter().position(|key| key.same_as(ast)) {
                Some(key) => columns[key].name = name,
                None => {
                    let ast = select.lift(ast)?;
                    let (expr, kind) = select.binder.infer(select.pair, &ast)?;
                    columns.push(OutputColumn { name, expr, kind });
                }
            }
        }
        let Lowering { pair, mut binder, keys, sums, .. } = select;
        let filter = match filter {
            Some(ast) => binder.bind(pair, &ast, Type::Bool)?,
            None => Expr::constant(1.0),
        };
        if sums.is_empty() {
            return Err(QueryError::at(
                &span,
                "the query has no aggregate; select COUNT, SUM or AVG",
            ));
        }
        let groups = groups::list(&keys, &pair.space())?;
        let per_row: usize = columns.iter().map(|column| column.expr.size()).sum();
        if columns.len() > MAX_COLUMNS || per_row * groups.len() > MAX_ANSWER_OPERATIONS {
            return Err(too_wide(&span));
        }
        let symbols = binder.symbols.into_iter().collect();
        Ok(Self { layout: pair.layout, filter, keys, groups, sums, columns, symbols, span })
    }
}

fn too_wide(span: &Span) -> QueryError {
    QueryError::at(
        span,
        format!("the answer is too large; select at most {MAX_COLUMNS} simple columns"),
    )
}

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

struct Lowering<'a, 'p, 'b> {
    sql: &'a str,
    pair: &'a mut Pair<'p>,
    binder: Binder<'b>,
    /// The keys as written.
    written: Vec<&'a Ast>,
    keys: Vec<GroupKey>,
    sums: Vec<Sum>,
}

impl Lowering<'_, '_, '_> {
    fn name(&self, ast: &Ast) -> String {
        let words = self.sql.get(ast.span.clone()).unwrap_or_default().split_whitespace();
        printable_within(&words.collect::<Vec<_>>().join(" "), 128)
    }

    fn keys(&mut self) -> Result<Vec<OutputColumn>> {
        let mut columns = Vec::new();
        for (index, ast) in self.written.iter().enumerate() {
            let (expr, kind) = self.binder.infer(self.pair, ast)?;
            self.keys.push(GroupKey { expr, kind, span: ast.span.clone() });
            columns.push(OutputColumn { name: self.name(ast), expr: Expr::Input(index), kind });
        }
        Ok(columns)
    }

    /// Replaces the keys and aggregates in a selected column by their places in a group's row.
    fn lift(&mut self, ast: &Ast) -> Result<Ast> {
        let bound = |expr, kind| Ok(Ast::leaf(SyntaxKind::Bound(expr, kind), ast.span.clone()));
        if let Some(key) = self.written.iter().position(|key| key.same_as(ast)) {
            return bound(Expr::Input(key), self.keys[key].kind);
        }
        match &ast.kind {
            SyntaxKind::Call(name)
                if AGGREGATES.iter().any(|known| known.eq_ignore_ascii_case(name)) =>
            {
                bound(self.aggregate(&name.to_ascii_uppercase(), ast)?, Type::Number)
            }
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
                let mut lifted = Ast::leaf(kind.clone(), ast.span.clone());
                lifted.args = ast.args.iter().map(|arg| self.lift(arg)).collect::<Result<_>>()?;
                Ok(lifted)
            }
        }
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
                _ => self.binder.infer(self.pair, arg)?.0.not_null(),
            };
            return Ok(self.sum(counted, count, ast));
        }
        let (value, scale) = unscale(self.binder.bind(self.pair, arg, Type::Number)?);
        let mut total = self.sum(value.clone(), format!("SUM({name})"), ast);
        if function == "AVG" {
            total = Expr::apply(Op::Div, [total, self.sum(value.not_null(), count, ast)]);
        }
        Ok(scale.into_iter().fold(total, |total, (op, by)| Expr::apply(op, [total, by])))
    }

    fn sum(&mut self, value: Expr, name: String, ast: &Ast) -> Expr {
        let index = self.sums.iter().position(|sum| sum.value == value).unwrap_or_else(|| {
            self.sums.push(Sum { value, name, span: ast.span.clone() });
            self.sums.len() - 1
        });
        Expr::Input(self.keys.len() + index)
    }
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
