use std::net::Ipv4Addr;

use colo_config::{
    ADMIN_PORT, GATEWAY_STATUS_PORT, GatewayConfig, Policy, SERVER_STATUS_PORT, ServerConfig,
};
use colo_protocol::Roster;
use colo_resources::{ColoCluster, names};
use kube::ResourceExt;
use serde_json::{Value, json};

use super::member::{LocalMember, child};
use super::{secret, volume};
use crate::child::{Child, ChildKind};
use crate::keys::MEMBER_KEY;
use crate::labels::{GATEWAY, SERVER, labels};

pub(super) const CONFIG_FILE: &str = "config.json";
const ROSTER_FILE: &str = "roster.yaml";

pub(super) fn roster(cluster: &ColoCluster, roster: &Roster) -> Child {
    let (name, body) = (cluster.name_any(), json!({"data": {ROSTER_FILE: roster.to_yaml()}}));
    child(cluster, ChildKind::ConfigMap, names::roster(&name), labels(&name, None, "roster"), body)
}

pub(super) fn server(member: &LocalMember) -> Child {
    let spec = &member.cluster.spec;
    let mut config = ServerConfig {
        roster: ROSTER_FILE.into(),
        identity_key: MEMBER_KEY.into(),
        database: format!("{}/colo.db", volume::MOUNT),
        // Approvals go through the admin API, so that one restarts nothing.
        policy: Policy { certified: Vec::new(), ..spec.policy.clone() },
        limits: spec.server_limits,
        capacity: spec.capacity,
        ..ServerConfig::default()
    };
    config.listen.admin = (Ipv4Addr::UNSPECIFIED, ADMIN_PORT).into();
    config.listen.status = (Ipv4Addr::UNSPECIFIED, SERVER_STATUS_PORT).into();
    holding(member, SERVER, &json!(config))
}

pub(super) fn gateway(member: &LocalMember) -> Child {
    let (namespace, cluster) =
        (member.cluster.namespace().unwrap_or_default(), member.cluster.name_any());
    let mut config = GatewayConfig {
        roster: ROSTER_FILE.into(),
        credential: secret::CREDENTIAL_FILE.into(),
        server: names::admin_address(&namespace, &cluster, &member.server.name),
        limits: member.cluster.spec.gateways.limits,
        ..GatewayConfig::default()
    };
    config.listen.status = (Ipv4Addr::UNSPECIFIED, GATEWAY_STATUS_PORT).into();
    holding(member, GATEWAY, &json!(config))
}

fn holding(member: &LocalMember, component: &str, config: &Value) -> Child {
    let body = json!({"data": {CONFIG_FILE: format!("{config:#}\n")}});
    member.child(ChildKind::ConfigMap, component, component, body)
}
