//! What a cluster's children should be. Nothing here does I/O.

mod config_map;
mod deployment;
mod disruption_budget;
mod network_policy;
mod pod;
mod secret;
mod service;
mod stateful_set;
#[cfg(test)]
pub(super) mod tests;
mod volume;

use std::collections::BTreeMap;

use colo_primitives::Hasher;
use colo_resources::names::{self, CLUSTER_LABEL, MEMBER_LABEL};
use colo_resources::{ColoCluster, ServerSpec};
use colo_wire::{Digest, Roster};
use kube::{Resource, ResourceExt};
use serde_json::{Value, json};

use super::children::{Child, Children, Kind};
use super::servers::Server;
use crate::context::MANAGER;
use crate::options::Image;

const NAME_LABEL: &str = "app.kubernetes.io/name";
const COMPONENT_LABEL: &str = "app.kubernetes.io/component";
const SERVER: &str = "server";
const GATEWAY: &str = "gateway";

/// Every child, in the order of applying. Without a roster there are only Services, whose
/// addresses go into the member records.
pub(super) fn all(
    cluster: &ColoCluster,
    image: &Image,
    servers: &[Server],
    roster: Option<&Roster>,
    live: &Children,
    busy: bool,
) -> Vec<Child> {
    let roster = roster.map(|roster| config_map::roster(cluster, roster));
    let mut children = Vec::new();
    for server in servers {
        let member = &Member { cluster, server: &server.spec };
        children.extend(service::all(member));
        let Some(roster) = &roster else { continue };
        let configs = [config_map::server(member), config_map::gateway(member)];
        let workloads = [
            stateful_set::server(member, image, [roster, &configs[0]]),
            deployment::gateway(member, image, [roster, &configs[1]]),
        ];
        children.extend(configs.into_iter().chain(workloads));
        children.push(secret::gateway(member, &server.keys.identity, live));
        children.extend(volume::data(member));
        children.extend(network_policy::all(member));
        children.extend(disruption_budget::all(member, busy));
    }
    children.extend(roster);
    // Workloads last, so that no pod starts before its files and its firewall.
    children.sort_by_key(|child| matches!(child.kind, Kind::StatefulSet | Kind::Deployment));
    children
}

pub(crate) fn labels(
    cluster: &str,
    member: Option<&str>,
    component: &str,
) -> BTreeMap<String, String> {
    let common = [
        (NAME_LABEL, "colo"),
        ("app.kubernetes.io/managed-by", MANAGER),
        (COMPONENT_LABEL, component),
        (CLUSTER_LABEL, cluster),
    ];
    let all = common.into_iter().chain(member.map(|member| (MEMBER_LABEL, member)));
    all.map(|(label, value)| (label.into(), value.into())).collect()
}

pub(super) fn digest(value: &Value) -> String {
    Digest(Hasher::new("colo v1 manifest").bytes(value.to_string()).finish()).to_string()
}

/// One server here, and its cluster.
struct Member<'a> {
    cluster: &'a ColoCluster,
    server: &'a ServerSpec,
}

impl Member<'_> {
    fn name(&self, part: &str) -> String {
        names::child(&self.cluster.name_any(), &self.server.name, part)
    }

    fn labels(&self, component: &str) -> BTreeMap<String, String> {
        labels(&self.cluster.name_any(), Some(&self.server.name), component)
    }

    fn child(&self, kind: Kind, part: &str, component: &str, body: Value) -> Child {
        child(self.cluster, kind, self.name(part), self.labels(component), body)
    }
}

fn child(
    cluster: &ColoCluster,
    kind: Kind,
    name: String,
    labels: BTreeMap<String, String>,
    mut manifest: Value,
) -> Child {
    let resource = kind.resource();
    manifest["apiVersion"] = resource.api_version.into();
    manifest["kind"] = resource.kind.into();
    manifest["metadata"]["name"] = json!(name);
    manifest["metadata"]["labels"] = json!(labels);
    if Kind::OWNED.contains(&kind) {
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

fn unless_empty<T>(items: &[T]) -> Option<&[T]> {
    (!items.is_empty()).then_some(items)
}
