//! Checks a syntax tree's names and types, and lowers it to an [`Expr`].

mod calls;

use std::collections::BTreeMap;

use indexmap::IndexSet;

use crate::{
    calendar::parse_day,
    error::{QueryError, Result, Span, quoted, suggest},
    expr::{Bits, Expr, NULL, Op, Type},
    functions::{self, AGGREGATES, QUANTILES, SCALARS, is_among, is_built_in, is_on_text, picks},
    limits::MAX_OPERATIONS,
    numbering::Numbering,
    read::LetterCase,
    syntax::{Ast, SyntaxKind},
};

/// Binds some expression in the scope that it is given.
pub(crate) type BindIn<'a> = &'a mut dyn FnMut(&mut dyn Scope) -> Result<Expr>;

/// What names refer to: raw columns in an `expr`, attributes in the SQL.
pub(crate) trait Scope {
    /// `None` for a raw column, which takes the type that its use asks for.
    fn type_of(&self, name: &str) -> Option<Type>;

    /// `want` is `None` if all that matters is whether the value is missing.
    fn resolve(&mut self, name: &str, span: &Span, want: Option<Type>) -> Result<Expr>;

    /// The run's date.
    fn current_date(&mut self, span: &Span) -> Result<Expr> {
        let message = "CURRENT_DATE belongs in an attribute, as in `ago: {expr: \"days_since(onset, \
                       CURRENT_DATE)\", min: 0, max: 14}`";
        Err(QueryError::at(span, message))
    }

    /// A raw column's text, in one case of letters.
    fn in_case(&mut self, _name: &str, _span: &Span, _case: LetterCase) -> Option<Result<Expr>> {
        None
    }

    /// The sum over a device's contacts of what `bind` makes of a contact's columns.
    fn over_contacts(&mut self, _span: &Span, _bind: BindIn<'_>) -> Option<Result<Expr>> {
        None
    }

    /// The values of an enum.
    fn values_of(&self, _name: &str) -> Option<&[String]> {
        None
    }

    /// Compares two raw columns, whose types only the data will tell.
    fn compare(&mut self, _op: Op, _names: [&str; 2], _span: &Span) -> Option<Result<Expr>> {
        None
    }
}

/// State shared by all the expressions of one spec.
#[derive(Clone)]
pub(crate) struct Binder<'a> {
    pub(crate) symbols: IndexSet<String>,
    predicates: &'a BTreeMap<String, Vec<String>>,
    operations: usize,
    /// Those that aggregates stand for.
    expanded: usize,
}

impl<'a> Binder<'a> {
    pub(crate) fn new(predicates: &'a BTreeMap<String, Vec<String>>) -> Self {
        Self { symbols: IndexSet::default(), predicates, operations: 0, expanded: 0 }
    }

