//! A device's raw data, before PreProcess.

use std::{fmt, sync::Arc};

pub use jiff::civil::Date;

/// One cell of a [`Record`].
///
/// Text is converted by use: `42.5` to a number, `2020-03-01` to a date, and `true`, `yes` or `1`
/// to a bool. Blank text is missing.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Value {
    /// Missing.
    #[default]
    Null,
    /// True or false. It counts as 1 or 0.
    Bool(bool),
    /// A number. One that is not finite is unreadable.
    Number(f64),
    /// Text.
    Text(String),
    /// A calendar day.
    Date(Date),
}

macro_rules! value_from {
    ($($source:ty => $variant:ident),*) => {$(
        impl From<$source> for Value {
            fn from(value: $source) -> Self {
                Self::$variant(value.into())
            }
        }
    )*};
}
value_from!(bool => Bool, f64 => Number, i32 => Number, u32 => Number, &str => Text, String => Text, Date => Date);

impl From<i64> for Value {
    fn from(value: i64) -> Self {
        Self::Number(value as f64)
    }
}

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}

/// What a device knows about itself or about one contact: values by column name.
///
/// Names match exactly, and an absent column is missing. Pass names as clones of one `Arc<str>` to
/// share them between many records. `Debug` shows no values.
#[derive(Clone, Default)]
pub struct Record {
    cells: Vec<(Arc<str>, Value)>,
}

impl Record {
    /// A record in which everything is missing.
    pub fn new() -> Self {
        Self::default()
    }

    /// An empty record with room for this many columns.
    pub fn with_capacity(columns: usize) -> Self {
        Self { cells: Vec::with_capacity(columns) }
    }

    /// This record with one column set.
    #[must_use]
    pub fn with(mut self, column: impl Into<Arc<str>>, value: impl Into<Value>) -> Self {
        self.set(column, value);
        self
    }

    /// Sets a column, replacing any earlier value.
    pub fn set(&mut self, column: impl Into<Arc<str>>, value: impl Into<Value>) {
        let column = column.into();
        match self.cells.iter_mut().find(|(name, _)| *name == column) {
            Some((_, cell)) => *cell = value.into(),
            None => self.cells.push((column, value.into())),
        }
    }

    /// A column's value, or [`Value::Null`].
    pub fn get(&self, column: &str) -> &Value {
        self.iter().find(|(name, _)| *name == column).map_or(&Value::Null, |(_, value)| value)
    }

    /// The columns that were set, in that order.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.cells.iter().map(|(name, value)| (&**name, value))
    }
}

impl PartialEq for Record {
    fn eq(&self, other: &Self) -> bool {
        let within = |a: &Self, b: &Self| a.iter().all(|(name, value)| b.get(name) == value);
        within(self, other) && within(other, self)
    }
}

impl<C: Into<Arc<str>>, V: Into<Value>> FromIterator<(C, V)> for Record {
    fn from_iter<I: IntoIterator<Item = (C, V)>>(cells: I) -> Self {
        cells.into_iter().fold(Self::new(), |record, (column, value)| record.with(column, value))
    }
}

impl fmt::Debug for Record {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Record").finish_non_exhaustive()
    }
}

/// A raw column that some attribute reads.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Column {
    /// The name, as the manifest spells it and as a [`Record`] must.
    pub name: String,
    /// What the attributes take it for.
    pub usage: Usage,
    /// The attributes that read it.
    pub attributes: Vec<String>,
}

/// What the attributes take a raw column for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Usage {
    /// A number.
    Number,
    /// A date.
    Date,
    /// True or false.
    Bool,
    /// Text, such as an enum's value.
    Text,
    /// Only whether it is missing, or several of the above.
    Any,
}

/// Something that PreProcess could not take as it was. For tools that load files: a device never
/// reports one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Note<'q> {
    /// The attribute's name.
    pub attribute: &'q str,
    /// What happened.
    pub kind: NoteKind,
}

/// What a [`Note`] reports.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum NoteKind {
    /// An integer outside its range became the nearest end.
    Clamped,
    /// An integer outside its range became missing.
    OutOfRange,
    /// A value that the enum does not list became missing.
    NotInEnum,
    /// A cell was not the number, date or bool that its use needs, and counted as missing.
    Unreadable,
    /// Of an integer outside its range, only the side is known.
    Beyond,
}
