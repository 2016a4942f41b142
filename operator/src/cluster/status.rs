//! From what the servers say to a ColoCluster's status.

use colo_primitives::printable;
use colo_protocol::status::{CeremonyPhase, CeremonyStatus, ServerStatus};
use colo_protocol::{Roster, TRUSTS_EVERY_MEMBER, Timestamp};
use colo_resources::{
    BudgetLeft, CeremonyReport, ColoCluster, ColoClusterStatus, MemberRecord, PeerReport,
    ServerReport, ServiceType,
};

use super::servers::{LocalServer, Revision};
use super::validate::{Valid, defaults, inner_address};
use crate::fault::Fault;

/// Whether a condition holds.
type Finding = Result<(), Fault>;

const HELD: &str = "HeldForQuery";
const TRUSTING: &str = "TrustsEveryMember";

pub(super) fn report(
    status: &mut ColoClusterStatus,
    cluster: &ColoCluster,
    records: Vec<MemberRecord>,
    valid: &Result<Valid, Fault>,
    servers: &[LocalServer],
    now: Timestamp,
) {
    let heard: Vec<&ServerStatus> = match valid {
        Ok(Valid { roster, .. }) => {
            servers.iter().filter_map(|server| server.status_in(roster)).collect()
        }
        Err(_) => Vec::new(),
    };
    let members = records.iter().chain(&cluster.spec.members);
    status.peers = members.map(|member| peer(&member.name, &heard, servers)).collect();
    let reached = status.peers.iter().filter(|peer| peer.reachable).count();
    status.reachable = format!("{reached}/{}", status.peers.len());
    status.records = records;
    let roster = valid.as_ref().ok().map(|valid| &valid.roster);
    status.federation = roster.map(Roster::id);
    status.max_malicious = roster.map(|roster| roster.max_malicious() as u32);
    status.route = roster.map(Roster::route);
    status.defaults = Some(defaults(servers));
    status.servers = servers.iter().map(server).collect();

    // While no server answers, what they last said is the best that is known.
    let ceremony = heard.iter().map(|server| server.ceremony.as_ref()).min_by_key(|ceremony| {
        ceremony.map(|c| {
            (c.epoch, c.phase != CeremonyPhase::Failed, c.step, c.phase == CeremonyPhase::Complete)
        })
    });
    if let Some(ceremony) = ceremony {
        status.ceremony = ceremony.map(|ceremony| CeremonyReport {
            epoch: ceremony.epoch,
            phase: format!("{:?}", ceremony.phase),
            step: ceremony.step,
            steps: ceremony.steps,
            waiting_for: ceremony.waiting_for.clone(),
        });
    }
    if let Some(keys) = heard.iter().map(|s| s.keys).min_by_key(|keys| keys.map(|keys| keys.epoch))
    {
        (status.key_epoch, status.key_hash) = keys.map(|keys| (keys.epoch, keys.hash)).unzip();
    }
    if let Some(least) =
        heard.iter().map(|s| s.budget).min_by(|a, b| a.left_rho.total_cmp(&b.left_rho))
    {
        status.budget = Some(BudgetLeft {
            total_rho: least.total_rho,
            spent_rho: least.spent_rho,
            left_rho: least.left_rho,
            per_days: least.per_days,
            left_epsilon: (least.left_epsilon * 1000.0 + 1e-6).floor() / 1000.0,
        });
    }

    let started = valid.as_ref().map(drop).map_err(Fault::clone);
    let running = started.clone().and(servers_ready(servers));
    let reachable = started.clone().and(peers_reachable(&status.peers));
    let keyed =
        started.clone().and(keys_ready(cluster.spec.ceremony.epoch, &heard, ceremony.flatten()));
    let sized = started.clone().and(valid.as_ref().map_or(Ok(()), |valid| sized(cluster, valid)));
    let quorum = roster.filter(|roster| roster.dispensable() > 0).map(Roster::quorum);
    let current = started.and(up_to_date(servers, roster, quorum.is_some()));
    // Servers that finish a query before they restart are doing their job.
    let serving =
        current.clone().or_else(|fault| if fault.reason == HELD { Ok(()) } else { Err(fault) });
    let whole = running.clone().and(reachable.clone());
    let serves = |peer: &&PeerReport| {
        peer.reachable
            && servers
                .iter()
                .all(|server| server.spec.name != peer.name || server.gateways_ready > 0)
    };
    let is_quorate = !heard.is_empty()
        && quorum.is_some_and(|quorum| status.peers.iter().filter(serves).count() >= quorum);
    let ready = match is_quorate {
        true => serving.and(keyed.clone()),
        false => running.clone().and(serving).and(reachable.clone()).and(keyed.clone()),
    };
    let degraded = whole.err().filter(|_| ready.is_ok());
    for (kind, verdict, well) in [
        (
            "RecordsPublished",
            published(cluster, &status.records),
            "kubectl colo export prints them",
        ),
        ("ServersReady", running, "every server here is ready, and has a gateway"),
        ("PeersReachable", reachable, "every member answers, with the same roster"),
        ("KeysReady", keyed, "every member has signed this epoch's keys"),
        ("UpToDate", current, "every server has the latest configuration"),
        ("Sized", sized, "no explicit value is below what capacity needs"),
    ] {
        match verdict {
            Ok(()) => status.conditions.set(kind, true, kind, well, now),
            Err(Fault { reason, message }) => {
                status.conditions.set(kind, false, &reason, &message, now)
            }
        }
    }
    match (ready, &degraded) {
        (Err(Fault { reason, message }), _) => {
            status.conditions.set("Ready", false, &reason, &message, now)
        }
        (Ok(()), None) => {
            status.conditions.set("Ready", true, "Ready", "the federation can run queries", now)
        }
        (Ok(()), Some(fault)) => {
            let message = format!("queries run with a quorum, although {}", fault.message);
            status.conditions.set("Ready", true, "Degraded", &message, now);
        }
    }
    match status.max_malicious {
        Some(0) => status.conditions.set(TRUSTING, true, TRUSTING, TRUSTS_EVERY_MEMBER, now),
        _ => status.conditions.0.retain(|condition| condition.kind != TRUSTING),
    }
    match (quorum, degraded) {
        (None, _) => status.conditions.0.retain(|condition| condition.kind != "Degraded"),
        (Some(_), Some(Fault { reason, message })) => {
            status.conditions.set("Degraded", true, &reason, &message, now)
        }
        (Some(_), None) => status.conditions.set(
            "Degraded",
            false,
            "NotDegraded",
            "no query runs short of a member",
            now,
        ),
    }
}

