use colo_config::{GATEWAY_PORT, GATEWAY_STATUS_PORT};
use k8s_openapi::api::apps::v1::{
    Deployment, DeploymentSpec, DeploymentStrategy, RollingUpdateDeployment,
};
use k8s_openapi::api::core::v1::TopologySpreadConstraint;
use k8s_openapi::apimachinery::pkg::util::intstr::IntOrString;

use super::member::{LocalMember, replicas};
use super::pod::{Pod, port};
use super::secret;
use crate::child::Child;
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
        ports: vec![port("devices", GATEWAY_PORT), port("status", GATEWAY_STATUS_PORT)],
        config_maps,
        secret: secret::GATEWAYS.projection(member),
        mounts: Vec::new(),
    };
    let mut template = pod.template(member);
    let spread = TopologySpreadConstraint {
        max_skew: 1,
        topology_key: "kubernetes.io/hostname".into(),
        when_unsatisfiable: "ScheduleAnyway".into(),
        label_selector: Some(member.selector(GATEWAY)),
        ..Default::default()
    };
    template.spec.get_or_insert_default().topology_spread_constraints = Some(vec![spread]);
    let spec = Some(DeploymentSpec {
        replicas: replicas(size.gateways(&member.cluster.spec)),
        selector: member.selector(GATEWAY),
        strategy: Some(DeploymentStrategy {
            type_: Some("RollingUpdate".into()),
            rolling_update: Some(RollingUpdateDeployment {
                max_unavailable: Some(IntOrString::Int(0)),
                max_surge: Some(IntOrString::Int(1)),
            }),
        }),
        template,
        ..Default::default()
    });
    member.child(GATEWAY, GATEWAY, Deployment { spec, ..Default::default() })
}
