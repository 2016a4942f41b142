//! What an admin writes in a ColoCluster.

use std::collections::BTreeMap;

use colo_config::{Capacity, GATEWAY_PORT, Limits, Policy};
use colo_protocol::{
    Member, NamedKey, PolicyFloor, PublicKey, QueryId, Roster, RosterError, RosterFile, Topology,
};
use colo_query::ScheduleSpec;
use k8s_openapi::api::core::v1::{ResourceRequirements, Toleration};
use kube::CustomResource;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{ColoClusterStatus, Defaults};

/// This organisation's servers, the other members, and the rules for queries.
#[derive(CustomResource, Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[kube(group = "colo.dev", version = "v1alpha1", kind = "ColoCluster", namespaced)]
#[kube(status = "ColoClusterStatus", category = "colo", shortname = "colocl")]
#[kube(doc = "One organisation's part of a Colo federation.")]
#[serde(rename_all = "camelCase", default)]
pub struct ColoClusterSpec {
    /// The servers that run here. Each is a member of the federation. The first that is ready
    /// coordinates this cluster's queries.
    #[schemars(length(min = 1, max = 64))]
    #[schemars(extend("x-kubernetes-list-type" = "map", "x-kubernetes-list-map-keys" = ["name"]))]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub servers: Vec<ServerSpec>,
    /// The members that run elsewhere, as `kubectl colo import` writes them.
    #[schemars(length(max = 255))]
    #[schemars(extend("x-kubernetes-list-type" = "map", "x-kubernetes-list-map-keys" = ["name"]))]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub members: Vec<MemberRecord>,
    /// No server starts until servers and members come to this many.
    #[schemars(range(min = 2, max = 256))]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expected_members: Option<u32>,
    /// How many members may be malicious; 0 trusts every member. The same everywhere. By default a
    /// fifth, rounded down, and at least one, unless status.defaults is V1.
    #[schemars(range(max = 255))]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_malicious: Option<u32>,
    /// How many members a run needs; by default all. The same everywhere. With a quorum of Q among M
    /// members, a member that refuses a query is left out of it, and it takes M − Q + 1 to stop one.
    #[schemars(range(min = 2, max = 255))]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub quorum: Option<u32>,
    /// With a quorum, the least that every member demands of a query. The same everywhere.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub policy_floor: Option<PolicyFloor>,
    /// How long this cluster's queries wait for more members once a quorum is willing; by default 30.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub quorum_wait_seconds: Option<u32>,
    /// This organisation's analysts who work without Kubernetes. The operator adds its own key.
    #[schemars(length(max = 64))]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub analysts: Vec<NamedKey>,
    /// This organisation's authorities, who enrol devices.
    #[schemars(length(max = 64))]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub authorities: Vec<NamedKey>,
    /// Make an authority and keep its key in the Secret CLUSTER-authority, as a test fleet needs.
    pub generate_authority: bool,
    /// The most devices and the widest query that the servers here must hold. Their memory, CPU,
    /// volume, gateways and checkers follow from it. Without it they hold their share of 10,000 devices.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub capacity: Option<Capacity>,
    /// The mixnet's settings. The same everywhere.
    pub mixnet: MixnetSpec,
    /// The key ceremony's settings. The same everywhere.
    pub ceremony: CeremonySpec,
    /// Which queries the servers here sign. A change to certified restarts nothing.
    pub policy: Policy,
    /// Ids of queries to refuse or stop, as `kubectl colo reject` writes them.
    #[schemars(length(max = 1000))]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub rejected_queries: Vec<QueryId>,
    /// The times that apply where a query's schedule states none.
    pub default_schedule: Windows,
    /// How the other members reach the servers here.
    pub mesh: Exposure,
    /// The gateways, through which devices reach each server.
    pub gateways: GatewaysSpec,
    /// The pods that check uploads for each server.
    pub checkers: CheckersSpec,
    /// The volume of each server that has no PostgreSQL. It outlives the ColoCluster.
    pub storage: StorageSpec,
    /// Where server pods run, and with what resources.
    pub server_pods: Placement,
    /// What each of a server's TLS ports takes from the network.
    pub server_limits: Limits,
    /// The NetworkPolicies around servers and gateways.
    pub network_policy: NetworkPolicySpec,
}

impl ColoCluster {
    /// The rules for what the spec leaves out, as the operator has published them.
    pub fn defaults(&self) -> Defaults {
        let published = self.status.as_ref().and_then(|status| status.defaults);
        published.unwrap_or(Defaults::UNSTATED)
    }

    /// The roster, with the records that the operator has published.
    pub fn roster(&self) -> Result<Roster, RosterError> {
        let local = self.status.as_ref().map_or(&[][..], |status| &status.records);
        self.spec.roster(local, self.defaults())
    }
}

