//! The servers here: what they say, and what the operator tells them.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use colo_control::Admin;
use colo_net::http::ClientError;
use colo_net::tls::{Credential, Role};
use colo_protocol::status::{QueryStatus, ServerStatus};
use colo_protocol::{Digest, Reason, Roster};
use colo_resources::{ColoCluster, ServerSpec, names};
use kube::ResourceExt;
use kube::api::DynamicObject;
use kube::runtime::events::EventType;
use serde_json::Value;
use tokio::time::timeout;

use super::children::Children;
use crate::child::ChildKind;
use crate::context::OperatorContext;
use crate::error::Result;
use crate::keys::MemberKeys;
use crate::sent::{SentApprovals, SentVerdicts};

const PROBE_TIME: Duration = Duration::from_secs(10);
const LONGEST_SILENCE: Duration = Duration::from_secs(600);

pub(super) struct LocalServer {
    pub(super) spec: ServerSpec,
    pub(super) keys: MemberKeys,
    pub(super) admin: Admin,
    /// What it said, or why it said nothing.
    pub(super) status: Result<ServerStatus, String>,
    pub(super) queries: Option<Vec<QueryStatus>>,
    pub(super) revision: Revision,
    pub(super) gateways_ready: u32,
    pub(super) gateway_address: Option<String>,
    workload: String,
    pod: Option<DynamicObject>,
}

/// Whether a server's pod has the latest image and configuration.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Revision {
    Current,
    Outdated,
    /// There is no pod, or its StatefulSet has yet to take in a change.
    Unsettled,
}

impl LocalServer {
    pub(super) fn new(
        cluster: &ColoCluster,
        spec: &ServerSpec,
        keys: MemberKeys,
        children: &Children,
    ) -> Self {
        let gateway_port = cluster.spec.gateways.service_port();
        let (namespace, cluster) = (cluster.namespace().unwrap_or_default(), cluster.name_any());
        let [workload, gateway] =
            ["server", "gateway"].map(|part| names::child(&cluster, &spec.name, part));
        let address = names::admin_address(&namespace, &cluster, &spec.name);
        let pod = children.get(ChildKind::Pod, &format!("{workload}-0"));
        let gateways = children.get(ChildKind::Deployment, &gateway);
        let gateways_ready =
            gateways.and_then(|live| live.data["status"]["readyReplicas"].as_u64());
        Self {
            spec: spec.clone(),
            admin: Admin::new(&address, Credential::minted(&keys.identity, Role::Admin)),
            keys,
            status: Err(format!(
                "the pod {workload}-0 {}",
                pod.map_or("does not exist".into(), trouble)
            )),
            queries: None,
            revision: Revision::Unsettled,
            gateways_ready: gateways_ready.unwrap_or(0) as u32,
            gateway_address: children
                .load_balancer(&gateway)
                .map(|host| format!("{host}:{gateway_port}")),
            pod: pod.filter(|pod| pod.metadata.deletion_timestamp.is_none()).cloned(),
            workload,
        }
    }

    pub(super) async fn probe(&mut self) {
        if self.pod_is_ready() {
            let asked = async { tokio::join!(self.admin.status(), self.admin.queries()) };
            (self.status, self.queries) = match timeout(PROBE_TIME, asked).await {
                Ok((status, queries)) => (status.map_err(|error| error.to_string()), queries.ok()),
                Err(_) => (Err("its admin port does not answer".into()), None),
            };
        }
    }

    pub(super) fn is_busy(&self) -> bool {
        self.status.as_ref().is_ok_and(|status| status.busy)
    }

    /// Whether `roster` is another than that of its open runs.
    pub(super) fn would_lose_runs(&self, roster: Option<&Roster>) -> bool {
        let status = self.status.as_ref().ok().zip(roster);
        status.is_some_and(|(status, roster)| {
            status.open_runs > 0 && status.federation != roster.id()
        })
    }

