//! A query's life on one server: a task for each, which follows the signed schedule.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use colo_protocol::{QueryId, Reason, Refusal};
use futures::FutureExt;
use tracing::instrument;

use super::answering::aggregate::Aggregator;
use super::answering::coordinate::Coordinator;
use super::end::Closer;
use super::live::Live;
use super::mixing::round::Mixer;
use super::series::keeper::Keeper;
use super::signing::canvass::Canvasser;
use super::signing::certify::Certifier;
use super::signing::opening::Opener;
use crate::services::Services;
use crate::store::{QueryRow, patiently, until_there_is_room};

/// Takes each query through its steps.
pub(crate) struct Lifecycle {
    pub(crate) services: Arc<Services>,
    pub(crate) certifier: Arc<Certifier>,
    pub(crate) canvasser: Arc<Canvasser>,
    pub(crate) keeper: Keeper,
    pub(crate) opener: Opener,
    pub(crate) coordinator: Coordinator,
    pub(crate) mixer: Arc<Mixer>,
    pub(crate) aggregator: Arc<Aggregator>,
    pub(crate) closer: Arc<Closer>,
}

impl Lifecycle {
    /// Starts the task of every open query that has none.
    pub(crate) async fn resume_all(self: &Arc<Self>) -> Result<(), Refusal> {
        for row in self.services.store.open_queries().await? {
            self.resume(&row);
        }
        Ok(())
    }

    pub(super) fn resume(self: &Arc<Self>, row: &QueryRow) -> Arc<Live> {
        let mut all = self.services.live.lock();
        let live = all.entry(row.id).or_insert_with(|| {
            let live = Arc::new(Live::new(
                row,
                &self.services.me.roster,
                self.services.capacity.batch_bytes(),
            ));
            let (lifecycle, followed) = (self.clone(), live.clone());
            self.services
                .tasks
                .spawn(patiently(async move { lifecycle.supervise(&followed).await }));
            live
        });
        live.clone()
    }

    #[instrument(name = "query", skip_all, fields(id = %live.id))]
    async fn supervise(self: &Arc<Self>, live: &Live) {
        let life = async {
            tokio::select! {
                biased;
                failure = live.doomed.wait() => Err(failure.clone()),
                outcome = self.follow(live) => outcome,
                failure = self.closer.ask_until_failed(live) => Err(failure),
            }
        };
        let life = AssertUnwindSafe(Box::pin(life)).catch_unwind();
        let failure = match live.stopped.run_until_cancelled(life).await {
            None | Some(Ok(Ok(()))) => None,
            Some(Ok(Err(failure))) => Some(self.services.me.own(failure)),
            Some(Err(_)) => {
                Some(self.services.me.refuse(Reason::Internal, "hit a fault in its own code"))
            }
        };
        if let Some(failure) = failure {
            self.record(live, failure).await;
        }
        self.services.live.lock().remove(&live.id);
    }

    /// Waits out a full disk too: a query that stayed open would be resumed, short of the devices
    /// that there was no room for.
    async fn record(&self, live: &Live, failure: Refusal) {
        if let Err(error) = until_there_is_room(|| self.closer.fail(live.id, failure.clone())).await
        {
            tracing::error!(query = %live.id, %error, "cannot record the failure");
        }
    }

    async fn follow(self: &Arc<Self>, live: &Live) -> Result<(), Refusal> {
        let row = self.services.records.load(live.id).await?;
        if row.ended.is_some() {
            return Ok(());
        } else if let Some(timetable) =
            row.proposal.statement.timetable.filter(|_| row.series_state.is_some())
        {
            return Box::pin(self.keeper.keep(live, timetable, |run| drop(self.resume(run)))).await;
        } else if row.rounds_started > row.rounds_mixed {
            let detail = format!("was restarted in the middle of round {}", row.rounds_started);
            return Err(self.services.me.refuse(Reason::Interrupted, detail));
        }
        if row.announcement.is_none() {
            self.await_signatures(live).await?;
        }
        let run = self.services.records.run(live).await?;
        let mix_and_answer = async {
            self.opener.open(&row, &run).await?;
            for round in row.rounds_mixed..run.schedule.rounds().end {
                self.mixer.mix(live, &run, round).await?;
            }
            self.aggregator.answer(live, &run).await
        };
        if live.coordinator == Some(self.services.me.index) {
            let announce = async {
                if row.go_ahead.is_none() { self.coordinator.announce(&run).await } else { Ok(()) }
            };
            tokio::try_join!(announce, mix_and_answer)?;
            self.coordinator.gather_answers(live, &run).await
        } else {
            mix_and_answer.await
        }
    }

    #[instrument(name = "signing", skip_all)]
    async fn await_signatures(&self, live: &Live) -> Result<(), Refusal> {
        match live.coordinator == Some(self.services.me.index) {
            true => self.canvasser.gather_signatures(live).await,
            false => self.certifier.await_announcement(live).await,
        }
    }

    /// The state in memory of a query under way; nothing if it has succeeded; or why it failed.
    pub(crate) async fn find_live(
        self: &Arc<Self>,
        id: QueryId,
    ) -> Result<Option<Arc<Live>>, Refusal> {
        let live =
            self.services.live.lock().get(&id).filter(|live| !live.stopped.is_cancelled()).cloned();
        if live.is_some() {
            return Ok(live);
        }
        let row = self.services.records.load_unfailed(id).await?;
        Ok(row.ended.is_none().then(|| self.resume(&row)))
    }
}
