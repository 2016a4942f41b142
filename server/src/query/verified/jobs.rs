//! Hands uploads to whoever is free to check them: a checker process, or one of this server's cores.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use colo_net::on_own_thread;
use colo_primitives::random_bytes;
use colo_protocol::messages::{CheckJob, JobVerdicts};
use colo_protocol::{CheckedUpload, Digest, Refusal, UploadChecker};
use futures::future::join_all;
use tokio::sync::{Notify, Semaphore, oneshot};
use tokio::time::timeout;
use tokio_util::task::AbortOnDropHandle;

use crate::lock::lock;
use crate::membership::Membership;
use crate::metrics::Metrics;

/// A checker that has not answered by then is taken for lost: ten times the usual, and a margin.
const LEASE_MARGIN: Duration = Duration::from_secs(5);
const LEASE_PER_BYTE: Duration = Duration::from_micros(20);
/// How long a checker's request for a job is held open.
const IDLE_TIME: Duration = Duration::from_secs(4);

pub(crate) struct CheckJobs {
    me: Membership,
    metrics: Arc<Metrics>,
    cores: Arc<Semaphore>,
    idle_checkers: Mutex<VecDeque<oneshot::Sender<CheckJob>>>,
    checker_came: Notify,
    leases: Mutex<HashMap<Digest, oneshot::Sender<JobVerdicts>>>,
}

/// Calls its function when it is dropped.
struct Finally<F: FnMut()>(F);

impl<F: FnMut()> Drop for Finally<F> {
    fn drop(&mut self) {
        self.0();
    }
}

impl CheckJobs {
    pub(in crate::query) fn new(me: Membership, metrics: Arc<Metrics>) -> Self {
        Self {
            me,
            metrics,
            cores: Semaphore::new(rayon::current_num_threads()).into(),
            idle_checkers: Mutex::default(),
            checker_came: Notify::new(),
            leases: Mutex::default(),
        }
    }

    /// A verdict on each upload, in order. The work starts at once, and stops if this is dropped.
    pub(super) fn check(
        self: &Arc<Self>,
        checker: &Arc<UploadChecker>,
        shard: usize,
        uploads: &[Vec<u8>],
    ) -> impl Future<Output = Vec<CheckedUpload>> + use<> {
        let per_job = CheckJob::uploads(checker.run().planned.dimensions.upload_len);
        let start = |uploads: &[Vec<u8>]| {
            let job = self.clone().finish(checker.clone(), shard, uploads.into());
            AbortOnDropHandle::new(tokio::spawn(job))
        };
        let jobs: Vec<_> = uploads.chunks(per_job).map(start).collect();
        async move {
            let mut verdicts = Vec::new();
            for job in join_all(jobs).await {
                match job.map_err(|error| error.try_into_panic()) {
                    Ok(more) => verdicts.extend(more),
                    Err(Ok(panic)) => std::panic::resume_unwind(panic),
                    // The runtime is shutting down.
                    Err(Err(_)) => std::future::pending().await,
                }
            }
            verdicts
        }
    }

    async fn finish(
        self: Arc<Self>,
        checker: Arc<UploadChecker>,
        shard: usize,
        uploads: Vec<Vec<u8>>,
    ) -> Vec<CheckedUpload> {
        let (count, mut may_lend) = (uploads.len(), true);
        self.metrics.check_backlog.add(count as f64);
        let _waiting = Finally(|| self.metrics.check_backlog.sub(count as f64));
        let (by, verdicts) = loop {
            tokio::select! {
                // Checkers first, which leaves the server's cores to its devices.
                biased;
                idle = self.idle_checker(), if may_lend => {
                    if let Some(verdicts) = self.lend(idle, &checker, shard, &uploads).await {
                        break ("checker", verdicts);
                    }
                    // A checker that fails at every job must not get this one again.
                    may_lend = false;
                    self.metrics.check_jobs_lost.inc();
                }
                core = self.cores.clone().acquire_owned() => {
                    let check = move || (checker.check(shard, &uploads), core).0;
                    break ("server", on_own_thread(check).await);
                }
            }
        };
        self.metrics.uploads_checked.with_label_values(&[by]).inc_by(count as u64);
        verdicts
    }

    async fn idle_checker(&self) -> oneshot::Sender<CheckJob> {
        loop {
            let next = lock(&self.idle_checkers).pop_front();
            match next {
                Some(idle) if idle.is_closed() => {}
                Some(idle) => return idle,
                None => self.checker_came.notified().await,
            }
        }
    }

    /// Nothing, if the checker is lost or answers nonsense.
    async fn lend(
        &self,
        idle: oneshot::Sender<CheckJob>,
        checker: &Arc<UploadChecker>,
        shard: usize,
        uploads: &[Vec<u8>],
    ) -> Option<Vec<CheckedUpload>> {
        let (lease, (sender, verdicts)) = (Digest(random_bytes()), oneshot::channel());
        lock(&self.leases).insert(lease, sender);
        let _leased = Finally(|| drop(lock(&self.leases).remove(&lease)));
        let (query, count) = (checker.run().query_id, uploads.len());
        idle.send(CheckJob { lease, query, shard: shard as u32, uploads: uploads.into() }).ok()?;
        let bytes: usize = uploads.iter().map(Vec::len).sum();
        let verdicts =
            timeout(LEASE_MARGIN + LEASE_PER_BYTE * bytes as u32, verdicts).await.ok()?.ok()?;
        let verified = checker.run().verified()?.clone();
        on_own_thread(move || verdicts.read(&verified.shape, count)).await
    }

    /// For a checker that is free. It waits a few seconds for one.
    pub(crate) async fn next_job(&self) -> Result<CheckJob, Refusal> {
        let (sender, job) = oneshot::channel();
        {
            let mut idle = lock(&self.idle_checkers);
            idle.retain(|earlier| !earlier.is_closed());
            idle.push_back(sender);
        }
        self.checker_came.notify_one();
        timeout(IDLE_TIME, job).await.ok().and_then(Result::ok).ok_or_else(|| self.me.not_yet())
    }

    /// Verdicts that come too late are dropped.
    pub(crate) fn hand_in(&self, lease: Digest, verdicts: JobVerdicts) {
        if let Some(waiting) = lock(&self.leases).remove(&lease) {
            drop(waiting.send(verdicts));
        }
    }
}
