//! Reads, applies and prunes a cluster's children. They are handled as JSON, whatever their kind.

use std::collections::BTreeMap;

use colo_resources::ColoCluster;
use colo_resources::names::CLUSTER_LABEL;
use futures::future::try_join_all;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::OwnerReference;
use kube::api::{DeleteParams, DynamicObject, ListParams, Patch, PatchParams, Preconditions};
use kube::{Api, ResourceExt};

use crate::child::{Child, ChildId, ChildKind, digest};
use crate::context::OperatorContext;
use crate::error::{Error, Result};
use crate::labels::MANAGER;
use crate::sent::{Applied, LastApplied};

impl ChildKind {
    pub(super) fn api(self, context: &OperatorContext) -> Api<DynamicObject> {
        Api::namespaced_with(context.client.clone(), &context.namespace, &self.resource())
    }

    /// Deletes this very object, and not a successor of the same name.
    pub(super) async fn delete(
        self,
        context: &OperatorContext,
        object: &DynamicObject,
    ) -> Result<()> {
        let preconditions = Some(Preconditions { uid: object.uid(), resource_version: None });
        let params = DeleteParams { preconditions, ..DeleteParams::background() };
        context.metrics.writes.inc();
        self.api(context).delete_opt(&object.name_any(), &params).await?;
        Ok(())
    }
}

/// The objects that carry a cluster's label.
#[derive(Default)]
pub(super) struct Children(BTreeMap<ChildId, DynamicObject>);

impl Children {
    pub(super) async fn fetch(context: &OperatorContext, cluster: &ColoCluster) -> Result<Self> {
        let params =
            &ListParams::default().labels(&format!("{CLUSTER_LABEL}={}", cluster.name_any()));
        let kinds = ChildKind::OWNED.into_iter().chain([ChildKind::Volume, ChildKind::Pod]);
        let lists = kinds.map(|kind| async move {
            kind.api(context).list(params).await.map(|list| (kind, list.items))
        });
        let mut children = Self::default();
        for (kind, objects) in try_join_all(lists).await? {
            objects.into_iter().for_each(|object| children.insert(kind, object));
        }
        Ok(children)
    }

    pub(super) fn insert(&mut self, kind: ChildKind, object: DynamicObject) {
        self.0.insert(ChildId { kind, name: object.name_any() }, object);
    }

    pub(super) fn get(&self, kind: ChildKind, name: &str) -> Option<&DynamicObject> {
        self.0.get(&ChildId { kind, name: name.into() })
    }

    /// The host name or IP address of a Service's load balancer.
    pub(super) fn load_balancer(&self, service: &str) -> Option<String> {
        let ingress =
            &self.get(ChildKind::Service, service)?.data["status"]["loadBalancer"]["ingress"][0];
        let host = ingress["hostname"].as_str().or(ingress["ip"].as_str())?;
        Some(if host.contains(':') { format!("[{host}]") } else { host.into() })
    }

    fn is_current(&self, child: &Child, applied: &Applied) -> bool {
        let id = child.id();
        self.0.get(&id).is_some_and(|live| applied.get(&id) == Some(&last_applied(child, live)))
    }

    /// Applies every child that may differ, and reports the first that was refused.
    pub(super) async fn apply(
        &mut self,
        context: &OperatorContext,
        wanted: &[Child],
        applied: &mut Applied,
    ) -> Result<()> {
        let (params, mut outcome) = (PatchParams::apply(MANAGER).force(), Ok(()));
        for child @ Child { kind, name, manifest } in wanted {
            if self.is_current(child, applied) {
                continue;
            }
            context.metrics.writes.inc();
            match kind.api(context).patch(name, &params, &Patch::Apply(manifest)).await {
                Ok(live) => {
                    applied.insert(child.id(), last_applied(child, &live));
                    self.insert(*kind, live);
                }
                Err(source) => {
                    let (kind, name) = (kind.resource().kind, name.clone());
                    outcome = outcome.and(Err(Error::Apply { kind, name, source }));
                }
            }
        }
        outcome
    }

    fn unwanted(
        &self,
        cluster: &ColoCluster,
        wanted: &[Child],
    ) -> BTreeMap<&ChildId, &DynamicObject> {
        let uid = cluster.uid().unwrap_or_default();
        (self.0.iter())
            .filter(|(id, live)| {
                // A closed budget belongs to the operator's Deployment.
                let is_owner = |owner: &OwnerReference| {
                    owner.uid == uid
                        || id.kind == ChildKind::DisruptionBudget && owner.name == MANAGER
                };
                live.owner_references().iter().any(is_owner)
            })
            .filter(|(id, _)| {
                !wanted.iter().any(|child| child.kind == id.kind && child.name == id.name)
            })
            .collect()
    }

    /// Deletes what the cluster owns and no longer wants. It owns neither keys nor volumes.
    pub(super) async fn prune(
        &self,
        context: &OperatorContext,
        cluster: &ColoCluster,
        wanted: &[Child],
    ) -> Result<()> {
        for (id, live) in self.unwanted(cluster, wanted) {
            id.kind.delete(context, live).await?;
        }
        Ok(())
    }
}

fn last_applied(child: &Child, live: &DynamicObject) -> LastApplied {
    LastApplied { digest: digest(&child.manifest), resource_version: live.resource_version() }
}

#[cfg(test)]
mod tests {
    use super::super::build::tests::{built, live};
    use super::*;
    use crate::fixtures::cluster;

    #[test]
    fn only_a_changed_or_missing_child_is_applied_again() {
        let wanted = built(&cluster(&["a", "b"]), false);
        let (mut children, child) = (live(&wanted), &wanted[0]);
        let key = child.id();
        let applied = Applied::from([(key.clone(), last_applied(child, &children.0[&key]))]);
        assert!(children.is_current(child, &applied));
        assert!(!children.is_current(child, &Applied::new()));
        assert!(!Children::default().is_current(child, &applied));
        children.0.get_mut(&key).unwrap().metadata.resource_version = Some("2".into());
        assert!(!children.is_current(child, &applied));
    }

    #[test]
    fn a_removed_server_loses_its_workloads_and_keeps_its_volume() {
        let children = live(&built(&cluster(&["a", "b", "c"]), false));
        let smaller = cluster(&["a", "b"]);
        let unwanted = children.unwanted(&smaller, &built(&smaller, false));
        assert!(unwanted.keys().any(|id| id.kind == ChildKind::StatefulSet));
        for (id, object) in unwanted {
            assert!(id.kind != ChildKind::Volume && object.name_any().starts_with("colo-c-"));
        }
    }
}