    /// The declared predicates that have the name of a function.
    pub(crate) fn hiding_predicates(&self) -> Vec<&'a str> {
        self.predicates.keys().map(String::as_str).filter(|name| is_built_in(name)).collect()
    }

    /// Binds `ast` as whatever type it has.
    pub(crate) fn infer(&mut self, scope: &mut dyn Scope, ast: &Ast) -> Result<(Expr, Type)> {
        let kind = type_of(scope, ast).unwrap_or(Type::Number);
        Ok((self.bind(scope, ast, kind)?, kind))
    }

    /// Binds `ast` where a value of type `want` is needed.
    pub(crate) fn bind(&mut self, scope: &mut dyn Scope, ast: &Ast, want: Type) -> Result<Expr> {
        self.count(1, &ast.span)?;
        let own = type_of(scope, ast);
        let expr = match &ast.kind {
            SyntaxKind::Text(text) if want == Type::Date => return date(text, &ast.span),
            SyntaxKind::Null => Expr::constant(NULL),
            SyntaxKind::Bool(value) => Expr::constant(f64::from(*value)),
            SyntaxKind::Number(value) => Expr::constant(*value),
            SyntaxKind::Text(text) => Expr::constant(self.symbols.number_of(text.as_str()) as f64),
            SyntaxKind::Name(name) => scope.resolve(name, &ast.span, Some(want))?,
            SyntaxKind::CurrentDate => scope.current_date(&ast.span)?,
            SyntaxKind::Bound(expr, _) => {
                self.expand(expr.size(), &ast.span)?;
                expr.clone()
            }
            SyntaxKind::Star => {
                return Err(QueryError::at(&ast.span, "`*` belongs only in COUNT(*)"));
            }
            SyntaxKind::Cast(kind, is_whole) => self.cast(scope, &ast.args[0], *kind, *is_whole)?,
            SyntaxKind::Filtered => {
                return Err(QueryError::at(
                    &ast.span,
                    "FILTER belongs after an aggregate in the SELECT list",
                ));
            }
            SyntaxKind::Subquery(_) => {
                let message = "a subquery belongs in the SELECT list, outside any aggregate: no \
                               device can know its value";
                return Err(QueryError::at(&ast.span, message));
            }
            SyntaxKind::Op(Op::Case) | SyntaxKind::Switch => return self.case(scope, ast, want),
            SyntaxKind::Op(op) => self.operator(scope, *op, ast)?,
            SyntaxKind::Between => {
                let [value, low, high] = [0, 1, 2].map(|index| &ast.args[index]);
                let above = self.compare(scope, Op::Ge, value, low)?;
                Expr::apply(Op::And, [above, self.compare(scope, Op::Le, value, high)?])
            }
            SyntaxKind::In => self.list(scope, &ast.args)?,
            SyntaxKind::Call(name) if picks(name) => return self.pick(scope, name, ast, want),
            SyntaxKind::Call(name) if is_built_in(name) => self.call(scope, name, ast)?,
            SyntaxKind::Call(name) | SyntaxKind::Predicate(name) => {
                self.predicate(scope, name, ast)?
            }
        };
        match own {
            Some(own) if noun(own) != noun(want) => Err(mismatch(&ast.span, own, want)),
            _ => Ok(expr),
        }
    }

    /// A quantile is one word, and stands for two operands for each value that it could have.
    pub(crate) fn expand(&mut self, operations: usize, span: &Span) -> Result<()> {
        self.expanded += operations;
        match self.expanded <= 32 * MAX_OPERATIONS {
            true => Ok(()),
            false => Err(QueryError::at(
                span,
                "the query takes too many quantiles of so many values; take fewer, or use bands",
            )),
        }
    }

    /// BETWEEN and the like bind an operand again for each use, so nesting multiplies the count.
    fn count(&mut self, operations: usize, span: &Span) -> Result<()> {
        self.operations += operations;
        if self.operations > MAX_OPERATIONS {
            let message =
                format!("the query has more than {MAX_OPERATIONS} operations; simplify it");
            return Err(QueryError::at(span, message));
        }
        Ok(())
    }

    fn apply(&mut self, scope: &mut dyn Scope, op: Op, args: &[Ast], want: Type) -> Result<Expr> {
        let mut bound = Vec::new();
        for arg in args {
            bound.push(self.bind(scope, arg, want)?);
        }
        Ok(Expr::apply(op, bound))
    }

    fn operator(&mut self, scope: &mut dyn Scope, op: Op, ast: &Ast) -> Result<Expr> {
        let first = &ast.args[0];
        match op {
            Op::Add | Op::Sub | Op::Mul | Op::Div | Op::Mod => {
                self.apply(scope, op, &ast.args, Type::Number)
            }
            Op::And | Op::Or | Op::Not | Op::IsTrue => self.apply(scope, op, &ast.args, Type::Bool),
            Op::IsNull => {
                let value = match &first.kind {
                    SyntaxKind::Name(name) => scope.resolve(name, &first.span, None)?,
                    _ => {
                        let kind = type_of(scope, first).unwrap_or(Type::Text);
                        self.bind(scope, first, kind)?
                    }
                };
                Ok(Expr::apply(op, [value]))
            }
            _ => self.compare(scope, op, first, &ast.args[1]),
        }
    }

    fn compare(&mut self, scope: &mut dyn Scope, op: Op, a: &Ast, b: &Ast) -> Result<Expr> {
        let span = a.span.start..b.span.end;
        if let (SyntaxKind::Name(left), SyntaxKind::Name(right)) = (&a.kind, &b.kind)
            && let Some(expr) = scope.compare(op, [left, right], &span)
        {
            self.count(3, &span)?;
            return expr;
        }
        let kind = compared_as(scope, &[a, b]);
        let operands = [self.bind(scope, a, kind)?, self.bind(scope, b, kind)?];
        if kind == Type::Text && !matches!(op, Op::Eq | Op::Ne) {
            return Err(QueryError::at(&span, "text has no order; use `=` or `IN ('a', 'b')`"));
        }
        check_literal(scope, a, b)?;
        check_literal(scope, b, a)?;
        Ok(Expr::apply(op, operands))
    }

    fn list(&mut self, scope: &mut dyn Scope, args: &[Ast]) -> Result<Expr> {
        let (value, items) = (&args[0], &args[1..]);
        let literal = |item: &Ast| matches!(item.kind, SyntaxKind::Number(_) | SyntaxKind::Text(_));
        if !items.iter().all(literal) {
            let tests = items.iter().map(|item| self.compare(scope, Op::Eq, value, item));
            return Ok(Expr::apply(Op::Or, tests.collect::<Result<Vec<_>>>()?));
        }
        let kind = compared_as(scope, &args.iter().collect::<Vec<_>>());
        let bound = self.bind(scope, value, kind)?;
        let mut set = Vec::new();
        for item in items {
            set.extend(self.bind(scope, item, kind)?.as_constant().map(Bits::of));
            check_literal(scope, value, item)?;
        }
        Ok(Expr::In(Box::new(bound), set.into_iter().collect()))
    }

    fn case(&mut self, scope: &mut dyn Scope, ast: &Ast, want: Type) -> Result<Expr> {
        let subject = (ast.kind == SyntaxKind::Switch).then(|| &ast.args[0]);
        let mut args = Vec::new();
        for branch in branches(ast) {
            match (branch, subject) {
                ([when, _], Some(subject)) => {
                    args.push(self.compare(scope, Op::Eq, subject, when)?)
                }
                ([when, _], None) => args.push(self.bind(scope, when, Type::Bool)?),
                _ => {}
            }
            args.push(self.bind(scope, &branch[branch.len() - 1], want)?);
        }
        Ok(Expr::apply(Op::Case, args))
    }

    fn predicate(&mut self, scope: &mut dyn Scope, name: &str, ast: &Ast) -> Result<Expr> {
        self.check_known(name, &ast.span)?;
        let (Some(members), [value]) = (self.predicates.get(name), ast.args.as_slice()) else {
            return Err(QueryError::at(&ast.span, format!("{name} takes one argument")));
        };
        self.count(members.len(), &ast.span)?;
        let bound = self.bind(scope, value, Type::Text)?;
        for member in members {
            check_member(scope, value, member, &ast.span)?;
        }
        let ids = members.iter().map(|member| self.symbols.number_of(member.as_str()));
        Ok(Expr::In(Box::new(bound), ids.map(|id| Bits::of(id as f64)).collect()))
    }

    pub(crate) fn is_known(&self, function: &str) -> bool {
        is_built_in(function) || self.predicates.contains_key(function)
    }

    pub(crate) fn check_known(&self, function: &str, span: &Span) -> Result<()> {
        if self.is_known(function) {
            return Ok(());
        }
        let message = functions::advice(function).unwrap_or_else(|| {
            let declared = self.predicates.keys().map(String::as_str);
            let known: Vec<_> = declared.chain([SCALARS, AGGREGATES, QUANTILES].concat()).collect();
            format!("unknown function {}; {}", quoted(function), suggest(function, &known))
        });
        Err(QueryError::at(span, message))
    }
}