fn server(server: &LocalServer) -> ServerReport {
    ServerReport {
        name: server.spec.name.clone(),
        ready: server.status.is_ok(),
        busy: server.is_busy(),
        holds_devices: (server.status.as_ref().ok())
            .map(|status| status.capacity.devices_here.try_into().unwrap_or(u32::MAX)),
        gateways_ready: server.gateways_ready,
        gateway_address: server.gateway_address.clone(),
    }
}

fn peer(name: &str, heard: &[&ServerStatus], servers: &[LocalServer]) -> PeerReport {
    let mut probes = heard.iter().flat_map(|server| &server.peers).filter(|peer| peer.name == name);
    let problem = match probes.find(|probe| !probe.reachable) {
        Some(probe) => {
            Some(printable(probe.problem.as_deref().unwrap_or("it has not answered yet")))
        }
        None if heard.is_empty() => Some("no server here can tell".into()),
        // The others' last probe may be from before it went.
        None => servers
            .iter()
            .find(|server| server.spec.name == name)
            .and_then(|server| server.status.clone().err()),
    };
    PeerReport { name: name.into(), reachable: problem.is_none(), problem }
}

fn published(cluster: &ColoCluster, records: &[MemberRecord]) -> Finding {
    let balanced = cluster.spec.mesh.kind == ServiceType::LoadBalancer;
    match records.iter().find(|r| balanced && r.address == inner_address(cluster, &r.name)) {
        Some(record) => Err(Fault::new(
            "AwaitingAddress",
            format!("the load balancer of {} has no address", record.name),
        )),
        None => Ok(()),
    }
}

