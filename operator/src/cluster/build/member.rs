//! What every kind of child is built from.

use std::collections::BTreeMap;

use colo_resources::{ColoCluster, ServerSpec, names};
use kube::{Resource, ResourceExt};
use serde_json::{Value, json};

use crate::child::{Child, ChildKind};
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

    pub(super) fn child(&self, kind: ChildKind, part: &str, component: &str, body: Value) -> Child {
        child(self.cluster, kind, self.name(part), self.labels(component), body)
    }
}

pub(super) fn child(
    cluster: &ColoCluster,
    kind: ChildKind,
    name: String,
    labels: BTreeMap<String, String>,
    mut manifest: Value,
) -> Child {
    let resource = kind.resource();
    manifest["apiVersion"] = resource.api_version.into();
    manifest["kind"] = resource.kind.into();
    manifest["metadata"]["name"] = json!(name);
    manifest["metadata"]["labels"] = json!(labels);
    if ChildKind::OWNED.contains(&kind) {
        manifest["metadata"]["ownerReferences"] = json!([cluster.controller_owner_ref(&())]);
    }
    drop_nulls(&mut manifest);
    Child { kind, name, manifest }
}

/// Applying a null would claim the field; leaving it out lets Kubernetes choose.
fn drop_nulls(value: &mut Value) {
    match value {
        Value::Object(fields) => {
            fields.retain(|_, field| !field.is_null());
            fields.values_mut().for_each(drop_nulls);
        }
        Value::Array(items) => items.iter_mut().for_each(drop_nulls),
        _ => {}
    }
}

pub(super) fn unless_empty<T>(items: &[T]) -> Option<&[T]> {
    (!items.is_empty()).then_some(items)
}