/// A CASE's `[when, then]` pairs, and last `[else]`.
fn branches(case: &Ast) -> impl Iterator<Item = &[Ast]> {
    case.args[usize::from(case.kind == SyntaxKind::Switch)..].chunks(2)
}

/// The type that `ast` has wherever it stands, if any.
fn type_of(scope: &dyn Scope, ast: &Ast) -> Option<Type> {
    match &ast.kind {
        SyntaxKind::Null | SyntaxKind::Star | SyntaxKind::Subquery(_) | SyntaxKind::Filtered => {
            None
        }
        SyntaxKind::Text(_) => Some(Type::Text),
        SyntaxKind::CurrentDate => Some(Type::Date),
        SyntaxKind::Name(name) => scope.type_of(name),
        SyntaxKind::Bound(_, kind) | SyntaxKind::Cast(kind, _) => Some(*kind),
        SyntaxKind::Number(_) | SyntaxKind::Op(Op::Add | Op::Sub | Op::Mul | Op::Div | Op::Mod) => {
            Some(Type::Number)
        }
        SyntaxKind::Op(Op::Case) | SyntaxKind::Switch => {
            common(scope, branches(ast).filter_map(<[_]>::last))
        }
        SyntaxKind::Call(name) if picks(name) => common(scope, ast.args.iter()),
        SyntaxKind::Call(name) if is_on_text(name) => Some(Type::Text),
        SyntaxKind::Call(name) if is_among(name, SCALARS) => Some(Type::Number),
        SyntaxKind::Bool(_)
        | SyntaxKind::Op(_)
        | SyntaxKind::Between
        | SyntaxKind::In
        | SyntaxKind::Predicate(_)
        | SyntaxKind::Call(_) => Some(Type::Bool),
    }
}

