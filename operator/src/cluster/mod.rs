//! Reconciles a ColoCluster: fetch, validate, build, apply, steer the servers, report.

mod build;
mod children;
mod mirror;
mod servers;
mod size;
mod status;
mod validate;

use std::time::Duration;

use colo_protocol::Timestamp;
use colo_resources::names::{self, CLUSTER_LABEL};
use colo_resources::{ColoCluster, ColoClusterStatus, Conditions};
use futures::future::join_all;
use kube::ResourceExt;
use kube::core::DeserializeGuard;
use kube::runtime::events::EventType;
use kube::runtime::{Controller, watcher};
use serde_json::{Value, json};

use self::children::Children;
use self::servers::LocalServer;
use self::validate::Valid;
use crate::child::ChildKind;
use crate::context::OperatorContext;
use crate::controller::{AT_REST, Reconcile};
use crate::error::{Error, Result};
use crate::keys;
use crate::sent::SentRequests;

/// Servers cannot be watched, so they are asked this often.
const POLL_IDLE: Duration = Duration::from_secs(5);
const POLL_ACTIVE: Duration = Duration::from_secs(2);

type Clusters = Controller<DeserializeGuard<ColoCluster>>;

/// Has a change to a child reconcile its cluster.
pub(crate) fn watch_children(clusters: Clusters, context: &OperatorContext) -> Clusters {
    ChildKind::OWNED.into_iter().fold(clusters, |clusters, kind| {
        let labelled = watcher::Config::default().labels(CLUSTER_LABEL);
        clusters.owns_with(kind.api(context), kind.resource(), labelled)
    })
}

impl Reconcile for ColoCluster {
    const DEADLINE: Duration = Duration::from_secs(90);

    async fn reconcile(&self, context: &OperatorContext) -> Result<Duration> {
        if self.metadata.deletion_timestamp.is_some() {
            return Ok(AT_REST);
        }
        let old = self.status.clone().unwrap_or_default();
        let mut new = old.clone();
        let outcome = converge(self, context, &mut new).await;
        match &outcome {
            Err(error) if error.is_stale() => return outcome,
            Err(error) => {
                // From the old conditions, so that a lasting error keeps its time.
                new.conditions.0.retain(|condition| condition.kind != "Ready");
                new.conditions.0.extend(old.conditions.get("Ready").cloned());
                let message = error.to_string();
                new.conditions.set("Ready", false, error.reason(), &message, Timestamp::now());
            }
            Ok(_) => {}
        }
        new.observed_generation = self.metadata.generation.unwrap_or_default();
        new.conditions.observe(new.observed_generation);
        if new != old {
            context.replace_status(&Self { status: Some(new.clone()), ..self.clone() }).await?;
            let was = old.conditions.get("Ready").map(|ready| &ready.reason);
            if let Some(ready) = new.conditions.get("Ready").filter(|now| Some(&now.reason) != was)
            {
                let worse = !ready.holds() && (outcome.is_err() || old.conditions.holds("Ready"));
                let kind = if worse { EventType::Warning } else { EventType::Normal };
                context.event(self, kind, &ready.reason, &ready.message).await;
            }
        }
        outcome
    }

    fn unreadable(problem: &str, mut conditions: Conditions, now: Timestamp) -> Value {
        conditions.set("Ready", false, "Unreadable", problem, now);
        json!({"conditions": conditions})
    }
}

async fn converge(
    cluster: &ColoCluster,
    context: &OperatorContext,
    status: &mut ColoClusterStatus,
) -> Result<Duration> {
    let sent = context.sent.of(cluster.uid().unwrap_or_default());
    let SentRequests { applied, approvals } = &mut *sent.lock().await;

    context.deletions.witness(cluster, &context.queries.state());
    status.deleted_queries = context.deletions.of(cluster);
    let mut children = Children::fetch(context, cluster).await?;
    let mut servers = Vec::new();
    for spec in &cluster.spec.servers {
        let volume =
            children.get(ChildKind::Volume, &names::child(&cluster.name_any(), &spec.name, "data"));
        let keys = keys::member_or_new(context, cluster, spec, volume.is_some()).await?;
        servers.push(LocalServer::new(cluster, spec, keys, &children));
    }
    let authority = keys::authority(context, cluster).await?.map(|key| key.public());
    join_all(servers.iter_mut().map(LocalServer::probe)).await;
    let unready = status.conditions.get("ServersReady").filter(|ready| !ready.holds());
    let unready_for =
        unready.map_or(Duration::ZERO, |since| Timestamp::now().since(since.last_transition_time));
    let busy = servers.iter().any(|server| server.may_be_busy(unready_for));

    let records = validate::records(cluster, &servers, authority, &children);
    let valid = validate::spec(cluster, &records, validate::defaults(&servers));
    let wanted =
        build::all(cluster, &context.installation, &servers, valid.as_ref().ok(), &children, busy);

    // One step's failure holds up no other: a refused Service must not delay a revocation.
    let mut failures: Vec<Error> = Vec::new();
    failures.extend(children.apply(context, &wanted, applied).await.err());
    servers.iter_mut().for_each(|server| server.compare_pod(&children));
    if let Ok(Valid { roster, .. }) = &valid {
        let busy = busy || servers.iter().any(|server| server.would_lose_runs(Some(roster)));
        if !busy {
            failures.extend(children.prune(context, cluster, &wanted).await.err());
        }
        failures.extend(servers::roll(context, cluster, &servers, busy).await.err());
        failures.extend(servers::start_ceremony(context, cluster, &servers, roster).await.err());
    }
    failures
        .extend(servers::certify(cluster, &servers, approvals, &mut status.certified).await.err());
    let mut heard =
        servers.iter().filter_map(|server| Some((&server.admin, server.queries.as_ref()?)));
    for (admin, queries) in heard.clone() {
        failures.extend(servers::reject(cluster, admin, queries).await.err());
    }
    if let Some((_, queries)) = heard.next() {
        failures.extend(mirror::sync(context, cluster, queries).await.err());
    }

    status::report(status, cluster, records, &valid, &servers, Timestamp::now());
    let mut queries = servers.iter().flat_map(|server| server.queries.iter().flatten());
    let active = queries.any(|query| !query.phase.has_ended() && query.series.is_none())
        || !status.conditions.holds("Ready");
    match failures.into_iter().min_by_key(Error::is_stale) {
        Some(failure) => Err(failure),
        None => Ok(if active { POLL_ACTIVE } else { POLL_IDLE }),
    }
}
