//! The objects that the operator makes for a cluster.

use colo_primitives::Hasher;
use colo_protocol::Digest;
use k8s_openapi::api::{apps, core, networking, policy};
use kube::api::ApiResource;
use kube::{Resource, ResourceExt};
use serde::Serialize;
use serde_json::{Value, json};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum ChildKind {
    ConfigMap,
    Secret,
    Service,
    NetworkPolicy,
    DisruptionBudget,
    StatefulSet,
    Deployment,
    Volume,
    Pod,
}

impl ChildKind {
    /// The kinds that go when their cluster goes.
    pub(crate) const OWNED: [Self; 7] = [
        Self::ConfigMap,
        Self::Secret,
        Self::Service,
        Self::NetworkPolicy,
        Self::DisruptionBudget,
        Self::StatefulSet,
        Self::Deployment,
    ];

    pub(crate) fn resource(self) -> ApiResource {
        match self {
            Self::ConfigMap => ApiResource::erase::<core::v1::ConfigMap>(&()),
            Self::Secret => ApiResource::erase::<core::v1::Secret>(&()),
            Self::Service => ApiResource::erase::<core::v1::Service>(&()),
            Self::NetworkPolicy => ApiResource::erase::<networking::v1::NetworkPolicy>(&()),
            Self::DisruptionBudget => ApiResource::erase::<policy::v1::PodDisruptionBudget>(&()),
            Self::StatefulSet => ApiResource::erase::<apps::v1::StatefulSet>(&()),
            Self::Deployment => ApiResource::erase::<apps::v1::Deployment>(&()),
            Self::Volume => ApiResource::erase::<core::v1::PersistentVolumeClaim>(&()),
            Self::Pod => ApiResource::erase::<core::v1::Pod>(&()),
        }
    }
}

/// The type that children of one kind are built as.
pub(crate) trait ChildObject: Resource + Serialize {
    const CHILD_KIND: ChildKind;
}

impl ChildObject for core::v1::ConfigMap {
    const CHILD_KIND: ChildKind = ChildKind::ConfigMap;
}

impl ChildObject for core::v1::Secret {
    const CHILD_KIND: ChildKind = ChildKind::Secret;
}

impl ChildObject for core::v1::Service {
    const CHILD_KIND: ChildKind = ChildKind::Service;
}

impl ChildObject for networking::v1::NetworkPolicy {
    const CHILD_KIND: ChildKind = ChildKind::NetworkPolicy;
}

impl ChildObject for policy::v1::PodDisruptionBudget {
    const CHILD_KIND: ChildKind = ChildKind::DisruptionBudget;
}

impl ChildObject for apps::v1::StatefulSet {
    const CHILD_KIND: ChildKind = ChildKind::StatefulSet;
}

impl ChildObject for apps::v1::Deployment {
    const CHILD_KIND: ChildKind = ChildKind::Deployment;
}

impl ChildObject for core::v1::PersistentVolumeClaim {
    const CHILD_KIND: ChildKind = ChildKind::Volume;
}

/// Which object of a namespace.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct ChildId {
    pub(crate) kind: ChildKind,
    pub(crate) name: String,
}

/// An object as it should be.
pub(crate) struct Child {
    pub(crate) kind: ChildKind,
    pub(crate) name: String,
    pub(crate) manifest: Value,
}

impl Child {
    pub(crate) fn of<K: ChildObject>(object: &K) -> Self {
        Self { kind: K::CHILD_KIND, name: object.name_any(), manifest: json!(object) }
    }

    pub(crate) fn id(&self) -> ChildId {
        ChildId { kind: self.kind, name: self.name.clone() }
    }
}

pub(crate) fn digest(value: &Value) -> String {
    Digest(Hasher::new("colo v1 manifest").bytes(value.to_string()).finish()).to_string()
}