fn common<'a>(scope: &dyn Scope, values: impl Iterator<Item = &'a Ast>) -> Option<Type> {
    let widen = |a, b| if (a, b) == (Type::Bool, Type::Number) { b } else { a };
    values.filter_map(|value| type_of(scope, value)).reduce(widen)
}

/// A raw column that is compared with '2020-01-31' is a date.
fn compared_as(scope: &dyn Scope, operands: &[&Ast]) -> Type {
    let is_date =
        |ast: &Ast| matches!(&ast.kind, SyntaxKind::Text(text) if parse_day(text).is_some());
    let rest = operands.iter().copied().filter(|ast| !is_date(ast));
    let dated = operands.iter().any(|ast| is_date(ast));
    common(scope, rest).unwrap_or(if dated { Type::Date } else { Type::Number })
}

fn check_literal(scope: &dyn Scope, value: &Ast, literal: &Ast) -> Result<()> {
    match &literal.kind {
        SyntaxKind::Text(text) => check_member(scope, value, text, &literal.span),
        _ => Ok(()),
    }
}

/// A misspelt enum value would otherwise just count nothing.
fn check_member(scope: &dyn Scope, value: &Ast, text: &str, span: &Span) -> Result<()> {
    if let SyntaxKind::Name(name) = &value.kind
        && let Some(values) = scope.values_of(name)
        && !values.iter().any(|value| value == text)
    {
        let advice = suggest(text, &values.iter().map(String::as_str).collect::<Vec<_>>());
        let message = format!("{} is not a value of {}; {advice}", quoted(text), quoted(name));
        return Err(QueryError::at(span, message));
    }
    Ok(())
}

fn date(text: &str, span: &Span) -> Result<Expr> {
    parse_day(text).map(Expr::constant).ok_or_else(|| {
        QueryError::at(span, format!("{} is not a date; write it as '2020-01-31'", quoted(text)))
    })
}

/// Types with the same noun can stand for each other.
fn noun(kind: Type) -> &'static str {
    match kind {
        Type::Bool | Type::Number => "a number or a condition",
        Type::Text => "text",
        Type::Date => "a date",
    }
}

fn mismatch(span: &Span, found: Type, want: Type) -> QueryError {
    let advice = match (found, want) {
        (_, Type::Date) => "; dates come from raw columns, in an attribute's `expr`",
        (Type::Text, _) => "; test it with `=`, `IN` or a predicate",
        _ => "",
    };
    QueryError::at(span, format!("this is {}, where {} is needed{advice}", noun(found), noun(want)))
}
