//! How a query ends. Either way its keys are erased. Its row stays for good if devices could join it.

use std::sync::Arc;
use std::time::Duration;

use colo_net::http::{Request, retry};
use colo_protocol::{QueryId, Reason, Refusal, routes};
use colo_runtime::Clock;

use super::live::Live;
use super::records::save;
use crate::services::Services;
use crate::store::{QueryRow, StoreError, Writer};

/// A member that is away for longer finds out by [`Closer::ask_until_failed`].
const TELLING_TIME: Duration = Duration::from_secs(30);
const ASKING_PAUSE: Duration = Duration::from_secs(10);

/// Ends queries.
pub(crate) struct Closer {
    pub(crate) services: Arc<Services>,
}

impl Closer {
    pub(super) async fn succeed(&self, writer: Writer<'_>, row: QueryRow) -> Result<(), Refusal> {
        let id = row.id;
        self.close(writer, row).await?;
        self.services.metrics.queries_succeeded.inc();
        tracing::info!(query = %id, "query answered");
        Ok(())
    }

    /// Fails a query here and tells the other members.
    pub(crate) async fn fail(&self, id: QueryId, failure: Refusal) -> Result<(), Refusal> {
        if self.abandon(id, failure.clone()).await? {
            self.services.me.others().for_each(|member| self.tell(member, id, &failure));
        }
        self.fail_runs_of(id, &failure).await
    }

    /// Stops the runs of a series that has failed, but for those that may have been paid for.
    async fn fail_runs_of(&self, series: QueryId, failure: &Refusal) -> Result<(), Refusal> {
        for run in self.services.store.attempts(series).await?.iter().filter(|run| !run.has_ended) {
            if self.services.records.overview(run.id).await?.devices.is_none() {
                Box::pin(self.fail(run.id, failure.clone())).await?;
            }
        }
        Ok(())
    }

    /// Lets the members that a run goes on without close their record of it.
    pub(super) fn tell_left_out(&self, id: QueryId, members: Vec<usize>) {
        members.into_iter().for_each(|member| self.tell(member, id, &self.left_out(member)));
    }

    fn left_out(&self, member: usize) -> Refusal {
        let detail = format!("runs the query without {}", self.services.me.name_of(member));
        self.services.me.notice(Reason::LeftOut, detail, &[member])
    }

    fn tell(&self, member: usize, id: QueryId, failure: &Refusal) {
        let (peers, request) = (
            self.services.peers.clone(),
            Request::post(routes::peer::failure(id), failure.to_json()),
        );
        self.services.tasks.spawn(async move {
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
        let query = self.services.records.overview(id).await?;
        Ok(if query.leaves_out(member) { Some(self.left_out(member)) } else { query.failure })
    }

    /// Takes `member`'s word that a query has failed, if the query cannot do without that member.
    pub(crate) async fn hear_of_failure(
        &self,
        member: usize,
        id: QueryId,
        said: Refusal,
    ) -> Result<(), Refusal> {
        let row = self.services.records.load(id).await?;
        let is_needed = self.services.me.roster.dispensable() == 0
            || self.services.me.roster.index_of(&row.proposal.statement.coordinator) == Some(member)
            // Until this member has signed, its terms are a draft that can still do without anybody.
            || row.endorsement.is_some() && row.terms.is_some_and(|terms| terms.includes(member));
        if is_needed {
            self.abandon(id, self.services.me.reported_by(member, said)).await?;
        }
        Ok(())
    }

    /// Returns once the coordinator says that the query has failed. A member that was not told would
    /// hold budget and time for it.
    pub(super) async fn ask_until_failed(&self, live: &Live) -> Refusal {
        let Some(coordinator) = live.coordinator.filter(|member| *member != self.services.me.index)
        else {
            return std::future::pending().await;
        };
        let request = Request::get(routes::peer::failure(live.id));
        loop {
            tokio::time::sleep(ASKING_PAUSE).await;
            if let Ok(reply) = self.services.peers.client(coordinator).send(&request).await
                && let Ok(said) = Refusal::from_json(&reply)
            {
                return self.services.me.reported_by(coordinator, said);
            }
        }
    }

    /// Fails a query here. Says whether it was still open.
    async fn abandon<'s>(&'s self, id: QueryId, failure: Refusal) -> Result<bool, Refusal> {
        let (Services { store, records, metrics, .. }, recorded) = (&*self.services, &failure);
        let fail = |mut writer: Writer<'s>| async move {
            let Some(mut row) = writer.query(id).await?.filter(|row| row.ended.is_none()) else {
                return records.overview(id).await.map(|_| false);
            };
            row.failure = Some(recorded.clone());
            writer.release(id).await?;
            if row.gave_go_ahead {
                writer.count_as_failed(id).await?;
            }
            self.close(writer, row).await.map(|()| true)
        };
        let was_open = store.transact(fail).await?;
        if was_open && failure.reason == Reason::LeftOut {
            metrics.runs_missed.inc();
            tracing::warn!(query = %id, detail = failure.detail, "left out of a run");
        } else if was_open {
            self.count(id, &failure);
        }
        if let Some(live) = self.services.live.lock().get(&id) {
            live.stopped.cancel();
        }
        Ok(was_open)
    }

    /// Fails the queries that were open when a release with another version of the protocol stopped.
    pub(crate) async fn fail_other_versions(&self) -> Result<(), StoreError> {
        let Services { me, clock, store, .. } = &*self.services;
        let failure = me.refuse(Reason::Upgraded, "was upgraded while the query was open");
        for id in store.fail_other_versions(&failure, clock.now()).await? {
            self.count(id, &failure);
        }
        Ok(())
    }

    fn count(&self, id: QueryId, failure: &Refusal) {
        self.services.metrics.queries_failed.count(failure.reason);
        tracing::warn!(query = %id, reason = %failure.reason, detail = failure.detail, "query failed");
    }

    pub(super) async fn close(
        &self,
        mut writer: Writer<'_>,
        mut row: QueryRow,
    ) -> Result<(), Refusal> {
        writer.erase_secrets(row.id).await?;
        let now = self.services.clock.now();
        row.ended = Some(now);
        // A slower member may need this one's uploads up to the deadline.
        let needed_until = row.schedule().map_or(now, |schedule| schedule.aggregate().closes);
        let retention = Duration::from_secs(self.services.config.retention_seconds.into());
        writer.purge_at(row.id, needed_until + retention).await?;
        if !row.gave_go_ahead && !row.series_state.as_ref().is_some_and(|state| state.is_certified)
        {
            writer.forget_after(row.id, row.proposal.statement.last_admission().max(now)).await?;
        }
        save(writer, &row).await
    }
}
