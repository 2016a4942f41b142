//! The `ColoCluster` and `ColoQuery` Kubernetes resources, shared by the operator and
//! `kubectl colo`.
//!
//! The doc comments on their fields are the text of `kubectl explain` and of the reference page.

mod cluster;
mod cluster_status;
mod condition;
mod defaults;
mod definitions;
pub mod names;
mod query;

pub use cluster::{
    CeremonySpec, ColoCluster, ColoClusterSpec, Exposure, GatewaysSpec, MemberRecord, MixnetSpec,
    NetworkPolicySpec, Placement, PostgresSpec, ServerSpec, ServiceType, StorageSpec, Windows,
};
pub use cluster_status::{BudgetLeft, CeremonyReport, ColoClusterStatus, PeerReport, ServerReport};
pub use condition::{Condition, Conditions};
pub use defaults::Defaults;
pub use definitions::definitions;
pub use query::{
    Attempt, ColoQuery, ColoQuerySpec, ColoQueryStatus, MemberReport, Origin, PlanReport,
    QueryPhase, ScheduledStep, TableReport,
};

/// The `apiVersion` of both resources.
pub const API_VERSION: &str = "colo.dev/v1alpha1";
