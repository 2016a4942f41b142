//! What a ColoCluster means by leaving `maxMalicious` out.

use colo_protocol::unstated_malicious;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// How many members may be malicious where the spec does not say: a fifth, rounded down, and with
/// AtLeastOne never 0. The rule is kept with the servers' keys, so that the federation's id stays.
// Ordered by age, oldest first.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
pub enum DefaultMalicious {
    /// A fifth of the members, rounded down, and so none of fewer than five.
    Fifth,
    /// A fifth of the members, rounded down, and at least one.
    AtLeastOne,
}

impl DefaultMalicious {
    /// What is meant by keys, a status or records that were stored without a rule.
    pub const UNSTATED: Self = Self::Fifth;

    /// The number in a federation of `members`.
    pub fn among(self, members: usize) -> usize {
        match self {
            Self::Fifth => unstated_malicious(members),
            Self::AtLeastOne => colo_mixnet::default_malicious(members),
        }
    }
}
