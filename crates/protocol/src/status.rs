//! What a server reports, as JSON. Nothing here is secret or about one device.

use borsh::{BorshDeserialize, BorshSerialize};
use colo_query::QuerySpec;
use serde::{Deserialize, Serialize};

pub use crate::series_status::{DateState, DateStatus, SeriesStatus};
use crate::{Day, Digest, QueryId, Refusal, Schedule, Timestamp, Turnout};

/// A server's view of itself and of its federation.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ServerStatus {
    /// The member's name.
    pub member: String,
    /// The [roster's id](crate::Roster::id).
    pub federation: Digest,
    /// How many members its roster allows to be malicious.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub max_malicious: Option<usize>,
    /// The other members.
    pub peers: Vec<PeerStatus>,
    /// The latest ceremony, if one was started.
    pub ceremony: Option<CeremonyStatus>,
    /// The keys that new queries use, once a ceremony has finished for this roster.
    pub keys: Option<KeysStatus>,
    /// The privacy ledger.
    pub budget: BudgetStatus,
    /// Whether a restart now could fail a run, as one does while the server mixes.
    pub busy: bool,
    /// The runs that it has signed and that have opened. Another roster would fail them.
    #[serde(default)]
    pub open_runs: usize,
    /// Whether it has uploads to check, or will within two minutes.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub checking: bool,
    /// What it holds.
    pub capacity: CapacityStatus,
    /// For each analyst on the roster.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub failed_runs: Vec<FailedRuns>,
}

/// How near an analyst is to a member's `policy.maxFailedRuns`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct FailedRuns {
    /// Its name.
    pub analyst: String,
    /// Its runs that failed after this member's go-ahead.
    pub count: u64,
    /// The count at which it is refused.
    pub limit: u32,
}

/// A digest that a member has certified.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ApprovalStatus {
    /// The digest.
    pub digest: Digest,
    /// Whether `policy.certified` lists it, so that no command takes it back.
    pub in_policy: bool,
    /// The name of the latest query that had it, if the member knows one.
    pub query: Option<String>,
}

/// How many devices a member takes, in the widest query that it expects.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct CapacityStatus {
    /// The devices that may enter at this member.
    pub devices_here: u64,
    /// That query's degree bound.
    pub degree_bound: u32,
    /// Its classes.
    pub classes: u32,
    /// Its lanes.
    pub lanes: u32,
}

/// Whether another member answers.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PeerStatus {
    /// Its name.
    pub name: String,
    /// Whether it answered the last probe, with the same roster.
    pub reachable: bool,
    /// Why not.
    pub problem: Option<String>,
}

/// How far a key ceremony has come.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct CeremonyStatus {
    /// The key epoch that it makes.
    pub epoch: u32,
    /// Where it stands.
    pub phase: CeremonyPhase,
    /// Contributions verified.
    pub step: u32,
    /// Contributions in all: two for each member.
    pub steps: u32,
    /// The member whose turn it is.
    pub waiting_for: Option<String>,
    /// Why it failed, naming the member at fault.
    pub failure: Option<String>,
}

/// Where a ceremony stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum CeremonyPhase {
    /// Members are contributing or signing.
    Running,
    /// Every member has signed the same keys.
    Complete,
    /// It cannot finish; start a later epoch.
    Failed,
}

/// The keys of a finished ceremony.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct KeysStatus {
    /// Their epoch.
    pub epoch: u32,
    /// The hash that every member signed.
    pub hash: Digest,
}

/// A privacy ledger, in zero-concentrated differential privacy (ρ). With a period, the amounts are those of
/// the fullest one that holds the present.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct BudgetStatus {
    /// What the policy allows in all.
    pub total_rho: f64,
    /// Charged for answers given. A run that left members out weighs more than its ρ.
    pub spent_rho: f64,
    /// Held for queries that are signed and not yet answered.
    pub reserved_rho: f64,
    /// What new queries can use.
    pub left_rho: f64,
    /// The ε of one query that would use all that is left, at the budget's δ.
    pub left_epsilon: f64,
    /// The budget's period, unless it never refills.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub per_days: Option<u32>,
}

/// Where a query stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Phase {
    /// Waiting for every member's approval and signature.
    Certifying,
    /// Signed by all, and waiting for its first round.
    Scheduled,
    /// In one of its two rounds.
    Mixing,
    /// Taking uploads and adding them up.
    Aggregating,
    /// A series that is approved, and runs on each of its dates.
    Repeating,
    /// A series whose analyst has it skip its dates.
    Suspended,
    /// This member has answered; at the coordinator, every member has.
    Succeeded,
    /// It will give no result.
    Failed,
}

impl Phase {
    /// Whether the query is over.
    pub fn has_ended(self) -> bool {
        matches!(self, Self::Succeeded | Self::Failed)
    }
}

/// One member's position on a query.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, BorshSerialize, BorshDeserialize,
)]
pub enum Standing {
    /// It has been asked, and has not replied.
    Unreachable,
    /// Its admin has not certified the query's digest.
    AwaitingApproval,
    /// It has no keys from a ceremony, or not the coordinator's.
    AwaitingKeys,
    /// It will sign once every other member is willing too.
    Willing,
    /// It has signed.
    Signed,
    /// Its policy forbids the query.
    Refused,
    /// The run goes on without it, as the roster's quorum allows.
    LeftOut,
    /// Its first reply is not in yet.
    Pending,
}

/// A [`Standing`] and whose it is.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct MemberStanding {
    /// The member's name.
    pub name: String,
    /// Its position.
    pub standing: Standing,
}

/// How far the mixnet has come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct RoundProgress {
    /// Rounds finished: 0, 1 or 2.
    pub rounds_mixed: u8,
    /// Hops made in the round being mixed; 0 while it collects onions.
    pub hop: u32,
    /// Hops in a round: each layer once on the way out, and once on the way back.
    pub hops: u32,
}

/// A server's view of one query.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct QueryStatus {
    /// The id of this attempt.
    pub id: QueryId,
    /// The manifest's name.
    pub name: String,
    /// The analyst's name on the roster, or its key if it is no longer listed.
    pub analyst: String,
    /// The name of the member to which it was submitted.
    pub coordinator: String,
    /// The digest by which a member certifies it.
    pub digest: Digest,
    /// The query.
    pub spec: QuerySpec,
    /// When this server first saw it.
    pub received: Timestamp,
    /// Where it stands.
    pub phase: Phase,
    /// Who has signed and who has not.
    pub members: Vec<MemberStanding>,
    /// When it runs, once that is settled.
    pub schedule: Option<Schedule>,
    /// How far its rounds have come.
    pub progress: RoundProgress,
    /// Devices counted, once uploads have closed.
    pub devices: Option<u64>,
    /// How many took each step, from then on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub turnout: Option<Turnout>,
    /// The members that it still waits for, if it is past its deadline. They may have been charged for it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub waiting_for: Vec<String>,
    /// Why it failed.
    pub failure: Option<Refusal>,
    /// Whether it failed by mishap before any server could answer, so that a new attempt costs
    /// no more privacy budget and may succeed.
    pub retryable: bool,
    /// Only of a series.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub series: Option<SeriesStatus>,
    /// Only of a run of a series.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub date: Option<Day>,
}
