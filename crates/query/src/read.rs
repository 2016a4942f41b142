//! How an `expr` reads raw columns, and how a cell is converted for its use.

use std::borrow::Cow;

use indexmap::IndexSet;

use crate::{
    bind::Scope,
    error::{QueryError, Result, Span, quoted},
    expr::{Expr, NULL, Op, Type},
    numbering::Numbering,
    value::{Date, Record, Usage, Value},
};

/// One input of an `expr`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Read {
    As(String, Type),
    Presence(String),
    /// The sign of one column less another, as numbers or as dates.
    Order([String; 2]),
    /// As `Order`, but any two values can differ.
    Difference([String; 2]),
    CurrentDate,
}

impl Read {
    pub(crate) fn columns(&self) -> (&[String], Usage) {
        match self {
            Self::As(name, kind) => {
                let usage = match kind {
                    Type::Bool => Usage::Bool,
                    Type::Number => Usage::Number,
                    Type::Text => Usage::Text,
                    Type::Date => Usage::Date,
                };
                (std::slice::from_ref(name), usage)
            }
            Self::Presence(name) => (std::slice::from_ref(name), Usage::Any),
            Self::Order(names) | Self::Difference(names) => (names, Usage::Any),
            Self::CurrentDate => (&[], Usage::Any),
        }
    }

    /// `None` if a cell is unreadable. `symbol` gives equal texts equal numbers.
    pub(crate) fn on(
        &self,
        record: &Record,
        today: Option<Date>,
        mut symbol: impl FnMut(&str) -> f64,
    ) -> Option<f64> {
        let missing = |name: &String| match record.get(name) {
            Value::Text(text) => text.trim().is_empty(),
            cell => *cell == Value::Null,
        };
        if self.columns().0.iter().any(missing) {
            return Some(NULL);
        }
        match self {
            Self::As(name, Type::Bool) => as_bool(record.get(name)),
            Self::As(name, Type::Number) => as_number(record.get(name)),
            Self::As(name, Type::Date) => as_day(record.get(name)),
            Self::As(name, Type::Text) => Some(symbol(&as_text(record.get(name)))),
            Self::Presence(_) => Some(1.0),
            Self::CurrentDate => today.map(day_number),
            Self::Order([a, b]) => order(record.get(a), record.get(b)),
            Self::Difference([a, b]) => {
                let (a, b) = (record.get(a), record.get(b));
                order(a, b).or_else(|| Some(f64::from(as_text(a) != as_text(b))))
            }
        }
    }
}

fn order(a: &Value, b: &Value) -> Option<f64> {
    let (a, b) = [as_number, as_day, as_bool].iter().find_map(|read| read(a).zip(read(b)))?;
    Some(f64::from(a > b) - f64::from(a < b))
}

fn as_number(cell: &Value) -> Option<f64> {
    match cell {
        Value::Bool(value) => Some(f64::from(*value)),
        Value::Number(value) => Some(*value),
        Value::Text(text) => text.trim().parse().ok(),
        Value::Null | Value::Date(_) => None,
    }
    .filter(|value| value.is_finite())
}

fn as_bool(cell: &Value) -> Option<f64> {
    let spelt = |words: [&str; 4]| matches!(cell, Value::Text(text) if words.iter().any(|w| w.eq_ignore_ascii_case(text.trim())));
    if spelt(["true", "yes", "t", "y"]) {
        Some(1.0)
    } else if spelt(["false", "no", "f", "n"]) {
        Some(0.0)
    } else {
        as_number(cell).filter(|&value| value == 0.0 || value == 1.0)
    }
}

fn as_day(cell: &Value) -> Option<f64> {
    match cell {
        Value::Date(date) => Some(day_number(*date)),
        Value::Text(text) => parse_day(text.trim().split(['T', ' ']).next()?),
        _ => None,
    }
}

fn as_text(cell: &Value) -> Cow<'_, str> {
    match cell {
        Value::Null => "".into(),
        Value::Bool(value) => value.to_string().into(),
        Value::Number(value) => value.to_string().into(),
        Value::Text(text) => text.trim().into(),
        Value::Date(date) => date.to_string().into(),
    }
}

/// The day number of a date written as 2020-01-31.
pub(crate) fn parse_day(text: &str) -> Option<f64> {
    let dashed = matches!(text.as_bytes(), [_, _, _, _, b'-', _, _, b'-', _, _]);
    dashed.then(|| text.parse().ok().map(day_number))?
}

fn day_number(date: Date) -> f64 {
    (date.duration_since(Date::MIN).as_secs() / 86_400) as f64
}

/// The scope of an `expr`: any name is a raw column.
pub(crate) struct RawColumns {
    pub(crate) reads: IndexSet<Read>,
    /// Columns that identify a device.
    pub(crate) forbidden: &'static [&'static str],
}

impl RawColumns {
    fn input(&mut self, read: Read, span: &Span) -> Result<Expr> {
        for name in read.columns().0 {
            if self.forbidden.iter().any(|id| id.eq_ignore_ascii_case(name.trim())) {
                let message = format!("{} is a device's id, which no query can read", quoted(name));
                return Err(QueryError::at(span, message));
            }
        }
        Ok(Expr::Input(self.reads.number_of(&read)))
    }
}

impl Scope for RawColumns {
    fn type_of(&self, _name: &str) -> Option<Type> {
        None
    }

    fn resolve(&mut self, name: &str, span: &Span, want: Option<Type>) -> Result<Expr> {
        let read = match want {
            Some(kind) => Read::As(name.to_owned(), kind),
            None => Read::Presence(name.to_owned()),
        };
        self.input(read, span)
    }

    fn current_date(&mut self, span: &Span) -> Result<Expr> {
        self.input(Read::CurrentDate, span)
    }

    fn compare(&mut self, op: Op, names: [&str; 2], span: &Span) -> Option<Result<Expr>> {
        let read = if matches!(op, Op::Eq | Op::Ne) { Read::Difference } else { Read::Order };
        let sign = self.input(read(names.map(str::to_owned)), span);
        Some(sign.map(|sign| Expr::apply(op, [sign, Expr::constant(0.0)])))
    }
}
