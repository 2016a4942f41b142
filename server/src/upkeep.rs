//! Background chores: deleting old uploads, and keeping gauges current.

use parking_lot::Mutex;
use std::sync::Arc;
use std::time::{Duration, Instant};

use colo_protocol::Refusal;
use colo_protocol::status::{CeremonyPhase, Phase};
use tokio::time::{sleep, timeout};

use crate::query::Parts;
use crate::services::Services;
use crate::store::StoreError;

const CHORE_PAUSE: Duration = Duration::from_secs(2);
const CHORE_TIME: Duration = Duration::from_secs(120);
const STALLED_AFTER: Duration = Duration::from_secs(300);
const PING_TIME: Duration = Duration::from_secs(5);

pub(crate) struct Upkeep {
    parts: Arc<Parts>,
    /// When the chores last came round. Liveness follows it.
    heartbeat: Mutex<Instant>,
}

impl Upkeep {
    pub(crate) fn new(parts: Arc<Parts>) -> Self {
        Self { parts, heartbeat: Mutex::new(Instant::now()) }
    }

    pub(crate) fn check_heartbeat(&self) -> Result<(), String> {
        let beating = self.heartbeat.lock().elapsed() < STALLED_AFTER;
        if beating { Ok(()) } else { Err("background work has stalled".into()) }
    }

    pub(crate) async fn check_database(self: Arc<Self>) -> Result<(), String> {
        let answers =
            matches!(timeout(PING_TIME, self.parts.services.store.ping()).await, Ok(Ok(())));
        self.parts.services.metrics.database_up.set(answers.into());
        if answers {
            Ok(())
        } else {
            Err("the database does not answer, or takes no writes".into())
        }
    }

    pub(crate) async fn run(self: Arc<Self>) {
        loop {
            *self.heartbeat.lock() = Instant::now();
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
        self.parts.lifecycle.resume_all().await?;
        self.refresh_gauges().await?;
        Ok(self.parts.services.store.purge(self.parts.services.clock.now()).await?)
    }

    async fn refresh_gauges(&self) -> Result<(), Refusal> {
        let Services { me, clock, store, metrics, rules, .. } = &*self.parts.services;
        let open = store.open_overviews().await?;
        for phase in [
            Phase::Certifying,
            Phase::Scheduled,
            Phase::Mixing,
            Phase::Aggregating,
            Phase::Repeating,
            Phase::Suspended,
        ] {
            let count = open.iter().filter(|row| row.phase(clock.now()) == phase).count();
            metrics.queries.with_label_values(&[format!("{phase:?}")]).set(count as f64);
        }
        let waiting = self.parts.reporter.awaiting_approval();
        metrics.awaiting_approval.set(waiting as f64);

        let has_room = store.check_disk(0).await;
        metrics.database_full.set(matches!(has_room, Err(StoreError::Full)).into());
        let last = store.last_answered_query().await?;
        let turnout = last.as_ref().and_then(|row| row.turnout);
        let running = open.iter().filter(|row| row.phase(clock.now()) != Phase::Scheduled);
        let latest = running.chain(&last).find(|query| query.is_announced);
        for member in me.others() {
            let is_left_out = latest.is_some_and(|query| query.leaves_out(member));
            metrics.left_out.with_label_values(&[me.name_of(member)]).set(is_left_out.into());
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

        let budget = rules.budget(&store.ledger().await?, clock.now());
        for (part, rho) in [
            ("total", budget.total_rho),
            ("spent", budget.spent_rho),
            ("reserved", budget.reserved_rho),
            ("left", budget.left_rho),
        ] {
            metrics.budget.with_label_values(&[part]).set(rho);
        }

        if let Some(status) = self.parts.ceremonies.status().await? {
            metrics.ceremony_step.set(status.step.into());
            metrics.ceremony_steps.set(status.steps.into());
            metrics.ceremony_failed.set((status.phase == CeremonyPhase::Failed).into());
        }
        metrics
            .key_epoch
            .set(self.parts.ceremonies.current_keys().await?.map_or(0, |keys| keys.epoch).into());
        Ok(())
    }
}
