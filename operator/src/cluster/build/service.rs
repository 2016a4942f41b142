use colo_config::{
    ADMIN_PORT, CHECKER_STATUS_PORT, GATEWAY_STATUS_PORT, MESH_PORT, SERVER_STATUS_PORT,
};
use colo_resources::{Exposure, ServiceType};
use k8s_openapi::api::core::v1::{Service, ServicePort, ServiceSpec};
use k8s_openapi::apimachinery::pkg::util::intstr::IntOrString;
use kube::api::ObjectMeta;

use super::member::{LocalMember, unless_empty};
use crate::child::Child;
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

fn port(name: &str, number: u16) -> ServicePort {
    ServicePort {
        name: Some(name.into()),
        port: number.into(),
        target_port: Some(IntOrString::String(name.into())),
        protocol: Some("TCP".into()),
        ..Default::default()
    }
}

fn spec(member: &LocalMember, component: &str, kind: ServiceType) -> ServiceSpec {
    let kind = match kind {
        ServiceType::ClusterIP => "ClusterIP",
        ServiceType::NodePort => "NodePort",
        ServiceType::LoadBalancer => "LoadBalancer",
    };
    let selector = Some(member.labels(component));
    ServiceSpec { type_: Some(kind.into()), selector, ..Default::default() }
}

fn inner(member: &LocalMember, part: &str, component: &str, ports: &[ServicePort]) -> Child {
    let mut spec = spec(member, component, ServiceType::ClusterIP);
    spec.ports = Some(ports.to_vec());
    member.child(part, component, Service { spec: Some(spec), ..Default::default() })
}

fn exposed(
    member: &LocalMember,
    part: &str,
    component: &str,
    exposure: &Exposure,
    mut port: ServicePort,
    node_port: Option<u16>,
) -> Child {
    let mut spec = spec(member, component, exposure.kind);
    if exposure.kind != ServiceType::ClusterIP {
        port.node_port = node_port.map(i32::from);
        spec.external_traffic_policy = exposure.external_traffic_policy.clone();
    }
    if exposure.kind == ServiceType::LoadBalancer {
        // Otherwise all devices would seem to come from a few nodes, and share those nodes' limits.
        let for_devices = (component == GATEWAY).then(|| "Local".into());
        spec.external_traffic_policy = spec.external_traffic_policy.or(for_devices);
        spec.load_balancer_class = exposure.load_balancer_class.clone();
        spec.load_balancer_source_ranges = unless_empty(&exposure.load_balancer_source_ranges);
    }
    spec.ports = Some(vec![port]);
    let annotations = unless_empty(&exposure.annotations);
    let metadata = ObjectMeta { annotations, ..Default::default() };
    member.child(part, component, Service { metadata, spec: Some(spec), status: None })
}
