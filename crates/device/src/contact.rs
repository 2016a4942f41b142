use colo_query::{Direction, Record};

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
}

impl Contact {
    /// A contact whose direction is not known.
    pub fn new(secret: EdgeSecret, record: Record) -> Self {
        Self { secret, record, direction: Direction::Unknown }
    }

    /// The same with its direction. The other end must state the [reverse](Direction::reversed).
    #[must_use]
    pub fn directed(self, direction: Direction) -> Self {
        Self { direction, ..self }
    }
}
