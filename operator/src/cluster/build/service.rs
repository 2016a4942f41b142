use colo_config::{
    ADMIN_PORT, CHECKER_STATUS_PORT, GATEWAY_STATUS_PORT, MESH_PORT, SERVER_STATUS_PORT,
};
use colo_resources::{Exposure, ServiceType};
use serde_json::{Value, json};

use super::member::{LocalMember, unless_empty};
use crate::child::{Child, ChildKind};
use crate::labels::{CHECKER, GATEWAY, SERVER};

/// The admin and status ports have Services of their own, so that exposing never includes them.
pub(super) fn all(member: &LocalMember) -> [Child; 4] {
    let (spec, server) = (&member.cluster.spec, member.server);
    let devices = port("devices", spec.gateways.service_port());
    [
        inner(
            member,
            SERVER,
            SERVER,
            &[port("admin", ADMIN_PORT), port("status", SERVER_STATUS_PORT)],
        ),
        inner(member, "metrics", GATEWAY, &[port("status", GATEWAY_STATUS_PORT)]),
        exposed(member, "mesh", SERVER, &spec.mesh, port("mesh", MESH_PORT), server.node_port),
        exposed(
            member,
            GATEWAY,
            GATEWAY,
            &spec.gateways.service,
            devices,
            server.gateway_node_port,
        ),
    ]
}

pub(super) fn checker_metrics(member: &LocalMember) -> Child {
    inner(member, CHECKER, CHECKER, &[port("status", CHECKER_STATUS_PORT)])
}

fn port(name: &str, number: u16) -> Value {
    json!({"name": name, "port": number, "targetPort": name, "protocol": "TCP"})
}

fn inner(member: &LocalMember, part: &str, component: &str, ports: &[Value]) -> Child {
    let spec = json!({"type": "ClusterIP", "selector": member.labels(component), "ports": ports});
    member.child(ChildKind::Service, part, component, json!({"spec": spec}))
}

fn exposed(
    member: &LocalMember,
    part: &str,
    component: &str,
    exposure: &Exposure,
    mut port: Value,
    node_port: Option<u16>,
) -> Child {
    let mut spec = json!({"type": exposure.kind, "selector": member.labels(component)});
    if exposure.kind != ServiceType::ClusterIP {
        port["nodePort"] = json!(node_port);
        spec["externalTrafficPolicy"] = json!(exposure.external_traffic_policy);
    }
    if exposure.kind == ServiceType::LoadBalancer {
        spec["loadBalancerClass"] = json!(exposure.load_balancer_class);
        spec["loadBalancerSourceRanges"] =
            json!(unless_empty(&exposure.load_balancer_source_ranges));
    }
    spec["ports"] = json!([port]);
    let annotations = Some(&exposure.annotations).filter(|annotations| !annotations.is_empty());
    let body = json!({"metadata": {"annotations": annotations}, "spec": spec});
    member.child(ChildKind::Service, part, component, body)
}
