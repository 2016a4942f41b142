use serde_json::json;

use super::member::LocalMember;
use crate::child::{Child, ChildKind};
use crate::labels::{GATEWAY, SERVER};

/// A drain waits for a running query and no longer: an idle or unhealthy server can be evicted.
pub(super) fn all(member: &LocalMember, busy: bool) -> [Child; 2] {
    [(SERVER, u8::from(!busy)), (GATEWAY, 1)].map(|(component, may_go)| {
        let spec = json!({
            "selector": {"matchLabels": member.labels(component)},
            "maxUnavailable": may_go,
            "unhealthyPodEvictionPolicy": "AlwaysAllow",
        });
        member.child(ChildKind::DisruptionBudget, component, component, json!({"spec": spec}))
    })
}
