//! Calls of the functions that work within a row.

use super::{Binder, Scope, type_of};
use crate::{
    error::{QueryError, Result},
    expr::{Expr, NULL, Op, Type},
    functions::{is_aggregate, is_among, is_on_text},
    numbering::Numbering,
    read::LetterCase,
    syntax::{Ast, SyntaxKind},
};

/// With more places than this, a power of ten is no longer exact.
const MAX_ROUNDED_PLACES: f64 = 15.0;

/// The functions of one argument, with its type.
const UNARY: &[(&str, Op, Type)] = &[
    ("abs", Op::Abs, Type::Number),
    ("floor", Op::Floor, Type::Number),
    ("sqrt", Op::Sqrt, Type::Number),
    ("round", Op::Round, Type::Number),
    ("ln", Op::Ln, Type::Number),
    ("exp", Op::Exp, Type::Number),
    ("iso_week", Op::IsoWeek, Type::Date),
    ("iso_year", Op::IsoYear, Type::Date),
    ("month", Op::Month, Type::Date),
    ("year", Op::Year, Type::Date),
];

impl Binder<'_> {
    /// A function that returns one of its arguments.
    pub(super) fn pick(
        &mut self,
        scope: &mut dyn Scope,
        name: &str,
        ast: &Ast,
        want: Type,
    ) -> Result<Expr> {
        let op = match name.to_ascii_lowercase().as_str() {
            "least" => Op::Least,
            "greatest" => Op::Greatest,
            "nullif" => {
                let [value, other] = &ast.args[..] else {
                    return Err(QueryError::at(&ast.span, format!("{name} takes two arguments")));
                };
                let is_equal = self.compare(scope, Op::Eq, value, other)?;
                return Ok(Expr::apply(
                    Op::Case,
                    [is_equal, Expr::constant(NULL), self.bind(scope, value, want)?],
                ));
            }
            _ => Op::Coalesce,
        };
        if ast.args.len() < 2 {
            return Err(QueryError::at(&ast.span, format!("{name} takes two or more arguments")));
        }
        if op != Op::Coalesce && want == Type::Text {
            return Err(QueryError::at(
                &ast.span,
                format!("{name} takes numbers or dates, not text"),
            ));
        }
        self.apply(scope, op, &ast.args, want)
    }

    pub(super) fn call(&mut self, scope: &mut dyn Scope, name: &str, ast: &Ast) -> Result<Expr> {
        let refuse = |message: String| Err(QueryError::at(&ast.span, message));
        let unary = UNARY
            .iter()
            .find(|(known, ..)| known.eq_ignore_ascii_case(name) && ast.args.len() == 1);
        if let Some(&(_, op, kind)) = unary {
            return self.apply(scope, op, &ast.args, kind);
        }
        match (name.to_ascii_lowercase().as_str(), ast.args.as_slice()) {
            ("round", [value, places]) => self.round(scope, value, places),
            ("round", _) => refuse("write ROUND(x), or ROUND(x, 2) for two places".to_owned()),
            ("days_since", [from, to]) => {
                let from = self.bind(scope, from, Type::Date)?;
                Ok(Expr::apply(Op::Sub, [self.bind(scope, to, Type::Date)?, from]))
            }
            ("days_since", _) => refuse("write days_since('2020-01-31', column)".to_owned()),
            ("power", [_, _]) => self.apply(scope, Op::Power, &ast.args, Type::Number),
            ("power", _) => refuse("write power(x, 2)".to_owned()),
            (_, [_]) if is_on_text(name) => self.text(scope, ast, None),
            ("count_contacts", [] | [Ast { kind: SyntaxKind::Star, .. }]) => {
                self.over_contacts(scope, ast, None, Type::Bool)
            }
            ("count_contacts", [condition]) => {
                self.over_contacts(scope, ast, Some(condition), Type::Bool)
            }
            ("sum_contacts", [value]) => self.over_contacts(scope, ast, Some(value), Type::Number),
            _ if is_aggregate(name) => refuse(format!(
                "{name} belongs in the SELECT list, and not inside another aggregate"
            )),
            _ => refuse(format!("{name} takes one argument")),
        }
    }

    fn round(&mut self, scope: &mut dyn Scope, value: &Ast, places: &Ast) -> Result<Expr> {
        let value = self.bind(scope, value, Type::Number)?;
        let count = self.bind(scope, places, Type::Number)?.as_constant();
        let Some(count) = count.filter(|n| n.fract() == 0.0 && n.abs() <= MAX_ROUNDED_PLACES)
        else {
            let message =
                format!("ROUND takes a fixed whole number of places, up to {MAX_ROUNDED_PLACES}");
            return Err(QueryError::at(&places.span, message));
        };
        let power = Expr::constant(10u64.pow(count.abs() as u32) as f64);
        let [to, back] = if count > 0.0 { [Op::Mul, Op::Div] } else { [Op::Div, Op::Mul] };
        let rounded = Expr::apply(Op::Round, [Expr::apply(to, [value, power.clone()])]);
        Ok(Expr::apply(back, [rounded, power]))
    }

    pub(super) fn cast(
        &mut self,
        scope: &mut dyn Scope,
        value: &Ast,
        kind: Type,
        is_whole: bool,
    ) -> Result<Expr> {
        let (own, bound) = (type_of(scope, value), self.bind(scope, value, kind)?);
        // An attribute is whole already, and stays plain so that it is still capped where it is added up.
        let is_attribute = own.is_some() && matches!(value.kind, SyntaxKind::Name(_));
        Ok(match (kind, own) {
            (Type::Bool, Some(Type::Number)) => Expr::apply(Op::Ne, [bound, Expr::constant(0.0)]),
            _ if is_whole && !is_attribute && own != Some(Type::Bool) => {
                Expr::apply(Op::Truncate, [bound])
            }
            _ => bound,
        })
    }

    /// Text is a number here, so `case` goes down to where it is read. Cells are trimmed there in any case.
    fn text(&mut self, scope: &mut dyn Scope, ast: &Ast, case: Option<LetterCase>) -> Result<Expr> {
        let change =
            |text: &str| case.map_or_else(|| text.trim().into(), |case| case.apply(text.trim()));
        self.count(1, &ast.span)?;
        match (&ast.kind, ast.args.as_slice(), case) {
            (SyntaxKind::Text(text), ..) => Ok(self.symbol(&change(text))),
            (SyntaxKind::Call(name), [inner], _) if is_on_text(name) => {
                self.text(scope, inner, case.or(case_of(name)))
            }
            (SyntaxKind::Call(name), args @ [_, _, ..], _) if is_among(name, &["coalesce"]) => {
                let args = args.iter().map(|arg| self.text(scope, arg, case));
                Ok(Expr::apply(Op::Coalesce, args.collect::<Result<Vec<_>>>()?))
            }
            (SyntaxKind::Name(_), _, None) => self.bind(scope, ast, Type::Text),
            (SyntaxKind::Name(name), _, Some(case)) => {
                scope.in_case(name, &ast.span, case).unwrap_or_else(|| {
                    let value = self.bind(scope, ast, Type::Text)?;
                    let (values, mut branches) =
                        (scope.values_of(name).unwrap_or_default(), Vec::new());
                    self.count(4 * values.len(), &ast.span)?;
                    for text in values {
                        branches.extend([
                            Expr::apply(Op::Eq, [value.clone(), self.symbol(text)]),
                            self.symbol(&change(text)),
                        ]);
                    }
                    branches.push(Expr::constant(NULL));
                    Ok(Expr::apply(Op::Case, branches))
                })
            }
            _ => Err(QueryError::at(
                &ast.span,
                "upper, lower and trim take a column or an attribute, so put them around that",
            )),
        }
    }

    fn symbol(&mut self, text: &str) -> Expr {
        Expr::constant(self.symbols.number_of(text) as f64)
    }

    /// The sum of `value`, or the number of contacts for which it is true.
    fn over_contacts(
        &mut self,
        scope: &mut dyn Scope,
        call: &Ast,
        value: Option<&Ast>,
        kind: Type,
    ) -> Result<Expr> {
        let mut bind = |contact: &mut dyn Scope| match value {
            None => Ok(Expr::constant(1.0)),
            Some(value) if kind == Type::Bool => {
                Ok(Expr::apply(Op::IsTrue, [self.bind(contact, value, kind)?]))
            }
            Some(value) => self.bind(contact, value, kind),
        };
        scope.over_contacts(&call.span, &mut bind).unwrap_or_else(|| {
            let message = "this belongs in a node attribute, as in `offspring: {expr: count_contacts(outgoing), \
                           min: 0, max: 20}`, and not inside another of its kind";
            Err(QueryError::at(&call.span, message))
        })
    }
}

fn case_of(function: &str) -> Option<LetterCase> {
    let cases = [("upper", LetterCase::Upper), ("lower", LetterCase::Lower)];
    cases.into_iter().find(|(name, _)| name.eq_ignore_ascii_case(function)).map(|(_, case)| case)
}
