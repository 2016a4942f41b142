//! A query's result.

use std::fmt;

use serde::{Deserialize, Serialize, Serializer};

/// A query's result: one row for each group.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Answer {
    /// The columns' names, keys first.
    pub columns: Vec<String>,
    /// How many of the columns are GROUP BY keys.
    pub keys: usize,
    /// A cell for each column.
    pub rows: Vec<Vec<Cell>>,
    /// Where `rows` are estimates, the same from only the pairs that were counted.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub counted: Option<Vec<Vec<Cell>>>,
    /// Unless the result is exact, shaped like `rows`. Keys and cells that are not numbers have none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub uncertainty: Option<Vec<Vec<Option<Uncertainty>>>>,
}

impl Answer {
    /// That of one cell.
    pub fn spread(&self, row: usize, column: usize) -> Option<&Uncertainty> {
        self.uncertainty.as_ref()?.get(row)?.get(column)?.as_ref()
    }
}

/// How far noise and missing pairs may have moved a cell.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Uncertainty {
    /// The standard deviation; for a ratio, to first order.
    pub std_dev: f64,
    /// The 95% interval. There is none if those could have made a divisor zero or changed the
    /// outcome of a comparison: the cell then says next to nothing.
    pub interval: Option<[f64; 2]>,
    /// Any other cause of there being none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub withheld: Option<Withheld>,
}

/// Why no interval can be said to hold a cell's true value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Withheld {
    /// It is not known how many pairs are missing.
    Coverage,
    /// The degree bound has cut too many, and those are not like the others.
    DegreeBound,
}

/// One value of an [`Answer`]. In JSON it is a plain null, bool, number or string.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(untagged)]
pub enum Cell {
    /// No value, as after dividing by zero.
    Null,
    /// True or false.
    Bool(bool),
    /// A finite number.
    Number(f64),
    /// An enum's value, or text from the query.
    Text(String),
}

impl Cell {
    /// The number, if the cell is one.
    pub fn as_f64(&self) -> Option<f64> {
        if let Self::Number(number) = self { Some(*number) } else { None }
    }
}

impl Serialize for Cell {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Null => serializer.serialize_unit(),
            Self::Bool(value) => serializer.serialize_bool(*value),
            Self::Number(value) if value.fract() == 0.0 && value.abs() < 9e15 => {
                serializer.serialize_i64(*value as i64)
            }
            Self::Number(value) => serializer.serialize_f64(*value),
            Self::Text(text) => serializer.serialize_str(text),
        }
    }
}

impl fmt::Display for Cell {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => f.pad("NULL"),
            Self::Bool(value) => value.fmt(f),
            Self::Number(value) => value.fmt(f),
            Self::Text(text) => f.pad(text),
        }
    }
}
