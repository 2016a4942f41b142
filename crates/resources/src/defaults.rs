//! What a ColoCluster means by leaving out `maxMalicious`, `mixnet.route` or `mixnet.lossyRounds`.

use colo_protocol::{Topology, unstated_malicious};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::MixnetSpec;

/// The rules for what the spec leaves out. Under V1 a fifth of the members may be malicious, rounded down, and
/// the route is a mesh. Under V2 at least one may be, and up to 12 members form a chain. The rules are kept
/// with the servers' keys, so that the federation's id stays.
// Ordered by age, oldest first.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
pub enum Defaults {
    /// As in a roster file that says nothing.
    V1,
    /// As `colo roster` writes them.
    V2,
}

impl Defaults {
    /// What is meant by keys, a status or records that were stored without rules.
    pub const UNSTATED: Self = Self::V1;

    /// How many of `members` may be malicious.
    pub fn max_malicious(self, stated: Option<u32>, members: usize) -> usize {
        match (stated, self) {
            (Some(count), _) => count as usize,
            (None, Self::V1) => unstated_malicious(members),
            (None, Self::V2) => colo_mixnet::default_malicious(members),
        }
    }

    /// The route and the lossy rounds in a federation of `members`.
    pub fn mixnet(self, stated: MixnetSpec, members: usize) -> (Topology, u32) {
        let route = stated.route.unwrap_or(match self {
            Self::V1 => Topology::Mesh,
            Self::V2 => Topology::usual(members),
        });
        (route, stated.lossy_rounds.unwrap_or(route.usual_lossy_rounds()))
    }
}
