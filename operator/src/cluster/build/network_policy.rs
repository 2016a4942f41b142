use std::collections::BTreeSet;

use colo_config::{
    ADMIN_PORT, CHECKER_STATUS_PORT, GATEWAY_PORT, GATEWAY_STATUS_PORT, MESH_PORT,
    SERVER_STATUS_PORT,
};
use serde_json::{Value, json};

use super::member::{LocalMember, unless_empty};
use crate::child::{Child, ChildKind};
use crate::labels::{CHECKER, COMPONENT_LABEL, GATEWAY, NAME_LABEL, SERVER};

pub(super) fn all(member: &LocalMember, has_checkers: bool) -> Vec<Child> {
    let spec = &member.cluster.spec;
    if !spec.network_policy.enabled {
        return Vec::new();
    }
    let own = |component| json!({"podSelector": {"matchLabels": member.labels(component)}});
    let operator =
        json!({"podSelector": {"matchLabels": {NAME_LABEL: "colo", COMPONENT_LABEL: "operator"}}});
    let scrapers: Vec<_> = (spec.network_policy.metrics_namespaces.iter())
        .map(|name| json!({"namespaceSelector": {"matchLabels": {"kubernetes.io/metadata.name": name}}}))
        .collect();
    let metrics = |port| json!({"from": unless_empty(&scrapers), "ports": tcp([port])});
    // To any address, because a node-local cache is no pod. OpenShift's DNS pods listen on 5353.
    let dns = ["UDP", "TCP"]
        .map(|protocol| [53, 5353].map(|port| json!({"protocol": protocol, "port": port})));
    let dns = json!({"ports": dns.concat()});
    // Members go by host names, which a policy cannot hold, so only their ports are fixed.
    let peers =
        spec.members.iter().filter_map(|peer| peer.address.rsplit_once(':')?.1.parse().ok());
    let database = member.server.postgres.as_ref().map(|postgres| postgres.port);
    let outward: BTreeSet<u16> =
        peers.chain(database).chain([MESH_PORT]).filter(|p| *p != 0).collect();

    let callers: Vec<_> =
        [operator, own(GATEWAY)].into_iter().chain(has_checkers.then(|| own(CHECKER))).collect();
    let server_in = json!([
        {"ports": tcp([MESH_PORT])},
        {"from": callers, "ports": tcp([ADMIN_PORT])},
        metrics(SERVER_STATUS_PORT),
    ]);
    let gateway_in = json!([{"ports": tcp([GATEWAY_PORT])}, metrics(GATEWAY_STATUS_PORT)]);
    let to_server = json!([dns, {"to": [own(SERVER)], "ports": tcp([ADMIN_PORT])}]);
    let mut policies = vec![
        policy(member, SERVER, &server_in, &json!([dns, {"ports": tcp(outward)}])),
        policy(member, GATEWAY, &gateway_in, &to_server),
    ];
    let checker_in = json!([metrics(CHECKER_STATUS_PORT)]);
    policies.extend(has_checkers.then(|| policy(member, CHECKER, &checker_in, &to_server)));
    policies
}

fn tcp(ports: impl IntoIterator<Item = u16>) -> Value {
    ports.into_iter().map(|port| json!({"protocol": "TCP", "port": port})).collect()
}

fn policy(member: &LocalMember, component: &str, ingress: &Value, egress: &Value) -> Child {
    let spec = json!({
        "podSelector": {"matchLabels": member.labels(component)},
        "policyTypes": ["Ingress", "Egress"],
        "ingress": ingress,
        "egress": egress,
    });
    member.child(ChildKind::NetworkPolicy, component, component, json!({"spec": spec}))
}