    /// A server that is up and too slow to answer is most likely mixing. But one that has been
    /// silent for long must not hold up a drain for ever.
    pub(super) fn may_be_busy(&self, silent_for: Duration) -> bool {
        self.is_busy()
            || self.status.is_err() && self.pod_is_ready() && silent_for < LONGEST_SILENCE
    }

    /// Unknown while it does not answer.
    pub(super) fn is_checking(&self) -> Option<bool> {
        self.status.as_ref().ok().map(|status| status.checking)
    }

    /// Its status, if it runs with this roster.
    pub(super) fn status_in(&self, roster: &Roster) -> Option<&ServerStatus> {
        self.status.as_ref().ok().filter(|status| status.federation == roster.id())
    }

    pub(super) fn compare_pod(&mut self, children: &Children) {
        let set = children.get(ChildKind::StatefulSet, &self.workload);
        let set = set.filter(|set| {
            set.data["status"]["observedGeneration"].as_i64() == set.metadata.generation
        });
        let latest = set.and_then(|set| set.data["status"]["updateRevision"].as_str());
        let running =
            self.pod.as_ref().and_then(|pod| pod.labels().get("controller-revision-hash"));
        self.revision = match latest.zip(running) {
            Some((latest, running)) if latest == running => Revision::Current,
            Some(_) => Revision::Outdated,
            None => Revision::Unsettled,
        };
    }

    fn pod_is_ready(&self) -> bool {
        self.pod.as_ref().is_some_and(|pod| condition(pod, "Ready")["status"] == "True")
    }

    /// A ready server is replaced only on its own word that it is idle. One that is not ready
    /// serves no query, and the update may be what it needs.
    fn should_roll(&self, any_busy: bool) -> bool {
        let idle = self.status.is_ok() && !any_busy;
        self.revision == Revision::Outdated && (idle || !self.pod_is_ready())
    }
}

fn condition<'a>(pod: &'a DynamicObject, kind: &str) -> &'a Value {
    let mut conditions = pod.data["status"]["conditions"].as_array().into_iter().flatten();
    conditions.find(|condition| condition["type"] == kind).unwrap_or(&Value::Null)
}

fn trouble(pod: &DynamicObject) -> String {
    let waiting = &pod.data["status"]["containerStatuses"][0]["state"]["waiting"]["reason"];
    match waiting.as_str().or(condition(pod, "PodScheduled")["message"].as_str()) {
        Some(cause) => format!("is not ready: {cause}"),
        None => "is not ready".into(),
    }
}

/// Deletes outdated pods, which their StatefulSets then replace.
pub(super) async fn roll(
    context: &OperatorContext,
    cluster: &ColoCluster,
    servers: &[LocalServer],
    any_busy: bool,
) -> Result<()> {
    for server in servers {
        if let Some(pod) = &server.pod
            && server.should_roll(any_busy)
        {
            ChildKind::Pod.delete(context, pod).await?;
            let note = format!("restarting {} with its new configuration", server.spec.name);
            context.event(cluster, EventType::Normal, "ServerRestarted", &note).await;
        }
    }
    Ok(())
}

/// The servers to ask into the ceremony: none until all are current and reach every member.
fn late_for_ceremony<'a>(
    servers: &'a [LocalServer],
    roster: &Roster,
    epoch: u32,
) -> Vec<&'a LocalServer> {
    let mut late = Vec::new();
    for server in servers {
        let status = server.status_in(roster).filter(|_| server.revision == Revision::Current);
        let Some(status) = status.filter(|s| s.peers.iter().all(|peer| peer.reachable)) else {
            return Vec::new();
        };
        if status.ceremony.as_ref().is_none_or(|ceremony| ceremony.epoch < epoch) {
            late.push(server);
        }
    }
    late
}

