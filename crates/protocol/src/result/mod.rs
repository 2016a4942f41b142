//! From the members' answers to a result.

mod legend;
mod opened;
mod sealed;

use colo_query::Answer;
use serde::{Deserialize, Serialize};

use crate::{Coverage, Turnout};
pub(crate) use legend::{Decrypted, LaneLegend, Legend};
pub(crate) use opened::{Address, Opened, spoiled};
pub use sealed::{Answers, SealedResult};

/// A query's result.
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
