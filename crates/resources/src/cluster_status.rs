//! What the operator reports of a ColoCluster.

use colo_protocol::{Digest, QueryId, Topology};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Conditions, Defaults, MemberRecord};

/// The state of this organisation's servers and of the federation as they see it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct ColoClusterStatus {
    /// The generation of the spec that this describes.
    pub observed_generation: i64,
    /// RecordsPublished, ServersReady, PeersReachable, KeysReady, UpToDate, Sized, Ready, under a quorum Degraded,
    /// and TrustsEveryMember if no member may be malicious.
    pub conditions: Conditions,
    /// The records to hand to the other organisations, as `kubectl colo export` prints them.
    pub records: Vec<MemberRecord>,
    /// The hash of the members' keys and the shared settings. It must be the same everywhere.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub federation: Option<Digest>,
    /// How many members the roster allows to be malicious. With 0 it trusts every member.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_malicious: Option<u32>,
    /// Which members mix.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub route: Option<Topology>,
    /// The rules for what the spec leaves out.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub defaults: Option<Defaults>,
    /// The servers here.
    pub servers: Vec<ServerReport>,
    /// Every member, and whether the servers here reach it.
    pub peers: Vec<PeerReport>,
    /// Members reached, out of all.
    pub reachable: String,
    /// The latest key ceremony, at the server here that is furthest behind.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ceremony: Option<CeremonyReport>,
    /// The epoch of the keys that new queries use.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub key_epoch: Option<u32>,
    /// The hash of those keys, which every member signed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub key_hash: Option<Digest>,
    /// The privacy budget of the server here that has least left.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub budget: Option<BudgetLeft>,
    /// The digests that the servers here may hold as approved. One leaves when all have revoked it.
    pub certified: Vec<Digest>,
    /// The ids of the latest queries whose ColoQuery was deleted. One that is applied again runs anew.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub deleted_queries: Vec<QueryId>,
}

/// One server that runs here.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct ServerReport {
    /// The member's name.
    pub name: String,
    /// Whether its pod is ready and answers the operator.
    pub ready: bool,
    /// Whether a query is running or about to, so that it is neither restarted nor evicted.
    pub busy: bool,
    /// How many devices it takes in a run of the widest query that it expects.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub holds_devices: Option<u32>,
    /// How many of its gateways are ready.
    pub gateways_ready: u32,
    /// Where devices reach its gateways, if they have a load balancer.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub gateway_address: Option<String>,
}

/// Whether a member is reached.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct PeerReport {
    /// The member's name.
    pub name: String,
    /// Whether every server here that answers reaches it, and finds the same roster there.
    pub reachable: bool,
    /// Why not.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub problem: Option<String>,
}

/// How far a key ceremony has come.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct CeremonyReport {
    /// The key epoch that it makes.
    pub epoch: u32,
    /// Running, Complete or Failed.
    pub phase: String,
    /// Contributions verified.
    pub step: u32,
    /// Contributions in all.
    pub steps: u32,
    /// The member whose turn it is.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub waiting_for: Option<String>,
}

/// A privacy ledger, in zero-concentrated differential privacy (rho).
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct BudgetLeft {
    /// What the policy allows in all.
    pub total_rho: f64,
    /// Charged for answers given.
    pub spent_rho: f64,
    /// What new queries can use.
    pub left_rho: f64,
    /// The epsilon of one query that would use all that is left, rounded down.
    pub left_epsilon: f64,
    /// The budget's period, unless it never refills. The amounts are then those of the fullest one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub per_days: Option<u32>,
}