fn sized(cluster: &ColoCluster, valid: &Valid) -> Finding {
    match valid.size.shortfalls(&cluster.spec).join("; ") {
        found if found.is_empty() => Ok(()),
        found => Err(Fault::new(
            "BelowCapacity",
            format!("{found}: raise it, or remove it from the spec"),
        )),
    }
}

fn servers_ready(servers: &[LocalServer]) -> Finding {
    let problems = servers.iter().filter_map(|server| {
        Some(format!("{}: {}", server.spec.name, server.status.as_ref().err()?))
    });
    let problems = Vec::from_iter(problems);
    if !problems.is_empty() {
        return Err(Fault::new("ServerNotReady", problems.join("; ")));
    }
    match servers.iter().find(|server| server.gateways_ready == 0) {
        Some(server) => {
            Err(Fault::new("GatewayNotReady", format!("{} has no ready gateway", server.spec.name)))
        }
        None => Ok(()),
    }
}

fn peers_reachable(peers: &[PeerReport]) -> Finding {
    let problems =
        peers.iter().filter_map(|peer| Some(format!("{}: {}", peer.name, peer.problem.as_ref()?)));
    match Vec::from_iter(problems).join("; ") {
        problems if problems.is_empty() => Ok(()),
        problems => Err(Fault::new("PeerUnreachable", problems)),
    }
}

fn keys_ready(epoch: u32, heard: &[&ServerStatus], ceremony: Option<&CeremonyStatus>) -> Finding {
    let keyed = |server: &&ServerStatus| server.keys.is_some_and(|keys| keys.epoch >= epoch);
    if !heard.is_empty() && heard.iter().all(keyed) {
        return Ok(());
    }
    let Some(ceremony) = ceremony.filter(|ceremony| ceremony.epoch >= epoch) else {
        let message =
            format!("the ceremony for epoch {epoch} starts once every member is reachable");
        return Err(Fault::new("CeremonyPending", message));
    };
    let CeremonyStatus { epoch, step, steps, waiting_for, failure, .. } = ceremony;
    let again = format!("set spec.ceremony.epoch to {} at every member", epoch.saturating_add(1));
    Err(match ceremony.phase {
        CeremonyPhase::Running => {
            let turn = waiting_for.as_ref().map(|name| format!(", waiting for {name}"));
            Fault::new(
                "CeremonyRunning",
                format!("step {step} of {steps}{}", turn.unwrap_or_default()),
            )
        }
        CeremonyPhase::Failed => Fault::new(
            "CeremonyFailed",
            format!("{}: {again}", failure.as_deref().unwrap_or("it failed")),
        ),
        CeremonyPhase::Complete => {
            Fault::new("NewEpochNeeded", format!("the keys were made for another roster: {again}"))
        }
    })
}

/// Under a quorum, a server that is down holds nothing up: it comes back with the latest configuration.
fn up_to_date(servers: &[LocalServer], roster: Option<&Roster>, has_quorum: bool) -> Finding {
    let mut needed = servers.iter().filter(|server| !has_quorum || server.status.is_ok());
    let Some(behind) = needed.find(|server| server.revision != Revision::Current) else {
        return Ok(());
    };
    Err(if servers.iter().any(|server| server.would_lose_runs(roster)) {
        let name = &behind.spec.name;
        Fault::new(
            HELD,
            format!("{name} takes the new roster once no run is open: suspend any series"),
        )
    } else if servers.iter().any(LocalServer::is_busy) {
        Fault::new(HELD, format!("{} restarts as soon as that cannot fail a run", behind.spec.name))
    } else {
        Fault::new(
            "Updating",
            format!("{} is due to restart with a new configuration", behind.spec.name),
        )
    })
}

#[cfg(test)]
mod tests {
    use colo_protocol::{Member, RosterFile};
    use k8s_openapi::api::core::v1::Secret;

    use super::super::children::Children;
    use super::super::servers::tests::{healthy, servers};
    use super::super::validate;
    use super::*;
    use crate::fixtures::cluster;
    use crate::keys::MemberKeys;

    fn reported(
        old: &ColoClusterStatus,
        cluster: &ColoCluster,
        servers: &[LocalServer],
        now: i64,
    ) -> ColoClusterStatus {
        let records = validate::records(cluster, servers, None, &Children::default());
        let (valid, mut status) =
            (validate::spec(cluster, &records, defaults(servers)), old.clone());
        report(&mut status, cluster, records, &valid, servers, Timestamp(now));
        status
    }