pub(super) async fn start_ceremony(
    context: &OperatorContext,
    cluster: &ColoCluster,
    servers: &[LocalServer],
    roster: &Roster,
) -> Result<()> {
    let epoch = cluster.spec.ceremony.epoch;
    for server in late_for_ceremony(servers, roster, epoch) {
        server.admin.start_ceremony(epoch).await?;
        let note = format!("{} joined the key ceremony for epoch {epoch}", server.spec.name);
        context.event(cluster, EventType::Normal, "CeremonyJoined", &note).await;
    }
    Ok(())
}

/// Whether to approve or revoke each digest. An approval waits until the status has `recorded` it,
/// so that no crash leaves one that the operator would not know to revoke.
fn verdicts(
    certified: &[Digest],
    recorded: &[Digest],
    seen: &[QueryStatus],
) -> BTreeMap<Digest, bool> {
    let unlisted = seen.iter().map(|query| &query.digest).filter(|d| !certified.contains(d));
    recorded.iter().chain(unlisted).map(|digest| (*digest, certified.contains(digest))).collect()
}

/// There was no such approval, the policy stands in for it, or the digest is a query's id.
fn changes_nothing(error: &ClientError) -> bool {
    matches!(error.reason(), Some(Reason::NotFound | Reason::Conflict | Reason::Malformed))
}

/// Makes the servers' approvals those of the spec, and updates the status's record of them.
pub(super) async fn certify(
    cluster: &ColoCluster,
    servers: &[LocalServer],
    approvals: &mut SentApprovals,
    recorded: &mut Vec<Digest>,
) -> Result<()> {
    let (certified, before) = (&cluster.spec.policy.certified, recorded.clone());
    let mut known: BTreeSet<Digest> = before.iter().chain(certified).copied().collect();
    *recorded = known.iter().copied().collect();
    for server in servers {
        let (Some(pod), Ok(_)) = (&server.pod, &server.status) else { continue };
        let SentVerdicts { pod_uid, sent } = approvals.entry(server.spec.name.clone()).or_default();
        if *pod_uid != pod.uid() {
            (*pod_uid, *sent) = (pod.uid(), BTreeMap::new());
        }
        let verdicts = verdicts(certified, &before, server.queries.as_deref().unwrap_or_default());
        sent.retain(|digest, approved| verdicts.get(digest) == Some(approved));
        for (digest, approve) in verdicts {
            match (sent.contains_key(&digest), approve) {
                (true, _) => continue,
                (false, true) => server.admin.approve(digest).await.map(drop),
                (false, false) => server.admin.revoke(digest).await,
            }
            .or_else(|error| if changes_nothing(&error) { Ok(()) } else { Err(error) })?;
            sent.insert(digest, approve);
        }
    }
    if servers.iter().all(|server| server.status.is_ok()) {
        known.retain(|digest| certified.contains(digest));
        *recorded = known.into_iter().collect();
    }
    Ok(())
}

pub(super) async fn reject(
    cluster: &ColoCluster,
    admin: &Admin,
    queries: &[QueryStatus],
) -> Result<()> {
    for query in queries {
        if !query.phase.has_ended() && cluster.spec.rejected_queries.contains(&query.id) {
            admin.reject(query.id).await?;
        }
    }
    Ok(())
}

#[cfg(test)]
pub(super) mod tests {
    use colo_protocol::status::{
        BudgetStatus, CeremonyPhase, CeremonyStatus, KeysStatus, PeerStatus, Phase,
    };
    use k8s_openapi::api::core::v1::Secret;
    use serde_json::json;

    use super::super::validate;
    use super::*;
    use crate::fixtures::{cluster, seen};

    pub(in super::super) fn servers(cluster: &ColoCluster) -> Vec<LocalServer> {
        let secret = || Secret { data: Some(MemberKeys::generate_files()), ..Secret::default() };
        let keys = || MemberKeys::read(&secret()).unwrap();
        let new = |spec| LocalServer::new(cluster, spec, keys(), &Children::default());
        cluster.spec.servers.iter().map(new).collect()
    }

