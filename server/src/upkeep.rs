//! Background chores: probing peers, deleting old uploads, and keeping gauges current.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use colo_wire::control::{CeremonyPhase, PeerStatus, Phase, Standing};
use colo_wire::http::Request;
use colo_wire::{Digest, Refusal};
use futures::future::join_all;
use tokio::time::{sleep, timeout};

use crate::node::{Node, lock};
use crate::{ceremony, query};

const CHORE_PAUSE: Duration = Duration::from_secs(2);
const CHORE_TIME: Duration = Duration::from_secs(120);
const STALLED_AFTER: Duration = Duration::from_secs(300);
const PROBE_TIME: Duration = Duration::from_secs(5);
const PROBE_PAUSE_WHEN_WELL: Duration = Duration::from_secs(8);
const PROBE_PAUSE_OTHERWISE: Duration = Duration::from_secs(1);

/// When the chores last came round. Liveness follows it.
pub(crate) struct Heartbeat(Mutex<Instant>);

impl Heartbeat {
    pub(crate) fn new() -> Self {
        Self(Mutex::new(Instant::now()))
    }

    pub(crate) fn check(&self) -> Result<(), String> {
        let beating = lock(&self.0).elapsed() < STALLED_AFTER;
        if beating { Ok(()) } else { Err("background work has stalled".into()) }
    }
}

pub(crate) async fn check_database(node: Arc<Node>) -> Result<(), String> {
    let answers = matches!(timeout(PROBE_TIME, node.store.ping()).await, Ok(Ok(())));
    node.metrics.database_up.set(answers.into());
    if answers { Ok(()) } else { Err("the database does not answer".into()) }
}

pub(crate) async fn keep_house(node: Arc<Node>) {
    loop {
        *lock(&node.heartbeat.0) = Instant::now();
        if check_database(node.clone()).await.is_ok()
            && let Ok(Err(error)) = timeout(CHORE_TIME, chores(&node)).await
        {
            tracing::warn!(%error, "upkeep failed and will be tried again");
        }
        sleep(CHORE_PAUSE).await;
    }
}

async fn chores(node: &Arc<Node>) -> Result<(), Refusal> {
    // Picks up a query whose row was committed although the database reported a failure.
    query::resume_all(node).await?;
    refresh_gauges(node).await?;
    Ok(node.store.purge(node.clock.now()).await?)
}

async fn refresh_gauges(node: &Node) -> Result<(), Refusal> {
    let metrics = &node.metrics;
    let open = node.store.open_queries().await?;
    for phase in [Phase::Certifying, Phase::Scheduled, Phase::Mixing, Phase::Aggregating] {
        let count = open.iter().filter(|row| row.phase(node.clock.now()) == phase).count();
        metrics.queries.with_label_values(&[format!("{phase:?}")]).set(count as f64);
    }
    let waiting = (lock(&node.live).values())
        .filter(|live| lock(&live.standings)[node.index] == Standing::AwaitingApproval)
        .count();
    metrics.awaiting_approval.set(waiting as f64);

    let budget = query::budget(node, node.store.ledger().await?);
    for (part, rho) in [
        ("total", budget.total_rho),
        ("spent", budget.spent_rho),
        ("reserved", budget.reserved_rho),
        ("left", budget.left_rho),
    ] {
        metrics.budget.with_label_values(&[part]).set(rho);
    }

    if let Some(status) = ceremony::status(node).await? {
        metrics.ceremony_step.set(status.step.into());
        metrics.ceremony_steps.set(status.steps.into());
        metrics.ceremony_failed.set((status.phase == CeremonyPhase::Failed).into());
    }
    metrics.key_epoch.set(ceremony::current_keys(node).await?.map_or(0, |keys| keys.epoch).into());
    Ok(())
}

pub(crate) async fn probe_peers(node: Arc<Node>) {
    loop {
        let statuses = join_all(node.peers.others().map(|member| probe(&node, member))).await;
        let all_well = statuses.iter().all(|status| status.reachable);
        *lock(&node.peers.statuses) = statuses;
        sleep(if all_well { PROBE_PAUSE_WHEN_WELL } else { PROBE_PAUSE_OTHERWISE }).await;
    }
}

async fn probe(node: &Node, member: usize) -> PeerStatus {
    let request = Request::get("/v1/peer/federation");
    let reply = timeout(PROBE_TIME, node.peers.client(member).message::<Digest>(&request)).await;
    let problem = match reply {
        Ok(Ok(federation)) if federation == node.roster.id() => None,
        Ok(Ok(_)) => Some("its roster has other members or other settings".into()),
        Ok(Err(error)) => Some(error.to_string()),
        Err(_) => Some("it did not reply in time".into()),
    };
    let (name, reachable) = (node.name_of(member).to_owned(), problem.is_none());
    node.metrics.peer_up.with_label_values(&[&name]).set(reachable.into());
    PeerStatus { name, reachable, problem }
}
