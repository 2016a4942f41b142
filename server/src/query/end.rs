//! How a query ends. Either way its keys are erased and its row stays.

use std::sync::Arc;
use std::time::Duration;

use colo_net::Clock;
use colo_net::http::{Request, retry};
use colo_protocol::{QueryId, ROUNDS, Reason, Refusal, routes};

use super::live::{Live, LiveQueries};
use super::records::{Records, save};
use crate::lock::lock;
use crate::membership::Membership;
use crate::metrics::Metrics;
use crate::peers::Peers;
use crate::store::{QueryRow, RunSecret, Store, Writer};
use crate::tasks::Tasks;

/// A member that is away for longer finds out by [`Closer::ask_until_failed`].
const TELLING_TIME: Duration = Duration::from_secs(30);
const ASKING_PAUSE: Duration = Duration::from_secs(10);

/// Ends queries.
#[derive(Clone)]
pub(crate) struct Closer {
    pub(super) me: Membership,
    pub(super) clock: Clock,
    pub(super) store: Arc<Store>,
    pub(super) records: Records,
    pub(super) peers: Arc<Peers>,
    pub(super) metrics: Arc<Metrics>,
    pub(super) tasks: Tasks,
    pub(super) live: Arc<LiveQueries>,
    pub(super) retention: Duration,
}

impl Closer {
    pub(super) async fn succeed(&self, writer: Writer<'_>, row: QueryRow) -> Result<(), Refusal> {
        let id = row.id;
        self.close(writer, row).await?;
        self.metrics.queries_succeeded.inc();
        tracing::info!(query = %id, "query answered");
        Ok(())
    }

    /// Fails a query here and tells the other members.
    pub(crate) async fn fail(&self, id: QueryId, failure: Refusal) -> Result<(), Refusal> {
        if self.abandon(id, failure.clone()).await? {
            self.me.others().for_each(|member| self.tell(member, id, &failure));
        }
        Ok(())
    }

    /// Lets the members that a run goes on without close their record of it.
    pub(super) fn tell_left_out(&self, id: QueryId, members: Vec<usize>) {
        members.into_iter().for_each(|member| self.tell(member, id, &self.left_out(member)));
    }

    fn left_out(&self, member: usize) -> Refusal {
        let detail = format!("runs the query without {}", self.me.name_of(member));
        self.me.notice(Reason::LeftOut, detail, &[member])
    }

    fn tell(&self, member: usize, id: QueryId, failure: &Refusal) {
        let (peers, request) =
            (self.peers.clone(), Request::post(routes::peer::failure(id), failure.to_json()));
        self.tasks.spawn(async move {
            let clock = Clock::default();
            drop(
                retry(&clock, clock.now() + TELLING_TIME, || peers.client(member).send(&request))
                    .await,
            );
        });
    }

    /// Why the query is over for `member`, if it is.
    pub(crate) async fn failure_for(
        &self,
        member: usize,
        id: QueryId,
    ) -> Result<Option<Refusal>, Refusal> {
        let row = self.records.load(id).await?;
        let is_left_out =
            row.announcement.is_some_and(|announced| !announced.terms.includes(member));
        Ok(if is_left_out { Some(self.left_out(member)) } else { row.failure })
    }

    /// Takes `member`'s word that a query has failed, if the query cannot do without that member.
    pub(crate) async fn hear_of_failure(
        &self,
        member: usize,
        id: QueryId,
        said: Refusal,
    ) -> Result<(), Refusal> {
        let row = self.records.load(id).await?;
        let is_needed = self.me.roster.dispensable() == 0
            || self.me.roster.index_of(&row.proposal.statement.coordinator) == Some(member)
            // Until this member has signed, its terms are a draft that can still do without anybody.
            || row.endorsement.is_some() && row.terms.is_some_and(|terms| terms.includes(member));
        if is_needed {
            self.abandon(id, self.me.reported_by(member, said)).await?;
        }
        Ok(())
    }

    /// Returns once the coordinator says that the query has failed. A member that was not told would
    /// hold budget and time for it, and let its devices spend a lossy round on it.
    pub(super) async fn ask_until_failed(&self, live: &Live) -> Refusal {
        let Some(coordinator) = live.coordinator.filter(|member| *member != self.me.index) else {
            return std::future::pending().await;
        };
        let request = Request::get(routes::peer::failure(live.id));
        loop {
            tokio::time::sleep(ASKING_PAUSE).await;
            if let Ok(reply) = self.peers.client(coordinator).send(&request).await
                && let Ok(said) = Refusal::from_json(&reply)
            {
                return self.me.reported_by(coordinator, said);
            }
        }
    }

    /// Fails a query here. Says whether it was still open.
    async fn abandon(&self, id: QueryId, failure: Refusal) -> Result<bool, Refusal> {
        let mut writer = self.store.write().await?;
        let mut row = writer.query(id).await?.ok_or_else(|| self.records.unknown())?;
        let was_open = row.ended.is_none();
        if was_open {
            row.failure = Some(failure.clone());
            writer.release(id).await?;
            // From then on devices could hear of it, and spend a lossy round on it.
            if row.announcement.is_some() {
                writer.count_as_failed(id).await?;
            }
            self.close(writer, row).await?;
            if failure.reason == Reason::LeftOut {
                self.metrics.runs_missed.inc();
                tracing::warn!(query = %id, detail = failure.detail, "left out of a run");
            } else {
                self.metrics.queries_failed.count(failure.reason);
                tracing::warn!(query = %id, reason = %failure.reason, detail = failure.detail, "query failed");
            }
        }
        if let Some(live) = lock(&self.live).get(&id) {
            live.stopped.cancel();
        }
        Ok(was_open)
    }

    async fn close(&self, mut writer: Writer<'_>, mut row: QueryRow) -> Result<(), Refusal> {
        for secret in (0..ROUNDS).map(RunSecret::Onion).chain([RunSecret::Totals]) {
            writer.erase_secret(row.id, secret).await?;
        }
        let now = self.clock.now();
        row.ended = Some(now);
        // A slower member may need this one's uploads up to the deadline.
        let needed_until = row.schedule().map_or(now, |schedule| schedule.aggregate().closes);
        writer.purge_at(row.id, needed_until + self.retention).await?;
        save(writer, &row).await
    }
}
