use colo_query::{Date, Direction, Record};

use crate::meeting::EdgeSecret;

/// A neighbour: the edge's secret, and what this device knows about the contact.
#[derive(Clone)]
#[non_exhaustive]
pub struct Contact {
    /// From the two devices' meeting.
    pub secret: EdgeSecret,
    /// The raw columns that a query's `edge` attributes read.
    pub record: Record,
    /// Which way it points, as this device sees it.
    pub direction: Direction,
    /// The days on which the two met, for a query with `contacts.days`.
    pub days_met: Vec<Date>,
}

impl Contact {
    /// A contact whose direction is not known.
    pub fn new(secret: EdgeSecret, record: Record) -> Self {
        Self { secret, record, direction: Direction::Unknown, days_met: Vec::new() }
    }

    /// The same with its direction. The other end must state the [reverse](Direction::reversed).
    #[must_use]
    pub fn directed(self, direction: Direction) -> Self {
        Self { direction, ..self }
    }

    /// The same with the days on which the two met, which both ends must count alike. A query takes no
    /// account of its own date or of later ones, so give the earlier days too, and not just the last.
    #[must_use]
    pub fn met_on(self, days: impl IntoIterator<Item = Date>) -> Self {
        Self { days_met: days.into_iter().collect(), ..self }
    }
}