impl ColoClusterSpec {
    /// The floor that the roster carries, stated or default.
    pub fn floor(&self) -> Option<PolicyFloor> {
        self.quorum.map(|_| self.policy_floor.unwrap_or_default())
    }

    /// The roster of the members elsewhere and of `local`, the records of the servers here.
    pub fn roster(
        &self,
        local: &[MemberRecord],
        defaults: Defaults,
    ) -> Result<Roster, RosterError> {
        let members = local.len() + self.members.len();
        let (route, lossy_rounds) = defaults.mixnet(self.mixnet, members);
        let mut file = RosterFile {
            max_malicious: Some(defaults.max_malicious(self.max_malicious, members)),
            route,
            lossy_rounds,
            max_lanes: self.ceremony.max_lanes as usize,
            quorum: self.quorum.map(|count| count as usize),
            policy: self.policy_floor,
            ..RosterFile::default()
        };
        for record in local.iter().chain(&self.members).cloned() {
            let MemberRecord { name, address, identity_key, analysts, authorities } = record;
            file.members.push(Member { name, address, identity_key });
            file.analysts.extend(analysts);
            file.authorities.extend(authorities);
        }
        // Every record of one organisation repeats its analysts and authorities.
        for list in [&mut file.analysts, &mut file.authorities] {
            list.sort_by(|a, b| (&a.name, a.key).cmp(&(&b.name, b.key)));
            list.dedup();
        }
        Roster::new(file)
    }
}

/// One server that runs here.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct ServerSpec {
    /// The member's name, unique in the federation. Its keys and its ledger go by this name.
    #[schemars(length(max = 24), pattern("^[a-z0-9]([-a-z0-9]*[a-z0-9])?$"))]
    pub name: String,
    /// Where the other members reach it, as host:port. The default is its load balancer's address.
    #[schemars(length(max = 260), pattern("^[^\\s/]+:[0-9]{1,5}$"))]
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub address: Option<String>,
    /// Its public key, once it has one. The operator then waits for the Secret with that key, and
    /// never makes another, as it would after a rebuild from Git.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub identity_key: Option<PublicKey>,
    /// A fixed node port for the other members.
    #[schemars(range(min = 1))]
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub node_port: Option<u16>,
    /// A fixed node port for devices.
    #[schemars(range(min = 1))]
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub gateway_node_port: Option<u16>,
    /// Keep its state in PostgreSQL in place of a volume. Each server needs a database of its own.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub postgres: Option<PostgresSpec>,
}

/// A PostgreSQL database.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct PostgresSpec {
    /// The Secret that holds its postgres:// URL. A new password in it needs no restart.
    #[schemars(length(min = 1, max = 253))]
    pub secret_name: String,
    /// The URL's key in the Secret.
    #[serde(default = "default_url_key")]
    pub key: String,
    /// The URL's port, which the NetworkPolicy opens.
    #[schemars(range(min = 1))]
    #[serde(default = "default_postgres_port")]
    pub port: u16,
    /// The Secret that holds the certificate of its private authority. It makes TLS compulsory.
    #[schemars(length(min = 1, max = 253))]
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ca_secret_name: Option<String>,
    /// The certificate's key in that Secret; by default ca.crt.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ca_key: Option<String>,
}

fn default_url_key() -> String {
    "url".into()
}

fn default_postgres_port() -> u16 {
    5432
}

/// What the other organisations need to know of a member. Nothing in it is secret.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct MemberRecord {
    /// The member's name.
    #[schemars(length(max = 63), pattern("^[a-z0-9]([-a-z0-9]*[a-z0-9])?$"))]
    pub name: String,
    /// Where the other members reach it, as host:port.
    #[schemars(length(max = 260), pattern("^[^\\s/]+:[0-9]{1,5}$"))]
    pub address: String,
    /// Its Ed25519 public key, in hexadecimal.
    pub identity_key: PublicKey,
    /// Who may submit queries for its organisation.
    #[schemars(length(max = 65))]
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub analysts: Vec<NamedKey>,
    /// Who may enrol devices for its organisation.
    #[schemars(length(max = 65))]
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub authorities: Vec<NamedKey>,
}

/// The mixnet's settings.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct MixnetSpec {
    /// A chain costs least, but each member must be able to hold all onions. A mesh spreads them. By default a chain for
    /// up to 12 members, unless status.defaults is V1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub route: Option<Topology>,
    /// For how many lossy rounds the noise hides an edge. More costs the servers more noise. By default 2000
    /// in a chain, and 245 in a mesh.
    #[schemars(range(min = 1))]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lossy_rounds: Option<u32>,
}

