use std::net::Ipv6Addr;
use std::num::NonZero;
use std::path::Path;

use colo_config::{
    ADMIN_PORT, CHECKER_STATUS_PORT, CheckerConfig, GATEWAY_STATUS_PORT, GatewayConfig, Policy,
    SERVER_STATUS_PORT, ServerConfig,
};
use colo_protocol::Roster;
use colo_resources::{ColoCluster, names};
use k8s_openapi::api::core::v1::ConfigMap;
use kube::ResourceExt;
use serde_json::{Value, json};

use super::member::{LocalMember, child};
use super::stateful_set::{CA_FILE, DATABASE_MOUNT, URL_FILE};
use super::{secret, volume};
use crate::child::Child;
use crate::cluster::size::Size;
use crate::keys::MEMBER_KEY;
use crate::labels::{CHECKER, GATEWAY, SERVER, labels};

pub(super) const CONFIG_FILE: &str = "config.json";
const ROSTER_FILE: &str = "roster.yaml";

pub(super) fn roster(cluster: &ColoCluster, roster: &Roster) -> Child {
    let (name, map) = (cluster.name_any(), with_file(ROSTER_FILE, roster.to_yaml()));
    child(cluster, names::roster(&name), labels(&name, None, "roster"), map)
}

pub(super) fn server(member: &LocalMember, size: &Size) -> Child {
    let spec = &member.cluster.spec;
    let mut config = ServerConfig {
        roster: ROSTER_FILE.into(),
        identity_key: MEMBER_KEY.into(),
        database: format!("{}/colo.db", volume::MOUNT),
        // Approvals go through the admin API, so that one restarts nothing.
        policy: Policy { certified: Vec::new(), ..spec.policy.clone() },
        limits: spec.server_limits,
        capacity: spec.capacity,
        checker_cores: NonZero::new((f64::from(size.checkers(spec)) * size.checker_cores()) as u32),
        ..ServerConfig::default()
    };
    config.quorum_wait_seconds = spec.quorum_wait_seconds.unwrap_or(config.quorum_wait_seconds);
    if let Some(postgres) = &member.server.postgres {
        let mounted = |file| Path::new(DATABASE_MOUNT).join(file);
        config.database_url_file = Some(mounted(URL_FILE));
        config.database_ca = postgres.ca_secret_name.as_ref().map(|_| mounted(CA_FILE));
    }
    config.listen.admin = (Ipv6Addr::UNSPECIFIED, ADMIN_PORT).into();
    config.listen.status = (Ipv6Addr::UNSPECIFIED, SERVER_STATUS_PORT).into();
    holding(member, SERVER, &json!(config))
}

pub(super) fn gateway(member: &LocalMember) -> Child {
    let mut config = GatewayConfig {
        roster: ROSTER_FILE.into(),
        credential: secret::GATEWAYS.file.into(),
        server: admin_address(member),
        limits: member.cluster.spec.gateways.limits,
        ..GatewayConfig::default()
    };
    config.listen.status = (Ipv6Addr::UNSPECIFIED, GATEWAY_STATUS_PORT).into();
    holding(member, GATEWAY, &json!(config))
}

pub(super) fn checker(member: &LocalMember, size: &Size) -> Child {
    let mut config = CheckerConfig {
        roster: ROSTER_FILE.into(),
        credential: secret::CHECKERS.file.into(),
        server: admin_address(member),
        // A pod sees all of its node's cores, and would take more jobs than it can finish in time.
        threads: NonZero::new(size.checker_cores().ceil().max(1.0) as u16),
        ..CheckerConfig::default()
    };
    config.listen.status = (Ipv6Addr::UNSPECIFIED, CHECKER_STATUS_PORT).into();
    holding(member, CHECKER, &json!(config))
}

fn admin_address(member: &LocalMember) -> String {
    let namespace = member.cluster.namespace().unwrap_or_default();
    names::admin_address(&namespace, &member.cluster.name_any(), &member.server.name)
}

fn holding(member: &LocalMember, component: &str, config: &Value) -> Child {
    member.child(component, component, with_file(CONFIG_FILE, format!("{config:#}\n")))
}

fn with_file(name: &str, text: String) -> ConfigMap {
    ConfigMap { data: Some([(name.into(), text)].into()), ..Default::default() }
}
