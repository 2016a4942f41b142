//! From the members' answers to a result.

mod legend;
mod opened;
mod sealed;

use std::collections::BTreeMap;

use colo_query::Answer;
use serde::{Deserialize, Serialize};

use crate::{Coverage, Day, QueryId, Refusal, Turnout};
pub(crate) use legend::{Decrypted, LaneLegend, Legend};
pub(crate) use opened::{Address, Opened, spoiled};
pub use sealed::{Answers, SealedResult};

/// What a run gives. The operator keeps its JSON for each date of a series, so that is a stored format.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct RunResult {
    /// Only of a run of a series, or of one whose answer depends on it.
    pub date: Option<Day>,
    /// The series that it is a run of.
    pub series: Option<QueryId>,
    /// One for each statement, by name. That of `sql` has an empty one.
    pub tables: BTreeMap<String, QueryResult>,
    /// Why there are none, for a date of a series that was missed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub missed: Option<String>,
}

impl RunResult {
    /// That of a date which has none, with the failure of its last run.
    pub fn missed(date: Day, failure: Option<&Refusal>) -> Self {
        let why = failure.map_or("no run was opened".into(), Refusal::to_string);
        Self { date: Some(date), missed: Some(why), ..Self::default() }
    }

    /// The result of a manifest with `sql`.
    pub fn sole(&self) -> Option<&QueryResult> {
        self.tables.get("")
    }

    /// Those of all its tables, each once.
    pub fn warnings(&self) -> Vec<String> {
        self.each_once(QueryResult::warnings)
    }

    /// The same for [`QueryResult::account`].
    pub fn account(&self) -> Vec<String> {
        let date = self.date.map(|date| format!("The run's date is {date}."));
        date.into_iter().chain(self.each_once(QueryResult::account)).collect()
    }

    fn each_once(&self, lines: fn(&QueryResult) -> Vec<String>) -> Vec<String> {
        let mut all = Vec::new();
        for line in self.tables.values().flat_map(lines) {
            if !all.contains(&line) {
                all.push(line);
            }
        }
        all
    }
}

/// The result of one statement.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct QueryResult {
    /// The table, with error bars unless it is exact.
    pub answer: Answer,
    /// How many devices it covers.
    pub devices: u64,
    /// How many took each step. Those who sent in a round are by the coordinator's word.
    pub turnout: Turnout,
    /// How many of their contacts it covers. A query over people alone has none, nor do some
    /// [stored](crate::stored) results.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub coverage: Option<Coverage>,
    /// The members that its run went on without.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub left_out: Vec<String>,
}

impl QueryResult {
    /// Sentences on whom it speaks of, and on what it assumes.
    pub fn account(&self) -> Vec<String> {
        let population = format!("The answer is among {} devices.", self.devices);
        [population].into_iter().chain(self.coverage.iter().flat_map(Coverage::account)).collect()
    }

    /// Why it may speak of far less than its reader thinks.
    pub fn warnings(&self) -> Vec<String> {
        let coverage = self.coverage.and_then(|coverage| coverage.warning());
        self.turnout.warnings().into_iter().chain(coverage).collect()
    }
}
