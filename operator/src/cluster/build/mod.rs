//! What a cluster's children should be. Nothing here does I/O.

mod checker;
mod config_map;
mod deployment;
mod disruption_budget;
mod member;
mod network_policy;
mod pod;
mod secret;
mod service;
mod stateful_set;
#[cfg(test)]
pub(super) mod tests;
mod volume;

use colo_resources::ColoCluster;

use self::member::LocalMember;
use super::children::Children;
use super::servers::LocalServer;
use super::validate::Valid;
use crate::child::{Child, ChildKind};
use crate::installation::Installation;

/// Every child, in the order of applying. Without a roster there are only Services, whose
/// addresses go into the member records.
pub(super) fn all(
    cluster: &ColoCluster,
    installation: &Installation,
    servers: &[LocalServer],
    valid: Option<&Valid>,
    live: &Children,
    busy: bool,
) -> Vec<Child> {
    let roster = valid.map(|valid| config_map::roster(cluster, &valid.roster));
    let mut children = Vec::new();
    for server in servers {
        let member = &LocalMember { cluster, server: &server.spec };
        children.extend(service::all(member));
        let (Some(roster), Some(Valid { size, .. })) = (&roster, valid) else { continue };
        let configs = [config_map::server(member, size), config_map::gateway(member)];
        let workloads = [
            stateful_set::server(member, installation, size, [roster, &configs[0]]),
            deployment::gateway(member, installation, size, [roster, &configs[1]]),
        ];
        children.extend(configs.into_iter().chain(workloads));
        children.push(secret::certificate(member, secret::GATEWAYS, &server.keys.identity, live));
        children.extend(volume::data(member, size, live));
        children.extend(checker::all(member, server, installation, size, roster, live));
        children.extend(network_policy::all(member, size.checkers(&cluster.spec) > 0));
        children.extend(disruption_budget::all(member, installation, busy));
    }
    children.extend(roster);
    // Workloads last, so that no pod starts before its files and its firewall.
    children
        .sort_by_key(|child| matches!(child.kind, ChildKind::StatefulSet | ChildKind::Deployment));
    children
}
