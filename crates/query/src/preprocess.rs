//! PreProcess: from a raw record to attributes within their declared domains.

use std::fmt;

use indexmap::IndexSet;

use crate::{
    cautions::else_takes_missing,
    direction::Direction,
    expr::{Bits, NULL},
    inspect::Change,
    numbering::Numbering,
    query::Query,
    read::Raw,
    schema::{Attribute, Domain, Schema},
    spec::OutOfRange,
    value::{Note, NoteKind, Record},
};

/// A node's or an edge's attributes. They have meaning only for the query that made them.
///
/// `Debug` shows no values.
#[derive(Clone, PartialEq, Eq)]
pub struct Attributes {
    pub(crate) values: Box<[Bits]>,
    pub(crate) direction: Direction,
}

impl Attributes {
    /// An edge's attributes, with the direction that one of its ends sees.
    #[must_use]
    pub fn directed(self, direction: Direction) -> Self {
        Self { direction, ..self }
    }

    /// `inspect`, if given, hears of more than `note` does.
    pub(crate) fn derive<'q>(
        schema: &'q Schema,
        query: &Query,
        (record, contacts): (&Record, Option<&[(&Record, Direction)]>),
        mut note: impl FnMut(Note<'q>),
        mut inspect: Option<&mut Vec<(&'q str, Change)>>,
    ) -> Self {
        let symbols = &query.symbols;
        let raw = Raw { record, direction: Direction::Unknown, contacts, today: query.date() };
        // Text that the query never mentions still has to equal itself and nothing else.
        let mut strangers = IndexSet::<String>::default();
        let mut symbol = |text: &str| {
            let id = symbols.get_index_of(text);
            id.unwrap_or_else(|| symbols.len() + strangers.number_of(text)) as f64
        };
        let mut row = Vec::new();
        let derive = |attribute: &'q Attribute| {
            let mut note = |kind| note(Note { attribute: &attribute.name, kind });
            let mut readable = true;
            row.clear();
            for read in &attribute.reads {
                let value = read.on(raw, &mut symbol);
                readable &= value.is_some();
                row.push(value.unwrap_or(NULL));
            }
            if !readable {
                note(NoteKind::Unreadable);
            }
            let unconfined = attribute.expr.eval(&row);
            let (value, change) = confine(unconfined, &attribute.domain);
            if let Some(changes) = &mut inspect {
                let is_integer = matches!(attribute.domain, Domain::Integer { .. });
                if is_integer && change.is_none() && value < unconfined {
                    changes.push((&attribute.name, Change::RoundedDown));
                }
                if else_takes_missing(&attribute.expr, &row) {
                    changes.push((&attribute.name, Change::TakenByElse));
                }
            }
            change.into_iter().for_each(note);
            Bits::of(value)
        };
        Self {
            values: schema.attributes.iter().map(derive).collect(),
            direction: Direction::Unknown,
        }
    }

    pub(crate) fn copy_to(&self, row: &mut [f64]) {
        for (index, slot) in row.iter_mut().enumerate() {
            *slot = self.values.get(index).map_or(NULL, |bits| bits.get());
        }
    }
}

fn confine(value: f64, domain: &Domain) -> (f64, Option<NoteKind>) {
    match domain {
        _ if value.is_nan() => (NULL, None),
        Domain::Bool => (f64::from(value != 0.0), None),
        Domain::Enum { symbols, .. } if symbols.contains(&value) => (value, None),
        Domain::Enum { .. } => (NULL, Some(NoteKind::NotInEnum)),
        Domain::Integer { min, max, outside } => {
            let (whole, min, max) = (value.floor(), *min as f64, *max as f64);
            match outside {
                _ if (min..=max).contains(&whole) => (whole, None),
                None => (whole.clamp(min - 1.0, max + 1.0), Some(NoteKind::Beyond)),
                Some(OutOfRange::Clamp) => (whole.clamp(min, max), Some(NoteKind::Clamped)),
                Some(OutOfRange::Missing) => (NULL, Some(NoteKind::OutOfRange)),
            }
        }
    }
}

impl fmt::Debug for Attributes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Attributes").finish_non_exhaustive()
    }
}
