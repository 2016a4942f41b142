//! The pods that check a server's uploads, and what they need.

use colo_config::CHECKER_STATUS_PORT;
use k8s_openapi::api::apps::v1::{Deployment, DeploymentSpec};

use super::member::{LocalMember, replicas};
use super::pod::{Pod, port};
use super::{config_map, secret, service};
use crate::child::{Child, ChildKind};
use crate::cluster::children::Children;
use crate::cluster::servers::LocalServer;
use crate::cluster::size::Size;
use crate::installation::Installation;
use crate::labels::CHECKER;

pub(super) fn all(
    member: &LocalMember,
    server: &LocalServer,
    installation: &Installation,
    size: &Size,
    roster: &Child,
    live: &Children,
) -> Vec<Child> {
    let spec = &member.cluster.spec;
    if size.checkers(spec) == 0 {
        return Vec::new();
    }
    let config = config_map::checker(member, size);
    let pod = Pod {
        component: CHECKER,
        installation,
        placement: &spec.checkers.pods,
        resources: size.checker_resources(spec),
        ports: vec![port("status", CHECKER_STATUS_PORT)],
        config_maps: [roster, &config],
        secret: secret::CHECKERS.projection(member),
        mounts: Vec::new(),
    };
    // A server that is restarting will want them back at once.
    let is_needed = server.is_checking().unwrap_or_else(|| {
        let now = live.get(ChildKind::Deployment, &member.name(CHECKER));
        now.is_some_and(|now| now.data["spec"]["replicas"].as_u64() > Some(0))
    });
    let spec = Some(DeploymentSpec {
        replicas: replicas(if is_needed { size.checkers(spec) } else { 0 }),
        selector: member.selector(CHECKER),
        template: pod.template(member),
        ..Default::default()
    });
    vec![
        member.child(CHECKER, CHECKER, Deployment { spec, ..Default::default() }),
        secret::certificate(member, secret::CHECKERS, &server.keys.identity, live),
        service::checker_metrics(member),
        config,
    ]
}
