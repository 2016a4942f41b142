//! A query's life on one server: a task for each, which follows the signed schedule.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use colo_protocol::{QueryId, ROUNDS, Reason, Refusal};
use futures::FutureExt;
use tokio::time::sleep;
use tracing::instrument;

use super::aggregate::Aggregator;
use super::canvass::Canvasser;
use super::certify::Certifier;
use super::coordinate::Coordinator;
use super::end::Closer;
use super::live::{Live, LiveQueries};
use super::records::Records;
use super::roll_call::call_roll;
use super::round::Mixer;
use crate::lock::lock;
use crate::membership::Membership;
use crate::peers::Peers;
use crate::store::{QueryRow, Store, retry_while_unavailable};
use crate::tasks::Tasks;

const FULL_DISK_PAUSE: Duration = Duration::from_secs(1);

/// Takes each query through its steps.
#[derive(Clone)]
pub(crate) struct Lifecycle {
    pub(super) me: Membership,
    pub(super) store: Arc<Store>,
    pub(super) records: Records,
    pub(super) tasks: Tasks,
    pub(super) live: Arc<LiveQueries>,
    pub(super) certifier: Certifier,
    pub(super) peers: Arc<Peers>,
    pub(super) canvasser: Canvasser,
    pub(super) coordinator: Coordinator,
    pub(super) mixer: Mixer,
    pub(super) aggregator: Aggregator,
    pub(super) closer: Closer,
    pub(super) max_batch_bytes: usize,
}

impl Lifecycle {
    /// Starts the task of every open query that has none.
    pub(crate) async fn resume_all(&self) -> Result<(), Refusal> {
        for row in self.store.open_queries().await? {
            self.resume(&row);
        }
        Ok(())
    }

    pub(super) fn resume(&self, row: &QueryRow) -> Arc<Live> {
        let mut all = lock(&self.live);
        let live = all.entry(row.id).or_insert_with(|| {
            let live = Arc::new(Live::new(row, &self.me.roster, self.max_batch_bytes));
            let (lifecycle, followed) = (self.clone(), live.clone());
            self.tasks.spawn(async move { lifecycle.supervise(&followed).await });
            live
        });
        live.clone()
    }

    #[instrument(name = "query", skip_all, fields(id = %live.id))]
    async fn supervise(&self, live: &Live) {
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
            Some(Ok(Err(failure))) => Some(self.me.own(failure)),
            Some(Err(_)) => Some(self.me.refuse(Reason::Internal, "hit a fault in its own code")),
        };
        if let Some(failure) = failure {
            self.record(live, failure).await;
        }
        lock(&self.live).remove(&live.id);
    }

    /// Waits out a full disk too: a query that stayed open would be resumed, short of the devices
    /// that there was no room for.
    async fn record(&self, live: &Live, failure: Refusal) {
        loop {
            match retry_while_unavailable(|| self.closer.fail(live.id, failure.clone())).await {
                Ok(()) => return,
                Err(error) if error.reason == Reason::DiskFull => sleep(FULL_DISK_PAUSE).await,
                Err(error) => {
                    return tracing::error!(query = %live.id, %error, "cannot record the failure");
                }
            }
        }
    }

    async fn follow(&self, live: &Live) -> Result<(), Refusal> {
        let row = retry_while_unavailable(|| self.records.load(live.id)).await?;
        if row.ended.is_some() {
            return Ok(());
        } else if row.rounds_started > row.rounds_mixed {
            let detail = format!("was restarted in the middle of round {}", row.rounds_started);
            return Err(self.me.refuse(Reason::Interrupted, detail));
        }
        if row.announcement.is_none() {
            self.await_signatures(live).await?;
        }
        let run = retry_while_unavailable(|| self.records.run(live)).await?;
        let mix_and_answer = async {
            self.certifier.await_opening(&row, &run).await?;
            let rounds = async {
                for round in row.rounds_mixed..ROUNDS {
                    self.mixer.mix(live, &run, round).await?;
                }
                Ok(())
            };
            tokio::try_join!(call_roll(&self.peers, live, &run), rounds)?;
            self.aggregator.answer(live, &run).await
        };
        if live.coordinator == Some(self.me.index) {
            let announce = async {
                if row.rounds_started == 0 { self.coordinator.announce(&run).await } else { Ok(()) }
            };
            tokio::try_join!(announce, mix_and_answer)?;
            self.coordinator.gather_answers(&run).await
        } else {
            mix_and_answer.await
        }
    }

    #[instrument(name = "signing", skip_all)]
    async fn await_signatures(&self, live: &Live) -> Result<(), Refusal> {
        match live.coordinator == Some(self.me.index) {
            true => self.canvasser.gather_signatures(live).await,
            false => self.certifier.await_announcement(live).await,
        }
    }

    /// The state in memory of a query under way; nothing if it has succeeded; or why it failed.
    pub(crate) async fn find_live(&self, id: QueryId) -> Result<Option<Arc<Live>>, Refusal> {
        let live = lock(&self.live).get(&id).filter(|live| !live.stopped.is_cancelled()).cloned();
        if live.is_some() {
            return Ok(live);
        }
        let row = self.records.load_unfailed(id).await?;
        Ok(row.ended.is_none().then(|| self.resume(&row)))
    }
}
