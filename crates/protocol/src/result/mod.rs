//! From the members' answers to a result.

mod legend;
mod opened;
mod sealed;

use colo_query::Answer;
use serde::{Deserialize, Serialize};

use crate::{Coverage, Turnout};
pub(crate) use legend::{LaneLegend, Legend};
pub(crate) use opened::{Address, Opened, spoiled};
pub use sealed::{Answers, SealedResult};

/// A query's result.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct QueryResult {
    /// The table, with error bars if the query is noisy.
    pub answer: Answer,
    /// How many devices it covers.
    pub devices: u64,
    /// How many took each step. Those who sent in a round are by the coordinator's word.
    pub turnout: Turnout,
    /// How many of their contacts it covers. Some [stored](crate::stored) results do not say.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub coverage: Option<Coverage>,
    /// The members that its run went on without.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub left_out: Vec<String>,
}

impl QueryResult {
    /// Why it may speak of far less than its reader thinks.
    pub fn warnings(&self) -> Vec<String> {
        let coverage = self.coverage.and_then(|coverage| coverage.warning());
        self.turnout.warnings().into_iter().chain(coverage).collect()
    }
}
