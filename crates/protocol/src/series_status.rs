//! What a server reports of a series.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::messages::{Amendment, Sample};
use crate::{Day, QueryId, Refusal};

/// How far a series has come.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "camelCase", default)]
pub struct SeriesStatus {
    /// How many dates it has in all.
    pub times: u32,
    /// Those that have a result.
    pub done: u32,
    /// Those that will have none.
    pub missed: u32,
    /// Those whose runs are under way.
    pub running: u32,
    /// The latest date that has a result.
    #[cfg_attr(feature = "schema", schemars(with = "Option<String>"))]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_date: Option<Day>,
    /// The next date that is to open.
    #[cfg_attr(feature = "schema", schemars(with = "Option<String>"))]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next_date: Option<Day>,
    /// Whether its dates are skipped.
    pub suspended: bool,
    /// The contacts.sample that the analyst has signed for the later dates.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sample: Option<f64>,
    /// How often the analyst has changed those two.
    pub revision: u32,
}

impl SeriesStatus {
    /// The next amendment to the series, as yet with no change.
    pub fn amendment(&self, series: QueryId) -> Amendment {
        let (revision, sample) = (self.revision.saturating_add(1), self.sample.map(Sample::new));
        Amendment { series, revision, is_suspended: self.suspended, sample }
    }
}

impl fmt::Display for SeriesStatus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { done, times, missed, running, .. } = self;
        write!(f, "{done} of {times} dates done, {missed} missed, {running} running")?;
        self.next_date.map_or(Ok(()), |date| write!(f, "; next on {date}"))
    }
}

/// One date of a series that has been due.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DateStatus {
    /// The date.
    pub date: Day,
    /// What became of it.
    pub state: DateState,
    /// Its last run, if it had one.
    pub run: Option<QueryId>,
    /// Why that failed.
    pub failure: Option<Refusal>,
}

/// What became of a date.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum DateState {
    /// Its run is under way.
    Running,
    /// It has a result.
    Done,
    /// It had no run, or that failed.
    Missed,
}
