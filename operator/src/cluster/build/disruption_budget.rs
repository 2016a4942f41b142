use serde_json::json;

use super::member::LocalMember;
use crate::child::{Child, ChildKind};
use crate::installation::Installation;
use crate::labels::{GATEWAY, SERVER};

/// A drain waits for a running query and no longer: an idle or unhealthy server can be evicted.
///
/// Only the operator opens a budget again, so a closed one belongs to it, and goes if it is uninstalled.
pub(super) fn all(member: &LocalMember, installation: &Installation, busy: bool) -> [Child; 2] {
    [(SERVER, u8::from(!busy)), (GATEWAY, 1)].map(|(component, may_go)| {
        let spec = json!({
            "selector": {"matchLabels": member.labels(component)},
            "maxUnavailable": may_go,
            "unhealthyPodEvictionPolicy": "AlwaysAllow",
        });
        let mut budget =
            member.child(ChildKind::DisruptionBudget, component, component, json!({"spec": spec}));
        if let Some(operator) = installation.deployment.as_ref().filter(|_| may_go == 0) {
            budget.manifest["metadata"]["ownerReferences"] = json!([operator]);
        }
        budget
    })
}
