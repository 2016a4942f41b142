//! Labels, and the names of what the operator makes for a cluster.

use colo_config::{ADMIN_PORT, MESH_PORT};
use colo_protocol::{Day, QueryId};

/// The label that names a child's ColoCluster.
pub const CLUSTER_LABEL: &str = "colo.dev/cluster";
/// The label that names the member that a child belongs to.
pub const MEMBER_LABEL: &str = "colo.dev/member";
/// The label on a copy of somebody else's query; its value is the ColoCluster's name. Anybody can
/// set it, and all it does is keep the query from running: `status.origin` is the proof.
pub const MIRROR_LABEL: &str = "colo.dev/mirror";

/// The annotation in which a ColoQuery keeps its name and its run's id, as NAME/ID. A backup has it,
/// although it has no status.
pub const RUN_ANNOTATION: &str = "colo.dev/run";

/// The label on the ConfigMap that holds a series' result for one date.
pub const SERIES_LABEL: &str = "colo.dev/series";
/// The entry of that ConfigMap.
pub const RESULT_KEY: &str = "result.json";

/// The value of that label. A whole id is too long.
pub fn series_label(series: QueryId) -> String {
    format!("{series:.32}")
}

/// Selects the results of a series.
pub fn series_selector(series: QueryId) -> String {
    format!("{SERIES_LABEL}={}", series_label(series))
}

/// The name of such a ConfigMap.
pub fn result(series: QueryId, date: Day) -> String {
    format!("colo-result-{series:.16}-{date}")
}

/// The name of one of a member's objects, such as its `server` or its `keys`.
pub fn child(cluster: &str, member: &str, part: &str) -> String {
    format!("{cluster}-{member}-{part}")
}

/// The ConfigMap that holds the roster.
pub fn roster(cluster: &str) -> String {
    format!("{cluster}-roster")
}

/// The Secret that holds a generated enrolment authority's key.
pub fn authority(cluster: &str) -> String {
    format!("{cluster}-authority")
}

/// A server's mesh port, from inside its Kubernetes cluster.
pub fn mesh_address(namespace: &str, cluster: &str, member: &str) -> String {
    format!("{}.{namespace}.svc:{MESH_PORT}", child(cluster, member, "mesh"))
}

/// A server's admin port, from inside its Kubernetes cluster.
pub fn admin_address(namespace: &str, cluster: &str, member: &str) -> String {
    format!("{}.{namespace}.svc:{ADMIN_PORT}", child(cluster, member, "server"))
}