    /// Servers that are idle and current, with keys for epoch 1.
    pub(in super::super) fn healthy(cluster: &ColoCluster) -> (Vec<LocalServer>, Roster) {
        let mut servers = servers(cluster);
        let records = validate::records(cluster, &servers, None, &Children::default());
        let roster = validate::roster(cluster, &records, validate::defaults(&servers)).unwrap();
        for server in &mut servers {
            let others = records.iter().filter(|record| record.name != server.spec.name);
            let peer =
                |name: &String| PeerStatus { name: name.clone(), reachable: true, problem: None };
            let (phase, waiting_for, failure) = (CeremonyPhase::Complete, None, None);
            server.status = Ok(ServerStatus {
                open_runs: 0,
                checking: false,
                failed_runs: Vec::new(),
                member: server.spec.name.clone(),
                federation: roster.id(),
                max_malicious: Some(roster.max_malicious()),
                peers: others.map(|record| peer(&record.name)).collect(),
                ceremony: Some(CeremonyStatus {
                    epoch: 1,
                    phase,
                    step: 4,
                    steps: 4,
                    waiting_for,
                    failure,
                }),
                keys: Some(KeysStatus { epoch: 1, hash: Digest([7; 32]) }),
                capacity: colo_protocol::status::CapacityStatus {
                    devices_here: 1,
                    degree_bound: 1,
                    classes: 1,
                    lanes: 1,
                },
                budget: BudgetStatus {
                    per_days: None,
                    total_rho: 1.0,
                    spent_rho: 0.0,
                    reserved_rho: 0.0,
                    left_rho: 1.0,
                    left_epsilon: 8.0,
                },
                busy: false,
            });
            let pod = json!({"metadata": {}, "status": {"conditions": [{"type": "Ready", "status": "True"}]}});
            server.pod = serde_json::from_value(pod).ok();
            (server.revision, server.gateways_ready) = (Revision::Current, 1);
        }
        (servers, roster)
    }

    #[test]
    fn a_server_is_not_rolled_while_a_query_may_be_running() {
        let server = &mut healthy(&cluster(&["a", "b"])).0[0];
        assert!(!server.should_roll(false));
        server.revision = Revision::Outdated;
        assert!(server.should_roll(false) && !server.should_roll(true));
        server.status = Err("no answer".into());
        assert!(!server.should_roll(false));
        server.pod.as_mut().unwrap().data = json!({});
        assert!(server.should_roll(true));
    }

    #[test]
    fn a_ready_server_that_is_slow_to_answer_holds_a_drain_for_a_while() {
        let server = &mut healthy(&cluster(&["a", "b"])).0[0];
        assert!(!server.may_be_busy(Duration::ZERO));
        server.status = Err("its admin port does not answer".into());
        assert!(server.may_be_busy(Duration::ZERO) && !server.may_be_busy(LONGEST_SILENCE));
        server.pod = None;
        assert!(!server.may_be_busy(Duration::ZERO));
    }

    #[test]
    fn a_ceremony_starts_for_a_new_epoch_once_every_member_is_reached() {
        let (mut servers, roster) = healthy(&cluster(&["a", "b"]));
        assert!(late_for_ceremony(&servers, &roster, 1).is_empty());
        assert_eq!(late_for_ceremony(&servers, &roster, 2).len(), 2);
        servers[1].status.as_mut().unwrap().peers[0].reachable = false;
        assert!(late_for_ceremony(&servers, &roster, 2).is_empty());
    }

    #[test]
    fn an_approval_is_recorded_before_it_is_given_and_revoked_when_it_leaves_the_spec() {
        let [kept, new, dropped] = [1, 2, 3].map(|byte| Digest([byte; 32]));
        let stranger = seen(Phase::Certifying);
        let wanted = BTreeMap::from([(kept, true), (dropped, false), (stranger.digest, false)]);
        assert_eq!(verdicts(&[kept, new], &[kept, dropped], &[stranger]), wanted);
    }
}
