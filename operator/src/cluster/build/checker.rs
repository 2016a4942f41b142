//! The pods that check a server's uploads, and what they need.

use colo_config::CHECKER_STATUS_PORT;
use serde_json::json;

use super::member::LocalMember;
use super::pod::Pod;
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
    (installation, size): (&Installation, &Size),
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
        ports: &[("status", CHECKER_STATUS_PORT)],
        config_maps: [roster, &config],
        secret: (member.name(CHECKER), secret::CHECKERS.file),
        volumes: Vec::new(),
    };
    // A server that is restarting will want them back at once.
    let is_needed = server.is_checking().unwrap_or_else(|| {
        let now = live.get(ChildKind::Deployment, &member.name(CHECKER));
        now.is_some_and(|now| now.data["spec"]["replicas"].as_u64() > Some(0))
    });
    let deployment = json!({"spec": {
        "replicas": if is_needed { size.checkers(spec) } else { 0 },
        "selector": {"matchLabels": member.labels(CHECKER)},
        "template": pod.template(member),
    }});
    vec![
        member.child(ChildKind::Deployment, CHECKER, CHECKER, deployment),
        secret::certificate(member, secret::CHECKERS, &server.keys.identity, live),
        service::checker_metrics(member),
        config,
    ]
}
