//! The labels on everything that the operator makes.

use std::collections::BTreeMap;

use colo_resources::names::{CLUSTER_LABEL, MEMBER_LABEL};

/// The operator's name as a field manager, on events and on its lease.
pub(crate) const MANAGER: &str = "colo-operator";
pub(crate) const NAME_LABEL: &str = "app.kubernetes.io/name";
pub(crate) const COMPONENT_LABEL: &str = "app.kubernetes.io/component";
pub(crate) const SERVER: &str = "server";
pub(crate) const GATEWAY: &str = "gateway";
pub(crate) const CHECKER: &str = "checker";

pub(crate) fn labels(
    cluster: &str,
    member: Option<&str>,
    component: &str,
) -> BTreeMap<String, String> {
    let common = [
        (NAME_LABEL, "colo"),
        ("app.kubernetes.io/managed-by", MANAGER),
        (COMPONENT_LABEL, component),
        (CLUSTER_LABEL, cluster),
    ];
    let all = common.into_iter().chain(member.map(|member| (MEMBER_LABEL, member)));
    all.map(|(label, value)| (label.into(), value.into())).collect()
}
