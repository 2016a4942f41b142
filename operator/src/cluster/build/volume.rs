use k8s_openapi::api::core::v1::{
    PersistentVolumeClaim, PersistentVolumeClaimSpec, VolumeResourceRequirements,
};
use k8s_openapi::apimachinery::pkg::api::resource::Quantity;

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
    let bytes = Quantity(size.volume(&member.cluster.spec, now));
    let requests = Some([("storage".into(), bytes)].into());
    let spec = Some(PersistentVolumeClaimSpec {
        access_modes: Some(vec!["ReadWriteOnce".into()]),
        storage_class_name: storage.storage_class_name.clone(),
        resources: Some(VolumeResourceRequirements { requests, limits: None }),
        ..Default::default()
    });
    let claim = || member.child(PART, SERVER, PersistentVolumeClaim { spec, ..Default::default() });
    member.server.postgres.is_none().then(claim)
}
