//! What sets one run of a series apart, and how its analyst changes the later ones.

use borsh::{BorshDeserialize, BorshSerialize};

use super::Proposal;
use crate::{Day, Due, QueryId, Signed, Statement};

/// A `contacts.sample`, as the bits of its number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Sample(u64);

impl Sample {
    /// The share of contacts to take.
    pub fn new(share: f64) -> Self {
        Self(share.to_bits())
    }

    /// That share.
    pub fn get(self) -> f64 {
        f64::from_bits(self.0)
    }
}

/// One run of a series. Its coordinator picks it, and each member checks it against the series.
#[derive(Clone, Copy, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Occasion {
    /// One of the timetable's dates.
    pub date: Day,
    /// Tells runs for that date apart.
    pub attempt: u8,
    /// That of the analyst's latest [`Amendment`].
    pub sample: Option<Sample>,
}

/// An analyst's word on the later dates of its series. It is a stored format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Amendment {
    /// The series.
    pub series: QueryId,
    /// A higher one takes the place of a lower.
    pub revision: u32,
    /// Whether its dates are skipped.
    pub is_suspended: bool,
    /// In place of the spec's.
    pub sample: Option<Sample>,
}

impl Statement for Amendment {
    const LABEL: &'static str = "colo v1 amendment";
}

impl Proposal {
    /// Its timetable's entry, if it is a run of a series on one of that's dates.
    pub fn due(&self) -> Option<Due> {
        self.timetable?.on(self.occasion?.date)
    }

    /// The id of the series that it is a run of.
    pub fn series(&self) -> Option<QueryId> {
        self.occasion.map(|_| Self { occasion: None, ..self.clone() }.id())
    }

    /// Whether it is a series, and not one of its runs.
    pub fn is_series(&self) -> bool {
        self.timetable.is_some() && self.occasion.is_none()
    }
}

impl Signed<Proposal> {
    /// What the analyst has signed: the series of a run, or else all of it.
    #[must_use]
    pub fn as_signed(&self) -> Self {
        self.on(None)
    }

    /// A run of this series, which bears the series' signature.
    #[must_use]
    pub fn on(&self, occasion: Option<Occasion>) -> Self {
        Self {
            statement: Proposal { occasion, ..self.statement.clone() },
            signature: self.signature,
        }
    }
}
