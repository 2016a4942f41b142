//! The inputs of an `expr`, and how a cell is converted for its use.

use std::borrow::Cow;

use crate::{
    calendar::{day_number, parse_day},
    direction::Direction,
    expr::{Expr, NULL, Type},
    value::{Date, Record, Usage, Value},
};

/// What an `expr` is evaluated on.
#[derive(Clone, Copy)]
pub(crate) struct Raw<'a> {
    pub(crate) record: &'a Record,
    /// Only of a contact that is counted.
    pub(crate) direction: Direction,
    /// Only of a device, and only if they are known.
    pub(crate) contacts: Option<&'a [(&'a Record, Direction)]>,
    pub(crate) today: Option<Date>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum LetterCase {
    Upper,
    Lower,
}

impl LetterCase {
    pub(crate) fn apply(self, text: &str) -> String {
        if self == Self::Upper { text.to_uppercase() } else { text.to_lowercase() }
    }
}

/// One input of an `expr`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Read {
    As(String, Type),
    /// As text.
    InCase(String, LetterCase),
    Presence(String),
    /// The sign of one column less another, as numbers or as dates.
    Order([String; 2]),
    /// As `Order`, but any two values can differ.
    Difference([String; 2]),
    CurrentDate,
    /// Of a contact: one of [`NAMES`](crate::direction::NAMES), by its number.
    Direction(usize),
    /// The sum over a device's contacts of an expression on these inputs.
    OverContacts(Expr, Vec<Self>),
}

impl Read {
    /// Those of the record that it is read from.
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
            Self::InCase(name, _) => (std::slice::from_ref(name), Usage::Text),
            Self::Presence(name) => (std::slice::from_ref(name), Usage::Any),
            Self::Order(names) | Self::Difference(names) => (names, Usage::Any),
            Self::CurrentDate | Self::Direction(_) | Self::OverContacts(..) => (&[], Usage::Any),
        }
    }

    /// `None` if a cell is unreadable. `symbol` gives equal texts equal numbers.
    pub(crate) fn on(&self, raw: Raw<'_>, symbol: &mut dyn FnMut(&str) -> f64) -> Option<f64> {
        let record = raw.record;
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
            Self::InCase(name, case) => Some(symbol(&case.apply(&as_text(record.get(name))))),
            Self::Presence(_) => Some(1.0),
            Self::CurrentDate => raw.today.map(day_number),
            Self::Direction(which) => Some(raw.direction.values()[*which]),
            Self::OverContacts(expr, reads) => {
                let value = |&(record, direction): &(&Record, Direction)| {
                    let raw = Raw { record, direction, contacts: None, ..raw };
                    expr.eval(&Vec::from_iter(
                        reads.iter().map(|read| read.on(raw, symbol).unwrap_or(NULL)),
                    ))
                };
                let Some(contacts) = raw.contacts else { return Some(NULL) };
                let mut values =
                    Vec::from_iter(contacts.iter().map(value).filter(|value| !value.is_nan()));
                // So that rounding does not depend on the order of the contacts.
                values.sort_by(f64::total_cmp);
                Some(values.iter().sum::<f64>() + 0.0)
            }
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
