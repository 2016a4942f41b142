//! The pod that servers, gateways and checkers share. It passes the `restricted` Pod Security level.

use colo_resources::Placement;
use k8s_openapi::api::core::v1::{
    Capabilities, ConfigMapProjection, Container, ContainerPort, HTTPGetAction, KeyToPath,
    LocalObjectReference, PodSecurityContext, PodSpec, PodTemplateSpec, Probe,
    ProjectedVolumeSource, ResourceRequirements, SeccompProfile, SecretProjection, SecurityContext,
    Volume, VolumeMount, VolumeProjection,
};
use k8s_openapi::apimachinery::pkg::util::intstr::IntOrString;
use kube::api::ObjectMeta;
use serde_json::Value;

use super::config_map::CONFIG_FILE;
use super::member::{LocalMember, unless_empty};
use crate::child::{Child, digest};
use crate::installation::{Installation, PodIds};

const CONFIG_MOUNT: &str = "/etc/colo";

pub(super) struct Pod<'a> {
    pub(super) component: &'a str,
    pub(super) installation: &'a Installation,
    pub(super) placement: &'a Placement,
    pub(super) resources: ResourceRequirements,
    pub(super) ports: Vec<ContainerPort>,
    /// Read once at start, so a change to them changes the template.
    pub(super) config_maps: [&'a Child; 2],
    /// The one file of a Secret that the pod sees.
    pub(super) secret: VolumeProjection,
    pub(super) mounts: Vec<Mount>,
}

pub(super) struct Mount {
    pub(super) volume: Volume,
    pub(super) path: &'static str,
}

impl Mount {
    /// A folder of files that only the pod's user and group can read.
    pub(super) fn files(name: &str, path: &'static str, sources: Vec<VolumeProjection>) -> Self {
        let projected =
            Some(ProjectedVolumeSource { default_mode: Some(0o440), sources: Some(sources) });
        Self { volume: Volume { name: name.into(), projected, ..Default::default() }, path }
    }

    fn in_container(&self) -> VolumeMount {
        let name = self.volume.name.clone();
        VolumeMount { name, mount_path: self.path.into(), ..Default::default() }
    }
}

pub(super) fn port(name: &str, number: u16) -> ContainerPort {
    ContainerPort { name: Some(name.into()), container_port: number.into(), ..Default::default() }
}

/// One `key` of a Secret, as the file `path`.
pub(super) fn secret_file(secret: &str, key: &str, path: &str) -> VolumeProjection {
    let items = Some(vec![KeyToPath { key: key.into(), path: path.into(), mode: None }]);
    let secret = Some(SecretProjection { name: secret.into(), items, optional: None });
    VolumeProjection { secret, ..Default::default() }
}

impl Pod<'_> {
    pub(super) fn template(mut self, member: &LocalMember) -> PodTemplateSpec {
        let (placement, image) = (self.placement, &self.installation.image);
        let mut annotations = placement.annotations.clone();
        let files = Value::from_iter(self.config_maps.map(|map| map.manifest["data"].clone()));
        annotations.insert("colo.dev/configuration".into(), digest(&files));

        let mut sources = self.config_maps.map(config_map_files).to_vec();
        sources.push(self.secret);
        self.mounts.push(Mount::files("config", CONFIG_MOUNT, sources));

        let container = Container {
            name: self.component.into(),
            image: Some(image.name.clone()),
            image_pull_policy: Some(image.pull_policy.clone()),
            command: Some(vec![format!("/colo-{}", self.component)]),
            args: Some(vec!["--config".into(), format!("{CONFIG_MOUNT}/{CONFIG_FILE}")]),
            ports: Some(self.ports),
            resources: Some(self.resources),
            startup_probe: Some(probe("/healthz", 1, 300)),
            liveness_probe: Some(probe("/healthz", 10, 6)),
            readiness_probe: Some(probe("/readyz", 2, 5)),
            termination_message_policy: Some("FallbackToLogsOnError".into()),
            volume_mounts: Some(self.mounts.iter().map(Mount::in_container).collect()),
            security_context: Some(container_security()),
            ..Default::default()
        };
        let pull_secrets = image.pull_secrets.iter().filter(|name| !name.is_empty());
        let pull_secrets = pull_secrets.map(|name| LocalObjectReference { name: name.clone() });
        PodTemplateSpec {
            metadata: Some(ObjectMeta {
                labels: Some(member.labels(self.component)),
                annotations: Some(annotations),
                ..Default::default()
            }),
            spec: Some(PodSpec {
                automount_service_account_token: Some(false),
                enable_service_links: Some(false),
                image_pull_secrets: unless_empty(&pull_secrets.collect()),
                node_selector: unless_empty(&placement.node_selector),
                tolerations: unless_empty(&placement.tolerations),
                priority_class_name: placement.priority_class_name.clone(),
                security_context: Some(pod_security(self.installation.ids)),
                containers: vec![container],
                volumes: Some(self.mounts.into_iter().map(|mount| mount.volume).collect()),
                ..Default::default()
            }),
        }
    }
}

fn config_map_files(map: &Child) -> VolumeProjection {
    let config_map = Some(ConfigMapProjection { name: map.name.clone(), ..Default::default() });
    VolumeProjection { config_map, ..Default::default() }
}

fn probe(path: &str, period_seconds: i32, failures: i32) -> Probe {
    let port = IntOrString::String("status".into());
    Probe {
        http_get: Some(HTTPGetAction { path: Some(path.into()), port, ..Default::default() }),
        period_seconds: Some(period_seconds),
        timeout_seconds: Some(5),
        failure_threshold: Some(failures),
        ..Default::default()
    }
}

fn container_security() -> SecurityContext {
    SecurityContext {
        allow_privilege_escalation: Some(false),
        read_only_root_filesystem: Some(true),
        capabilities: Some(Capabilities { drop: Some(vec!["ALL".into()]), add: None }),
        ..Default::default()
    }
}

fn pod_security(ids: PodIds) -> PodSecurityContext {
    let seccomp = SeccompProfile { type_: "RuntimeDefault".into(), localhost_profile: None };
    PodSecurityContext {
        run_as_non_root: Some(true),
        run_as_user: Some(ids.user.into()),
        run_as_group: Some(ids.group.into()),
        fs_group: Some(ids.volumes.into()),
        seccomp_profile: Some(seccomp),
        ..Default::default()
    }
}
