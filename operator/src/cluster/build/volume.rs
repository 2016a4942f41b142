use serde_json::json;

use super::member::LocalMember;
use crate::child::{Child, ChildKind};
use crate::labels::SERVER;

pub(super) const PART: &str = "data";
pub(super) const MOUNT: &str = "/var/lib/colo";

/// A claim of its own, not a StatefulSet's template, which could never grow.
pub(super) fn data(member: &LocalMember) -> Option<Child> {
    let storage = &member.cluster.spec.storage;
    let spec = json!({
        "accessModes": ["ReadWriteOnce"],
        "storageClassName": storage.storage_class_name,
        "resources": {"requests": {"storage": storage.size}},
    });
    let claim = || member.child(ChildKind::Volume, PART, SERVER, json!({"spec": spec}));
    member.server.postgres.is_none().then(claim)
}
