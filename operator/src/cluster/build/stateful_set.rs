use colo_config::{ADMIN_PORT, MESH_PORT, SERVER_STATUS_PORT};
use serde_json::json;

use super::member::LocalMember;
use super::pod::Pod;
use super::volume;
use crate::child::{Child, ChildKind};
use crate::cluster::size::Size;
use crate::installation::Installation;
use crate::keys::MEMBER_KEY;
use crate::labels::SERVER;

pub(super) const DATABASE_MOUNT: &str = "/etc/colo-database";
pub(super) const URL_FILE: &str = "url";
pub(super) const CA_FILE: &str = "ca.crt";

pub(super) fn server(
    member: &LocalMember,
    installation: &Installation,
    size: &Size,
    config_maps: [&Child; 2],
) -> Child {
    let mut pod = Pod {
        component: SERVER,
        installation,
        placement: &member.cluster.spec.server_pods,
        resources: size.server_resources(&member.cluster.spec),
        ports: &[("mesh", MESH_PORT), ("admin", ADMIN_PORT), ("status", SERVER_STATUS_PORT)],
        config_maps,
        secret: (member.name("keys"), MEMBER_KEY),
        volumes: vec![(json!({"name": "tmp", "emptyDir": {}}), "/tmp")],
    };
    match &member.server.postgres {
        // As files, which the kubelet keeps current, so that a new password needs no restart.
        Some(postgres) => {
            let file = |secret: &str, key: &str, path: &str| json!({"secret": {"name": secret, "items": [{"key": key, "path": path}]}});
            let ca_key = postgres.ca_key.as_deref().unwrap_or(CA_FILE);
            let ca = postgres.ca_secret_name.iter().map(|secret| file(secret, ca_key, CA_FILE));
            let sources = Vec::from_iter([file(&postgres.secret_name, &postgres.key, URL_FILE)].into_iter().chain(ca));
            let volume = json!({"name": "database", "projected": {"defaultMode": 0o440, "sources": sources}});
            pod.volumes.push((volume, DATABASE_MOUNT));
        }
        None => pod.volumes.push((
            json!({"name": "data", "persistentVolumeClaim": {"claimName": member.name(volume::PART)}}),
            volume::MOUNT,
        )),
    }
    let spec = json!({
        "replicas": 1,
        "serviceName": member.name(SERVER),
        "selector": {"matchLabels": member.labels(SERVER)},
        // The operator picks the moment, which is never in the middle of a query.
        "updateStrategy": {"type": "OnDelete"},
        "template": pod.template(member),
    });
    member.child(ChildKind::StatefulSet, SERVER, SERVER, json!({"spec": spec}))
}