    fn ready_after(change: impl FnOnce(&mut ColoCluster, &mut [LocalServer])) -> (String, String) {
        let mut cluster = cluster(&["a", "b"]);
        let (mut servers, _) = healthy(&cluster);
        change(&mut cluster, &mut servers);
        let status = reported(&ColoClusterStatus::default(), &cluster, &servers, 0);
        let ready = status.conditions.get("Ready").unwrap();
        (ready.reason.clone(), ready.message.clone())
    }

    #[test]
    fn a_converged_cluster_has_the_same_status_later() {
        let cluster = cluster(&["a", "b"]);
        let (servers, _) = healthy(&cluster);
        let first = reported(&ColoClusterStatus::default(), &cluster, &servers, 1234);
        assert!(first.conditions.0.iter().all(|condition| condition.holds()));
        let stored = serde_json::from_str(&serde_json::to_string(&first).unwrap()).unwrap();
        assert_eq!(reported(&stored, &cluster, &servers, 99_000), stored);
    }

    #[test]
    fn records_are_published_before_the_others_are_imported() {
        let cluster = cluster(&["a"]);
        let status = reported(&ColoClusterStatus::default(), &cluster, &servers(&cluster), 0);
        assert!(status.conditions.holds("RecordsPublished") && status.records.len() == 1);
        assert_eq!(status.conditions.get("Ready").unwrap().reason, "AwaitingMembers");
    }

    #[test]
    fn a_cluster_with_a_quorum_of_its_members_is_ready_and_says_that_it_is_degraded() {
        let mut cluster = cluster(&["a", "b", "c", "d", "e"]);
        cluster.spec.quorum = Some(4);
        let (mut servers, _) = healthy(&cluster);
        let mut status = ColoClusterStatus::default();
        for (lost, ready, reason, degraded) in [
            (0..0, true, "Ready", false),
            (0..1, true, "Degraded", true),
            (1..2, false, "ServerNotReady", false),
        ] {
            for server in &mut servers[lost] {
                (server.status, server.revision) =
                    (Err("its pod is gone".into()), Revision::Unsettled);
            }
            status = reported(&status, &cluster, &servers, 0);
            let conditions = &status.conditions;
            assert_eq!(
                (
                    conditions.holds("Ready"),
                    &*conditions.get("Ready").unwrap().reason,
                    conditions.holds("Degraded")
                ),
                (ready, reason, degraded)
            );
            assert!(conditions.holds("UpToDate"));
        }
        assert_eq!(status.reachable, "3/5");
    }

    /// From a Secret as earlier releases made it.
    fn stored_keys() -> MemberKeys {
        let mut files = MemberKeys::generate_files();
        files.retain(|file, _| ["member.key", "analyst.key"].contains(&file.as_str()));
        MemberKeys::read(&Secret { data: Some(files), ..Secret::default() }).unwrap()
    }

    /// The id of a roster file that leaves `maxMalicious` out, which earlier releases gave their servers.
    fn stored_id(servers: &[LocalServer]) -> Option<colo_protocol::Digest> {
        let members = servers.iter().map(|server| Member {
            name: server.spec.name.clone(),
            address: "anywhere:7400".into(),
            identity_key: server.keys.identity.public(),
        });
        let file = RosterFile { members: members.collect(), ..RosterFile::default() };
        Some(Roster::new(file).unwrap().id())
    }

    /// Reports on `cluster`, and checks that queries and `kubectl colo` will use the servers' roster.
    fn publish(cluster: &mut ColoCluster, servers: &[LocalServer]) -> ColoClusterStatus {
        let status = reported(&cluster.status.take().unwrap_or_default(), cluster, servers, 0);
        cluster.status = serde_json::from_value(serde_json::json!(status)).unwrap();
        assert_eq!(cluster.roster().ok().map(|roster| roster.id()), status.federation);
        assert_eq!(status.conditions.holds(TRUSTING), status.max_malicious == Some(0));
        status
    }