/// The key ceremony's settings.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct CeremonySpec {
    /// Raise it, at every member, to make new keys. It never goes down.
    #[schemars(range(min = 1))]
    pub epoch: u32,
    /// The size of the largest key. `colo query explain` says which size a query needs.
    #[schemars(extend("enum" = [1, 2, 4, 8, 16, 32, 64, 128]))]
    pub max_lanes: u32,
}

impl Default for CeremonySpec {
    fn default() -> Self {
        Self { epoch: 1, max_lanes: RosterFile::default().max_lanes as u32 }
    }
}

/// How long each step of a run may take.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Windows {
    /// Seconds in which devices send each round's onions.
    pub collect_seconds: u32,
    /// Seconds allowed for mixing a round.
    pub mix_seconds: u32,
    /// Seconds in which devices upload their shares.
    pub upload_seconds: u32,
    /// Seconds allowed for adding up the shares.
    pub aggregate_seconds: u32,
    /// Seconds to wait for every member's approval.
    pub certify_seconds: u32,
}

impl Default for Windows {
    fn default() -> Self {
        Self::of(&ScheduleSpec::default())
    }
}

impl Windows {
    /// Those of a query's schedule.
    pub fn of(schedule: &ScheduleSpec) -> Self {
        Self {
            collect_seconds: schedule.collect_seconds,
            mix_seconds: schedule.mix_seconds,
            upload_seconds: schedule.upload_seconds,
            aggregate_seconds: schedule.aggregate_seconds,
            certify_seconds: schedule.certify_seconds,
        }
    }
}

/// How a port is offered. TLS ends in the pod, so a load balancer must pass TCP through.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Exposure {
    /// The type of each Service.
    #[serde(rename = "type")]
    pub kind: ServiceType,
    /// Annotations for each Service, as a cloud's load balancers need.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub annotations: BTreeMap<String, String>,
    /// The class of the load balancers.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub load_balancer_class: Option<String>,
    /// The address ranges that the load balancers admit. The default is all.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub load_balancer_source_ranges: Vec<String>,
    /// Local keeps callers' addresses, by which rates are limited. It is the default for the gateways'
    /// LoadBalancer, and is ignored for ClusterIP.
    #[schemars(pattern("^(Cluster|Local)$"))]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub external_traffic_policy: Option<String>,
}

/// The type of a Service.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum ServiceType {
    /// Inside this Kubernetes cluster only.
    #[default]
    ClusterIP,
    /// On a port of every node.
    NodePort,
    /// Behind a load balancer.
    LoadBalancer,
}

/// The gateways of each server.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct GatewaysSpec {
    /// Gateway pods for each server. The default follows from capacity, and is at least 2.
    #[schemars(range(min = 1, max = 1000))]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub replicas: Option<u32>,
    /// The port of their Service; by default 7443. Some networks let phones out on 443 alone.
    #[schemars(range(min = 1))]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub port: Option<u16>,
    /// How devices reach them.
    pub service: Exposure,
    /// Where they run, and with what resources.
    pub pods: Placement,
    /// What each takes from the network.
    pub limits: Limits,
}

impl GatewaysSpec {
    /// The port of their Service, stated or default.
    pub fn service_port(&self) -> u16 {
        self.port.unwrap_or(GATEWAY_PORT)
    }
}

/// The checkers of each server. They run only while it has uploads to check.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct CheckersSpec {
    /// Checker pods for each server. The default follows from capacity. With no capacity it is 0,
    /// and a server checks every upload itself.
    #[schemars(range(max = 1000))]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub replicas: Option<u32>,
    /// Where they run, and with what resources.
    pub pods: Placement,
}

/// A server's volume.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct StorageSpec {
    /// Its size. The default follows from capacity. It grows if its class allows that, and never shrinks.
    #[schemars(length(max = 16), pattern("^[1-9][0-9]*(Mi|Gi|Ti|M|G|T)$"))]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub size: Option<String>,
    /// Its storage class. The default is the cluster's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub storage_class_name: Option<String>,
}

/// Where pods run, and with what resources.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Placement {
    /// Requests and limits, as in a container. CPU or memory that has neither is requested as capacity needs.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub resources: Option<ResourceRequirements>,
    /// Labels that a node must have.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub node_selector: BTreeMap<String, String>,
    /// Tolerations, as in a pod.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub tolerations: Vec<Toleration>,
    /// The pods' priority class.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub priority_class_name: Option<String>,
    /// More annotations for the pods.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub annotations: BTreeMap<String, String>,
}

/// The NetworkPolicies around servers and gateways.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct NetworkPolicySpec {
    /// Whether to make them.
    pub enabled: bool,
    /// The namespaces whose pods may read metrics. By default anybody may.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub metrics_namespaces: Vec<String>,
}

impl Default for NetworkPolicySpec {
    fn default() -> Self {
        Self { enabled: true, metrics_namespaces: Vec::new() }
    }
}
