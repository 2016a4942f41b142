use colo_config::{GATEWAY_PORT, GATEWAY_STATUS_PORT};
use serde_json::json;

use super::member::LocalMember;
use super::pod::Pod;
use super::secret;
use crate::child::{Child, ChildKind};
use crate::cluster::size::Size;
use crate::installation::Installation;
use crate::labels::GATEWAY;

pub(super) fn gateway(
    member: &LocalMember,
    installation: &Installation,
    size: &Size,
    config_maps: [&Child; 2],
) -> Child {
    let gateways = &member.cluster.spec.gateways;
    let pod = Pod {
        component: GATEWAY,
        installation,
        placement: &gateways.pods,
        resources: size.gateway_resources(&member.cluster.spec),
        ports: &[("devices", GATEWAY_PORT), ("status", GATEWAY_STATUS_PORT)],
        config_maps,
        secret: (member.name(GATEWAY), secret::GATEWAYS.file),
        volumes: Vec::new(),
    };
    let selector = json!({"matchLabels": member.labels(GATEWAY)});
    let mut template = pod.template(member);
    template["spec"]["topologySpreadConstraints"] = json!([{
        "maxSkew": 1,
        "topologyKey": "kubernetes.io/hostname",
        "whenUnsatisfiable": "ScheduleAnyway",
        "labelSelector": selector,
    }]);
    let spec = json!({
        "replicas": size.gateways(&member.cluster.spec),
        "selector": selector,
        "strategy": {"type": "RollingUpdate", "rollingUpdate": {"maxUnavailable": 0, "maxSurge": 1}},
        "template": template,
    });
    member.child(ChildKind::Deployment, GATEWAY, GATEWAY, json!({"spec": spec}))
}