    #[test]
    fn a_new_cluster_trusts_every_member_only_if_it_says_0() {
        let mut cluster = cluster(&["a", "b"]);
        let servers = servers(&cluster);
        let first = publish(&mut cluster, &servers);
        assert_eq!(
            (first.max_malicious, first.route),
            (Some(1), Some(colo_protocol::Topology::Chain))
        );
        cluster.spec.max_malicious = Some(0);
        let trusting = publish(&mut cluster, &servers);
        assert!(trusting.conditions.get(TRUSTING).unwrap().message.contains("trusts every member"));
        cluster.spec.max_malicious = None;
        assert_eq!(publish(&mut cluster, &servers), first);
        cluster.status = None;
        assert_eq!(publish(&mut cluster, &servers).federation, first.federation);
    }

    #[test]
    fn a_stored_cluster_keeps_its_id_with_its_status_or_without() {
        let mut cluster = cluster(&["a", "b"]);
        let mut servers = servers(&cluster);
        servers.iter_mut().for_each(|server| server.keys = stored_keys());
        let records = validate::records(&cluster, &servers, None, &Children::default());
        let stored = ColoClusterStatus { records, ..ColoClusterStatus::default() };
        // A query can be reconciled before its cluster is.
        cluster.status = Some(stored.clone());
        assert_eq!(Some(cluster.roster().unwrap().id()), stored_id(&servers));
        for status in [Some(stored), None] {
            cluster.status = status;
            let status = publish(&mut cluster, &servers);
            assert_eq!((status.federation, status.max_malicious), (stored_id(&servers), Some(0)));
        }
        cluster.spec.max_malicious = Some(1);
        assert_eq!(publish(&mut cluster, &servers).max_malicious, Some(1));
    }

    #[test]
    fn keys_that_are_restored_into_a_new_cluster_bring_their_id_back() {
        let mut cluster = cluster(&["a", "b"]);
        let mut servers = servers(&cluster);
        assert_eq!(publish(&mut cluster, &servers).max_malicious, Some(1));
        servers.iter_mut().for_each(|server| server.keys = stored_keys());
        assert_eq!(publish(&mut cluster, &servers).federation, stored_id(&servers));
    }

    #[test]
    fn a_stored_cluster_keeps_its_rule_when_it_gains_a_server() {
        let mut cluster = cluster(&["a", "b"]);
        let mut servers = servers(&cluster);
        servers[1].keys = stored_keys();
        assert_eq!(publish(&mut cluster, &servers).federation, stored_id(&servers));
    }

    #[test]
    fn a_quorum_of_two_among_three_fits_only_a_cluster_that_trusts_every_member() {
        let mut cluster = cluster(&["a", "b", "c"]);
        cluster.spec.quorum = Some(2);
        let mut servers = servers(&cluster);
        let ready = publish(&mut cluster, &servers).conditions.get("Ready").unwrap().clone();
        assert!(ready.reason == "InvalidRoster" && ready.message.contains("lower maxMalicious"));
        servers.iter_mut().for_each(|server| server.keys = stored_keys());
        assert_eq!(publish(&mut cluster, &servers).max_malicious, Some(0));
    }

    #[test]
    fn ready_names_what_is_missing() {
        let (reason, message) = ready_after(|_, servers| {
            let peer = &mut servers[0].status.as_mut().unwrap().peers[0];
            (peer.reachable, peer.problem) = (false, Some("refused".into()));
        });
        assert_eq!((&*reason, &*message), ("PeerUnreachable", "b: refused"));
        assert_eq!(ready_after(|_, servers| servers[1].gateways_ready = 0).0, "GatewayNotReady");
        assert_eq!(ready_after(|cluster, _| cluster.spec.ceremony.epoch = 2).0, "CeremonyPending");
        assert_eq!(
            ready_after(|_, s| s[0].status.as_mut().unwrap().keys = None).0,
            "NewEpochNeeded"
        );
        assert_eq!(
            ready_after(|_, servers| servers[0].revision = Revision::Outdated).0,
            "Updating"
        );
        let held = ready_after(|_, servers| {
            servers[0].revision = Revision::Outdated;
            servers[1].status.as_mut().unwrap().busy = true;
        });
        assert_eq!(held.0, "Ready");
    }
}
