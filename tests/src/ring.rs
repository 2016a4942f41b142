//! Data that changes with the date, and whose answer is known on each.

use colo_protocol::Day;

/// People who each know the two beside them. They fall ill on days that are unevenly spread, and each pair meets every third.
#[derive(Clone, Copy)]
pub struct Ring {
    /// How many there are.
    pub people: usize,
    /// A day near those that are asked about.
    pub start: Day,
}

impl Ring {
    /// The two whom a person knows.
    pub fn neighbours(self, person: usize) -> [usize; 2] {
        [person + 1, person + self.people - 1].map(|other| other % self.people)
    }

    /// When a person falls ill.
    pub fn onset(self, person: usize) -> Day {
        self.start.plus((person * (person + 1) / 2) as i64 % 20 - 7)
    }

    /// The days on which two neighbours meet.
    pub fn days_met(self, one: usize, other: usize) -> impl Iterator<Item = Day> {
        (-9..30).step_by(3).map(move |days| self.start.plus(days + (one + other) as i64 % 3))
    }
}
