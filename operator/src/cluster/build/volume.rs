use serde_json::json;

use super::member::LocalMember;
use crate::child::{Child, ChildKind};
use crate::cluster::children::Children;
use crate::cluster::size::Size;
use crate::labels::SERVER;

pub(super) const PART: &str = "data";
pub(super) const MOUNT: &str = "/var/lib/colo";

/// A claim of its own, not a StatefulSet's template, which could never grow.
pub(super) fn data(member: &LocalMember, size: &Size, live: &Children) -> Option<Child> {
    let storage = &member.cluster.spec.storage;
    let live = live.get(ChildKind::Volume, &member.name(PART));
    let now =
        live.and_then(|claim| claim.data["spec"]["resources"]["requests"]["storage"].as_str());
    let spec = json!({
        "accessModes": ["ReadWriteOnce"],
        "storageClassName": storage.storage_class_name,
        "resources": {"requests": {"storage": size.volume(&member.cluster.spec, now)}},
    });
    let claim = || member.child(ChildKind::Volume, PART, SERVER, json!({"spec": spec}));
    member.server.postgres.is_none().then(claim)
}
