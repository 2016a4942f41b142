//! What every kind of child is built from.

use std::collections::BTreeMap;

use colo_resources::{ColoCluster, ServerSpec, names};
use k8s_openapi::apimachinery::pkg::apis::meta::v1::LabelSelector;
use kube::{Resource, ResourceExt};

use crate::child::{Child, ChildKind, ChildObject};
use crate::labels::labels;

/// One server here, and its cluster.
pub(super) struct LocalMember<'a> {
    pub(super) cluster: &'a ColoCluster,
    pub(super) server: &'a ServerSpec,
}

impl LocalMember<'_> {
    pub(super) fn name(&self, part: &str) -> String {
        names::child(&self.cluster.name_any(), &self.server.name, part)
    }

    pub(super) fn labels(&self, component: &str) -> BTreeMap<String, String> {
        labels(&self.cluster.name_any(), Some(&self.server.name), component)
    }

    pub(super) fn selector(&self, component: &str) -> LabelSelector {
        LabelSelector { match_labels: Some(self.labels(component)), ..Default::default() }
    }

    pub(super) fn child(&self, part: &str, component: &str, object: impl ChildObject) -> Child {
        child(self.cluster, self.name(part), self.labels(component), object)
    }
}

/// Names and labels `object`. The cluster owns it, unless it has an owner or must outlive the cluster.
pub(super) fn child<K: ChildObject>(
    cluster: &ColoCluster,
    name: String,
    labels: BTreeMap<String, String>,
    mut object: K,
) -> Child {
    let metadata = object.meta_mut();
    (metadata.name, metadata.labels) = (Some(name), Some(labels));
    if ChildKind::OWNED.contains(&K::CHILD_KIND) && metadata.owner_references.is_none() {
        metadata.owner_references = cluster.controller_owner_ref(&()).map(|owner| vec![owner]);
    }
    Child::of(&object)
}

/// Applying an empty list or map would claim the field; leaving it out lets Kubernetes choose.
pub(super) fn unless_empty<T: Clone + Default + PartialEq>(items: &T) -> Option<T> {
    (*items != T::default()).then(|| items.clone())
}

pub(super) fn replicas(count: u32) -> Option<i32> {
    Some(count.try_into().unwrap_or(i32::MAX))
}
