use std::collections::BTreeSet;

use colo_config::{
    ADMIN_PORT, CHECKER_STATUS_PORT, GATEWAY_PORT, GATEWAY_STATUS_PORT, MESH_PORT,
    SERVER_STATUS_PORT,
};
use k8s_openapi::api::networking::v1::{
    NetworkPolicy, NetworkPolicyEgressRule as Egress, NetworkPolicyIngressRule as Ingress,
    NetworkPolicyPeer, NetworkPolicyPort, NetworkPolicySpec,
};
use k8s_openapi::apimachinery::pkg::apis::meta::v1::LabelSelector;
use k8s_openapi::apimachinery::pkg::util::intstr::IntOrString;

use super::member::{LocalMember, unless_empty};
use crate::child::Child;
use crate::labels::{CHECKER, COMPONENT_LABEL, GATEWAY, NAME_LABEL, SERVER};

pub(super) fn all(member: &LocalMember, has_checkers: bool) -> Vec<Child> {
    let spec = &member.cluster.spec;
    if !spec.network_policy.enabled {
        return Vec::new();
    }
    let own = |component| pods(member.selector(component));
    let operator = pods(labelled([(NAME_LABEL, "colo"), (COMPONENT_LABEL, "operator")]));
    let scrapers =
        Vec::from_iter(spec.network_policy.metrics_namespaces.iter().map(|name| namespace(name)));
    let metrics = |port| Ingress { from: unless_empty(&scrapers), ports: tcp([port]) };
    let from_anywhere = |port| Ingress { from: None, ports: tcp([port]) };
    // Members go by host names, which a policy cannot hold, so only their ports are fixed.
    let peers =
        spec.members.iter().filter_map(|peer| peer.address.rsplit_once(':')?.1.parse().ok());
    let database = member.server.postgres.as_ref().map(|postgres| postgres.port);
    let outward: BTreeSet<u16> =
        peers.chain(database).chain([MESH_PORT]).filter(|p| *p != 0).collect();

    let callers =
        [operator, own(GATEWAY)].into_iter().chain(has_checkers.then(|| own(CHECKER))).collect();
    let server_in = vec![
        from_anywhere(MESH_PORT),
        Ingress { from: Some(callers), ports: tcp([ADMIN_PORT]) },
        metrics(SERVER_STATUS_PORT),
    ];
    let gateway_in = vec![from_anywhere(GATEWAY_PORT), metrics(GATEWAY_STATUS_PORT)];
    let to_server = || Egress { to: Some(vec![own(SERVER)]), ports: tcp([ADMIN_PORT]) };
    let mut policies = vec![
        policy(member, SERVER, server_in, Egress { to: None, ports: tcp(outward) }),
        policy(member, GATEWAY, gateway_in, to_server()),
    ];
    if has_checkers {
        policies.push(policy(member, CHECKER, vec![metrics(CHECKER_STATUS_PORT)], to_server()));
    }
    policies
}

fn labelled<const N: usize>(labels: [(&str, &str); N]) -> LabelSelector {
    let labels = labels.map(|(label, value)| (label.into(), value.into()));
    LabelSelector { match_labels: Some(labels.into()), ..Default::default() }
}

fn pods(selector: LabelSelector) -> NetworkPolicyPeer {
    NetworkPolicyPeer { pod_selector: Some(selector), ..Default::default() }
}

fn namespace(name: &str) -> NetworkPolicyPeer {
    let namespace_selector = Some(labelled([("kubernetes.io/metadata.name", name)]));
    NetworkPolicyPeer { namespace_selector, ..Default::default() }
}

fn port(protocol: &str, number: u16) -> NetworkPolicyPort {
    let port = Some(IntOrString::Int(number.into()));
    NetworkPolicyPort { protocol: Some(protocol.into()), port, end_port: None }
}

fn tcp(numbers: impl IntoIterator<Item = u16>) -> Option<Vec<NetworkPolicyPort>> {
    Some(numbers.into_iter().map(|number| port("TCP", number)).collect())
}

/// To any address, because a node-local cache is no pod. OpenShift's DNS pods listen on 5353.
fn dns() -> Egress {
    let ports = ["UDP", "TCP"].map(|protocol| [53, 5353].map(|number| port(protocol, number)));
    Egress { to: None, ports: Some(ports.concat()) }
}

fn policy(member: &LocalMember, component: &str, ingress: Vec<Ingress>, egress: Egress) -> Child {
    let spec = Some(NetworkPolicySpec {
        pod_selector: Some(member.selector(component)),
        policy_types: Some(vec!["Ingress".into(), "Egress".into()]),
        ingress: Some(ingress),
        egress: Some(vec![dns(), egress]),
    });
    member.child(component, component, NetworkPolicy { spec, ..Default::default() })
}
