//! From text to a syntax tree.
//!
//! The grammar never backtracks, so its time is linear on any input, and it has the paper's
//! spellings at their precedence.

mod parser;
mod statement;
mod tokenizer;
mod tokens;

pub(crate) use parser::parse_expression;
pub(crate) use statement::{Select, Source, parse_select};

use crate::{
    error::Span,
    expr::{Expr, Op, Type},
};

#[derive(Clone, Debug)]
pub(crate) struct Ast {
    pub(crate) kind: SyntaxKind,
    pub(crate) args: Vec<Ast>,
    pub(crate) span: Span,
    height: usize,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum SyntaxKind {
    Null,
    Bool(bool),
    Number(f64),
    Text(String),
    CurrentDate,
    /// A column or attribute, with its dots.
    Name(String),
    /// The `*` of `COUNT(*)`.
    Star,
    Op(Op),
    /// The value, then the two ends.
    Between,
    /// The value, then the list.
    In,
    /// `CASE x WHEN`: `x`, then as [`Op::Case`].
    Switch,
    Call(String),
    /// A call of a declared predicate that hides a function.
    Predicate(String),
    /// `CAST(x AS type)`, and whether that drops a fraction.
    Cast(Type, bool),
    /// `aggregate FILTER (WHERE condition)`: the two in that order.
    Filtered,
    /// `(SELECT column FROM neigh(0) AS alias WHERE filter)`: the column, then the filter.
    Subquery(Option<String>),
    /// Already checked: an aggregate or a key, in an output column.
    Bound(Expr, Type),
}

impl Ast {
    pub(crate) fn leaf(kind: SyntaxKind, span: Span) -> Self {
        Self { kind, args: Vec::new(), span, height: 0 }
    }

    /// The same with other arguments.
    pub(crate) fn with_args(&self, args: Vec<Self>) -> Self {
        Self { kind: self.kind.clone(), args, span: self.span.clone(), height: self.height }
    }

    /// Whether this or any part of it passes `test`.
    pub(crate) fn holds(&self, test: &impl Fn(&SyntaxKind) -> bool) -> bool {
        test(&self.kind) || self.args.iter().any(|arg| arg.holds(test))
    }

    /// Whether the two are written alike, wherever they stand.
    pub(crate) fn same_as(&self, other: &Self) -> bool {
        let same_kind = match (&self.kind, &other.kind) {
            (SyntaxKind::Call(a), SyntaxKind::Call(b)) => a.eq_ignore_ascii_case(b),
            (a, b) => a == b,
        };
        same_kind
            && self.args.len() == other.args.len()
            && self.args.iter().zip(&other.args).all(|(a, b)| a.same_as(b))
    }
}
