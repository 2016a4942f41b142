use colo_config::{ADMIN_PORT, MESH_PORT, SERVER_STATUS_PORT};
use serde_json::json;

use super::member::LocalMember;
use super::pod::Pod;
use super::volume;
use crate::child::{Child, ChildKind};
use crate::cluster::size::Size;
use crate::keys::MEMBER_KEY;
use crate::labels::SERVER;
use crate::options::Image;

pub(super) fn server(
    member: &LocalMember,
    image: &Image,
    size: &Size,
    config_maps: [&Child; 2],
) -> Child {
    let mut pod = Pod {
        component: SERVER,
        image,
        placement: &member.cluster.spec.server_pods,
        resources: size.server_resources(&member.cluster.spec),
        ports: &[("mesh", MESH_PORT), ("admin", ADMIN_PORT), ("status", SERVER_STATUS_PORT)],
        config_maps,
        secret: (member.name("keys"), MEMBER_KEY),
        env: Vec::new(),
        volumes: vec![(json!({"name": "tmp", "emptyDir": {}}), "/tmp")],
    };
    match &member.server.postgres {
        Some(postgres) => pod.env.push(json!({
            "name": "COLO_DATABASE_URL",
            "valueFrom": {"secretKeyRef": {"name": postgres.secret_name, "key": postgres.key}},
        })),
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
