use colo_config::{ADMIN_PORT, MESH_PORT, SERVER_STATUS_PORT};
use colo_resources::PostgresSpec;
use k8s_openapi::api::apps::v1::{StatefulSet, StatefulSetSpec, StatefulSetUpdateStrategy};
use k8s_openapi::api::core::v1::{EmptyDirVolumeSource, PersistentVolumeClaimVolumeSource, Volume};

use super::member::LocalMember;
use super::pod::{Mount, Pod, port, secret_file};
use super::volume;
use crate::child::Child;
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
    let state = member.server.postgres.as_ref().map_or_else(|| data(member), database);
    let pod = Pod {
        component: SERVER,
        installation,
        placement: &member.cluster.spec.server_pods,
        resources: size.server_resources(&member.cluster.spec),
        ports: vec![
            port("mesh", MESH_PORT),
            port("admin", ADMIN_PORT),
            port("status", SERVER_STATUS_PORT),
        ],
        config_maps,
        secret: secret_file(&member.name("keys"), MEMBER_KEY, MEMBER_KEY),
        mounts: vec![scratch(), state],
    };
    let spec = Some(StatefulSetSpec {
        replicas: Some(1),
        service_name: Some(member.name(SERVER)),
        selector: member.selector(SERVER),
        // The operator picks the moment, which is never in the middle of a query.
        update_strategy: Some(StatefulSetUpdateStrategy {
            type_: Some("OnDelete".into()),
            rolling_update: None,
        }),
        template: pod.template(member),
        ..Default::default()
    });
    member.child(SERVER, SERVER, StatefulSet { spec, ..Default::default() })
}

fn scratch() -> Mount {
    let empty_dir = Some(EmptyDirVolumeSource::default());
    Mount { volume: Volume { name: "tmp".into(), empty_dir, ..Default::default() }, path: "/tmp" }
}

fn data(member: &LocalMember) -> Mount {
    let claim_name = member.name(volume::PART);
    let persistent_volume_claim =
        Some(PersistentVolumeClaimVolumeSource { claim_name, read_only: None });
    let volume = Volume { name: "data".into(), persistent_volume_claim, ..Default::default() };
    Mount { volume, path: volume::MOUNT }
}

/// As files, which the kubelet keeps current, so that a new password needs no restart.
fn database(postgres: &PostgresSpec) -> Mount {
    let mut files = vec![secret_file(&postgres.secret_name, &postgres.key, URL_FILE)];
    let ca_key = postgres.ca_key.as_deref().unwrap_or(CA_FILE);
    files.extend(postgres.ca_secret_name.iter().map(|secret| secret_file(secret, ca_key, CA_FILE)));
    Mount::files("database", DATABASE_MOUNT, files)
}
