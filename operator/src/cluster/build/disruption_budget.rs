use k8s_openapi::api::policy::v1::{PodDisruptionBudget, PodDisruptionBudgetSpec};
use k8s_openapi::apimachinery::pkg::util::intstr::IntOrString;
use kube::api::ObjectMeta;

use super::member::LocalMember;
use crate::child::Child;
use crate::installation::Installation;
use crate::labels::{GATEWAY, SERVER};

/// A drain waits for a running query and no longer: an idle or unhealthy server can be evicted.
///
/// Only the operator opens a budget again, so a closed one belongs to it, and goes if it is uninstalled.
pub(super) fn all(member: &LocalMember, installation: &Installation, busy: bool) -> [Child; 2] {
    let budget = |component, may_go| {
        let spec = Some(PodDisruptionBudgetSpec {
            selector: Some(member.selector(component)),
            max_unavailable: Some(IntOrString::Int(may_go)),
            unhealthy_pod_eviction_policy: Some("AlwaysAllow".into()),
            ..Default::default()
        });
        let operator = installation.deployment.clone().filter(|_| may_go == 0);
        let owner_references = operator.map(|operator| vec![operator]);
        let metadata = ObjectMeta { owner_references, ..Default::default() };
        member.child(component, component, PodDisruptionBudget { metadata, spec, status: None })
    };
    [budget(SERVER, i32::from(!busy)), budget(GATEWAY, 1)]
}
