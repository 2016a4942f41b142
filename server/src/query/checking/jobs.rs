//! Hands uploads to whoever is free to check them: a checker process, or one of this server's cores.

use parking_lot::Mutex;
use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use colo_primitives::random_bytes;
use colo_protocol::messages::{CheckJob, JobVerdicts};
use colo_protocol::{CheckedUpload, Digest, Refusal, UploadCheck};
use colo_runtime::{joined, on_own_thread};
use futures::future::join_all;
use tokio::sync::{Notify, Semaphore, oneshot};
use tokio::time::timeout;
use tokio_util::task::AbortOnDropHandle;

use crate::services::Services;

/// A checker that has not answered by then is taken for lost: ten times the usual, and a margin.
const LEASE_MARGIN: Duration = Duration::from_secs(5);
const LEASE_PER_BYTE: Duration = Duration::from_micros(20);
/// How long a checker's request for a job is held open.
const IDLE_TIME: Duration = Duration::from_secs(4);

pub(crate) struct CheckJobs {
    services: Arc<Services>,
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
    pub(crate) fn new(services: Arc<Services>) -> Self {
        Self {
            services,
            cores: Semaphore::new(rayon::current_num_threads()).into(),
            idle_checkers: Mutex::default(),
            checker_came: Notify::new(),
            leases: Mutex::default(),
        }
    }

    /// A verdict on each upload, in order. The work starts at once, and stops if this is dropped.
    pub(crate) fn check(
        self: &Arc<Self>,
        check: &Arc<UploadCheck>,
        shard: usize,
        uploads: &[Vec<u8>],
    ) -> impl Future<Output = Vec<CheckedUpload>> + use<> {
        let per_job = CheckJob::uploads(check.run().shape().upload_len());
        let start = |uploads: &[Vec<u8>]| {
            let job = self.clone().finish(check.clone(), shard, uploads.into());
            AbortOnDropHandle::new(tokio::spawn(job))
        };
        let jobs: Vec<_> = uploads.chunks(per_job).map(start).collect();
        async move {
            let mut verdicts = Vec::new();
            for job in join_all(jobs).await {
                verdicts.extend(joined(job).await);
            }
            verdicts
        }
    }

    async fn finish(
        self: Arc<Self>,
        check: Arc<UploadCheck>,
        shard: usize,
        uploads: Vec<Vec<u8>>,
    ) -> Vec<CheckedUpload> {
        let (count, mut may_lend) = (uploads.len(), true);
        self.services.metrics.check_backlog.add(count as f64);
        let _waiting = Finally(|| self.services.metrics.check_backlog.sub(count as f64));
        let (by, verdicts) = loop {
            tokio::select! {
                // Checkers first, which leaves the server's cores to its devices.
                biased;
                idle = self.idle_checker(), if may_lend => {
                    if let Some(verdicts) = self.lend(idle, &check, shard, &uploads).await {
                        break ("checker", verdicts);
                    }
                    // A checker that fails at every job must not get this one again.
                    may_lend = false;
                    self.services.metrics.check_jobs_lost.inc();
                }
                core = self.cores.clone().acquire_owned() => {
                    let work = move || (check.check(shard, &uploads), core).0;
                    break ("server", on_own_thread(work).await);
                }
            }
        };
        self.services.metrics.uploads_checked.with_label_values(&[by]).inc_by(count as u64);
        verdicts
    }

    async fn idle_checker(&self) -> oneshot::Sender<CheckJob> {
        loop {
            let next = self.idle_checkers.lock().pop_front();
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
        check: &Arc<UploadCheck>,
        shard: usize,
        uploads: &[Vec<u8>],
    ) -> Option<Vec<CheckedUpload>> {
        let (lease, (sender, verdicts)) = (Digest(random_bytes()), oneshot::channel());
        self.leases.lock().insert(lease, sender);
        let _leased = Finally(|| drop(self.leases.lock().remove(&lease)));
        let (query, count) = (check.run().query_id, uploads.len());
        idle.send(CheckJob { lease, query, shard: shard as u32, uploads: uploads.into() }).ok()?;
        let bytes: usize = uploads.iter().map(Vec::len).sum();
        let verdicts =
            timeout(LEASE_MARGIN + LEASE_PER_BYTE * bytes as u32, verdicts).await.ok()?.ok()?;
        let run = check.run().clone();
        on_own_thread(move || verdicts.read(run.shape(), count)).await
    }

    /// For a checker that is free. It waits a few seconds for one.
    pub(crate) async fn next_job(&self) -> Result<CheckJob, Refusal> {
        let (sender, job) = oneshot::channel();
        {
            let mut idle = self.idle_checkers.lock();
            idle.retain(|earlier| !earlier.is_closed());
            idle.push_back(sender);
        }
        self.checker_came.notify_one();
        timeout(IDLE_TIME, job)
            .await
            .ok()
            .and_then(Result::ok)
            .ok_or_else(|| self.services.me.not_yet())
    }

    /// Verdicts that come too late are dropped.
    pub(crate) fn hand_in(&self, lease: Digest, verdicts: JobVerdicts) {
        if let Some(waiting) = self.leases.lock().remove(&lease) {
            drop(waiting.send(verdicts));
        }
    }
}
