//! What the operator's children take from the operator's own installation.

use k8s_openapi::api::apps::v1::Deployment;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::OwnerReference;
use kube::api::ListParams;
use kube::{Api, Resource};
use rustix::process::{getegid, geteuid, getgroups};

use crate::labels::MANAGER;
use crate::options::Image;

/// The image's user, for an operator that runs as root outside a cluster.
const USUAL_ID: u32 = 65532;

pub(crate) struct Installation {
    pub(crate) image: Image,
    pub(crate) ids: PodIds,
    /// The operator's Deployment, which goes when the release is uninstalled.
    pub(crate) deployment: Option<OwnerReference>,
}

/// Whom pods run as. OpenShift gives each namespace its own ids and refuses all others, so they
/// are the ones that the operator was given.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PodIds {
    pub(crate) user: u32,
    pub(crate) group: u32,
    /// The group that owns their volumes.
    pub(crate) volumes: u32,
}

impl PodIds {
    pub(crate) fn following(user: u32, group: u32, other_groups: &[u32]) -> Self {
        if user == 0 {
            return Self { user: USUAL_ID, group: USUAL_ID, volumes: USUAL_ID };
        }
        // A pod's fsGroup is among its further groups.
        let others = other_groups.iter().copied().filter(|other| *other != group);
        let volumes = others.chain([group]).find(|id| *id != 0).unwrap_or(user);
        Self { user, group, volumes }
    }
}

impl Installation {
    pub(crate) async fn find(deployments: Api<Deployment>, image: Image) -> anyhow::Result<Self> {
        let own = deployments
            .list(&ListParams::default().fields(&format!("metadata.name={MANAGER}")))
            .await?;
        let groups = Vec::from_iter(getgroups()?.into_iter().map(|group| group.as_raw()));
        Ok(Self {
            image,
            ids: PodIds::following(geteuid().as_raw(), getegid().as_raw(), &groups),
            deployment: own.items.first().and_then(|deployment| deployment.owner_ref(&())),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pods_run_as_the_operator_does_and_never_as_root() {
        let ids = |user, group, volumes| PodIds { user, group, volumes };
        assert_eq!(PodIds::following(65532, 65532, &[65532]), ids(65532, 65532, 65532));
        assert_eq!(PodIds::following(0, 0, &[]), ids(65532, 65532, 65532));
        assert_eq!(
            PodIds::following(1_000_680_000, 0, &[0, 1_000_690_000]),
            ids(1_000_680_000, 0, 1_000_690_000)
        );
        assert_eq!(PodIds::following(1234, 0, &[]), ids(1234, 0, 1234));
    }
}
