//! Background chores: deleting old uploads, and keeping gauges current.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use colo_net::Clock;
use colo_protocol::Refusal;
use colo_protocol::status::{CeremonyPhase, Phase};
use tokio::time::{sleep, timeout};

use crate::ceremony::Ceremonies;
use crate::lock::lock;
use crate::membership::Membership;
use crate::metrics::Metrics;
use crate::query::{Lifecycle, QueryParts, Reporter, Rules};
use crate::services::Services;
use crate::store::{Store, StoreError};

const CHORE_PAUSE: Duration = Duration::from_secs(2);
const CHORE_TIME: Duration = Duration::from_secs(120);
const STALLED_AFTER: Duration = Duration::from_secs(300);
const PING_TIME: Duration = Duration::from_secs(5);

pub(crate) struct Upkeep {
    me: Membership,
    clock: Clock,
    store: Arc<Store>,
    metrics: Arc<Metrics>,
    ceremonies: Ceremonies,
    lifecycle: Lifecycle,
    reporter: Reporter,
    rules: Arc<Rules>,
    /// When the chores last came round. Liveness follows it.
    heartbeat: Mutex<Instant>,
}

impl Upkeep {
    pub(crate) fn new(services: &Services, ceremonies: &Ceremonies, queries: &QueryParts) -> Self {
        Self {
            me: services.me.clone(),
            clock: services.clock.clone(),
            store: services.store.clone(),
            metrics: services.metrics.clone(),
            ceremonies: ceremonies.clone(),
            lifecycle: queries.lifecycle.clone(),
            reporter: queries.reporter.clone(),
            rules: queries.rules.clone(),
            heartbeat: Mutex::new(Instant::now()),
        }
    }

    pub(crate) fn check_heartbeat(&self) -> Result<(), String> {
        let beating = lock(&self.heartbeat).elapsed() < STALLED_AFTER;
        if beating { Ok(()) } else { Err("background work has stalled".into()) }
    }

    pub(crate) async fn check_database(self: Arc<Self>) -> Result<(), String> {
        let answers = matches!(timeout(PING_TIME, self.store.ping()).await, Ok(Ok(())));
        self.metrics.database_up.set(answers.into());
        if answers { Ok(()) } else { Err("the database does not answer".into()) }
    }

    pub(crate) async fn run(self: Arc<Self>) {
        loop {
            *lock(&self.heartbeat) = Instant::now();
            if self.clone().check_database().await.is_ok()
                && let Ok(Err(error)) = timeout(CHORE_TIME, self.chores()).await
            {
                tracing::warn!(%error, "upkeep failed and will be tried again");
            }
            sleep(CHORE_PAUSE).await;
        }
    }

    async fn chores(&self) -> Result<(), Refusal> {
        // Picks up a query whose row was committed although the database reported a failure.
        self.lifecycle.resume_all().await?;
        self.refresh_gauges().await?;
        Ok(self.store.purge(self.clock.now()).await?)
    }

    async fn refresh_gauges(&self) -> Result<(), Refusal> {
        let metrics = &self.metrics;
        let open = self.store.open_queries().await?;
        for phase in [Phase::Certifying, Phase::Scheduled, Phase::Mixing, Phase::Aggregating] {
            let count = open.iter().filter(|row| row.phase(self.clock.now()) == phase).count();
            metrics.queries.with_label_values(&[format!("{phase:?}")]).set(count as f64);
        }
        let waiting = self.reporter.awaiting_approval();
        metrics.awaiting_approval.set(waiting as f64);

        let has_room = self.store.check_room(0).await;
        metrics.database_full.set(matches!(has_room, Err(StoreError::Full)).into());
        let last = self.store.last_answered_query().await?;
        let turnout = last.as_ref().and_then(|row| row.turnout);
        let running = open.iter().filter(|row| row.phase(self.clock.now()) != Phase::Scheduled);
        let latest = running.chain(&last).find_map(|row| row.announcement.as_ref());
        for member in self.me.others() {
            let is_left_out = latest.is_some_and(|announced| !announced.terms.includes(member));
            metrics.left_out.with_label_values(&[self.me.name_of(member)]).set(is_left_out.into());
        }
        for (step, devices) in [
            ("round1", turnout.and_then(|turnout| turnout.round1)),
            ("round2", turnout.and_then(|turnout| turnout.round2)),
            ("uploads", turnout.and_then(|turnout| turnout.uploads)),
            ("invalid", turnout.and_then(|turnout| turnout.invalid)),
            ("counted", turnout.map(|turnout| turnout.counted)),
        ] {
            metrics.last_run_devices.with_label_values(&[step]).set(devices.unwrap_or(0) as f64);
        }
        metrics
            .last_run_short
            .set(turnout.is_some_and(|turnout| !turnout.warnings().is_empty()).into());

        let budget = self.rules.budget(self.store.ledger().await?);
        for (part, rho) in [
            ("total", budget.total_rho),
            ("spent", budget.spent_rho),
            ("reserved", budget.reserved_rho),
            ("left", budget.left_rho),
        ] {
            metrics.budget.with_label_values(&[part]).set(rho);
        }

        if let Some(status) = self.ceremonies.status().await? {
            metrics.ceremony_step.set(status.step.into());
            metrics.ceremony_steps.set(status.steps.into());
            metrics.ceremony_failed.set((status.phase == CeremonyPhase::Failed).into());
        }
        metrics
            .key_epoch
            .set(self.ceremonies.current_keys().await?.map_or(0, |keys| keys.epoch).into());
        Ok(())
    }
}
