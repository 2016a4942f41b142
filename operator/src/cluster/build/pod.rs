//! The pod that servers, gateways and checkers share. It passes the `restricted` Pod Security level.

use colo_resources::Placement;
use k8s_openapi::api::core::v1::ResourceRequirements;
use serde_json::{Value, json};

use super::config_map::CONFIG_FILE;
use super::member::{LocalMember, unless_empty};
use crate::child::{Child, digest};
use crate::installation::Installation;

const CONFIG_MOUNT: &str = "/etc/colo";

pub(super) struct Pod<'a> {
    pub(super) component: &'a str,
    pub(super) installation: &'a Installation,
    pub(super) placement: &'a Placement,
    pub(super) resources: ResourceRequirements,
    pub(super) ports: &'a [(&'a str, u16)],
    /// Read once at start, so a change to them changes the template.
    pub(super) config_maps: [&'a Child; 2],
    /// A Secret, and the one file of it that the pod sees.
    pub(super) secret: (String, &'a str),
    /// Each volume's source, with its name, and where it is mounted.
    pub(super) volumes: Vec<(Value, &'a str)>,
}

impl Pod<'_> {
    pub(super) fn template(mut self, member: &LocalMember) -> Value {
        let (placement, (secret, file)) = (self.placement, self.secret);
        let mut annotations = placement.annotations.clone();
        let files = json!(self.config_maps.map(|map| &map.manifest["data"]));
        annotations.insert("colo.dev/configuration".into(), digest(&files));

        let mut sources =
            self.config_maps.map(|map| json!({"configMap": {"name": map.name}})).to_vec();
        sources.push(json!({"secret": {"name": secret, "items": [{"key": file, "path": file}]}}));
        let config =
            json!({"name": "config", "projected": {"defaultMode": 0o440, "sources": sources}});
        self.volumes.push((config, CONFIG_MOUNT));
        let (volumes, mounts): (Vec<_>, Vec<_>) = (self.volumes.iter())
            .map(|(volume, path)| (volume, json!({"name": volume["name"], "mountPath": path})))
            .unzip();

        let probe = |path: &str, period: u32, failures: u32| {
            json!({
                "httpGet": {"path": path, "port": "status"},
                "periodSeconds": period,
                "timeoutSeconds": 5,
                "failureThreshold": failures,
            })
        };
        let ports =
            self.ports.iter().map(|(name, port)| json!({"name": name, "containerPort": port}));
        let container = json!({
            "name": self.component,
            "image": self.installation.image.name,
            "imagePullPolicy": self.installation.image.pull_policy,
            "command": [format!("/colo-{}", self.component)],
            "args": ["--config", format!("{CONFIG_MOUNT}/{CONFIG_FILE}")],
            "ports": ports.collect::<Vec<_>>(),
            "resources": self.resources,
            "startupProbe": probe("/healthz", 1, 300),
            "livenessProbe": probe("/healthz", 10, 6),
            "readinessProbe": probe("/readyz", 2, 5),
            "terminationMessagePolicy": "FallbackToLogsOnError",
            "volumeMounts": mounts,
            "securityContext": {
                "allowPrivilegeEscalation": false,
                "readOnlyRootFilesystem": true,
                "capabilities": {"drop": ["ALL"]},
            },
        });
        let pull_secrets =
            self.installation.image.pull_secrets.iter().filter(|name| !name.is_empty());
        let pull_secrets: Vec<_> = pull_secrets.map(|name| json!({"name": name})).collect();
        json!({
            "metadata": {"labels": member.labels(self.component), "annotations": annotations},
            "spec": {
                "automountServiceAccountToken": false,
                "enableServiceLinks": false,
                "imagePullSecrets": unless_empty(&pull_secrets),
                "nodeSelector": Some(&placement.node_selector).filter(|labels| !labels.is_empty()),
                "tolerations": unless_empty(&placement.tolerations),
                "priorityClassName": placement.priority_class_name,
                "securityContext": {
                    "runAsNonRoot": true,
                    "runAsUser": self.installation.ids.user,
                    "runAsGroup": self.installation.ids.group,
                    "fsGroup": self.installation.ids.volumes,
                    "seccompProfile": {"type": "RuntimeDefault"},
                },
                "containers": [container],
                "volumes": volumes,
            },
        })
    }
}
