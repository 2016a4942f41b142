use std::num::NonZeroU32;

use colo_protocol::{Digest, PolicyFloor, PrivacyBudget};
use colo_query::Columns;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The rules that a member applies to every query, whatever the others do.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields, default)]
pub struct Policy {
    /// Manual: a query waits until its digest is certified or approved. Automatic: every query
    /// of a listed analyst is certified, which suits trials only.
    pub approval: Approval,
    /// Digests of certified queries, as `colo query explain` prints them.
    #[schemars(length(max = 1000))]
    pub certified: Vec<Digest>,
    /// Whether queries without noise may run.
    pub allow_exact: bool,
    /// Has no effect, since servers check every upload. Leave it out.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub require_verified: bool,
    /// The fewest uploads for which the server answers.
    pub min_devices: u32,
    /// The least length of each window; for mixing and aggregating, 600 is always enough. A device
    /// that is short of time sends late, which shows how many neighbours it has, and a round that
    /// is short of time wears out every edge.
    pub min_window_seconds: u32,
    /// The least degreeBound of a query. The smaller that is, the more a result shows of one edge.
    /// By default 10.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min_degree_bound: Option<u32>,
    /// How many of a person's contacts the noise hides, in a query that counts or adds up contacts. A run
    /// takes the largest among its members. By default 50.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub protected_contacts: Option<u32>,
    /// The longest that a run may last, from its opening to the end of its uploads. It takes
    /// one of its devices' eight places until then, even if it fails. By default 7 days.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_run_seconds: Option<NonZeroU32>,
    /// How many of one analyst's runs may fail after devices could join them. Each can cost
    /// every edge a lossy round. By default an eighth of lossyRounds, rounded up.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_failed_runs: Option<NonZeroU32>,
    /// The privacy that all noisy queries together may use up.
    pub budget: PrivacyBudget,
    /// The raw columns that the federation's apps record. If they are listed, a query that reads
    /// another is refused at once. If not, devices sit it out, and it fails for want of them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub columns: Option<Columns>,
}

impl Default for Policy {
    fn default() -> Self {
        let PolicyFloor { allow_exact, min_devices, min_window_seconds, budget, .. } =
            PolicyFloor::default();
        Self {
            approval: Approval::Manual,
            certified: Vec::new(),
            allow_exact,
            require_verified: false,
            min_devices,
            min_window_seconds,
            min_degree_bound: None,
            protected_contacts: None,
            max_run_seconds: None,
            max_failed_runs: None,
            budget,
            columns: None,
        }
    }
}

impl Policy {
    /// Names the first value that is out of range.
    pub fn check(&self) -> Result<(), String> {
        self.floor().check()
    }

    /// The rules among these that a roster can set for everybody.
    pub fn floor(&self) -> PolicyFloor {
        let mut floor = PolicyFloor::default();
        (floor.min_devices, floor.min_window_seconds) = (self.min_devices, self.min_window_seconds);
        (floor.allow_exact, floor.budget) = (self.allow_exact, self.budget);
        (floor.min_degree_bound, floor.protected_contacts) =
            (self.min_degree_bound, self.protected_contacts);
        floor
    }
}

/// How queries become certified.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum Approval {
    /// By the list of certified digests, or by an admin's approval.
    Manual,
    /// Every query of a listed analyst is certified.
    Automatic,
}
