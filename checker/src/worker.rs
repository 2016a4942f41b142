//! Asking for a job, doing it, and handing it back.

use std::sync::Arc;
use std::time::Duration;

use colo_net::http::{Client, ClientError, Request};
use colo_protocol::messages::{Announcement, CheckJob, JobVerdicts, MAX_PROVING_KEY_BYTES};
use colo_protocol::routes::checker as routes;
use colo_protocol::{QueryId, Reason, Roster, Run, UploadCheck};
use colo_runtime::{Compute, on_own_thread};
use colo_service::metrics::Registry;
use prometheus::{Gauge, IntCounter};
use tokio::sync::Mutex;

const PAUSE_AFTER_FAULT: Duration = Duration::from_secs(1);

pub(crate) struct Worker {
    server: Client,
    roster: Arc<Roster>,
    /// For the last query. The checking of two hardly ever overlaps.
    loaded: Mutex<Option<Arc<UploadCheck>>>,
    pub(crate) server_up: Gauge,
    uploads: IntCounter,
}

impl Worker {
    pub(crate) fn new(server: Client, roster: Arc<Roster>, registry: &Registry) -> Self {
        Self {
            server,
            roster,
            loaded: Mutex::default(),
            server_up: registry
                .gauge("colo_checker_server_up", "Whether the checker's server answers"),
            uploads: registry
                .counter("colo_checker_uploads_total", "Uploads that this checker has checked"),
        }
    }

    /// A job that goes wrong is dropped, and the server gives it out again.
    pub(crate) async fn run(self: Arc<Self>) {
        loop {
            let request = Request::post(routes::JOBS, Vec::new()).reply_limit(CheckJob::MAX_BYTES);
            let job = self.server.message(&request).await;
            let is_idle = job.as_ref().is_err_and(|error| error.reason() == Some(Reason::NotReady));
            self.server_up.set((job.is_ok() || is_idle).into());
            if let Err(error) = async { self.work_on(job?).await }.await
                && !is_idle
            {
                tracing::warn!(%error, "no job was done");
                tokio::time::sleep(PAUSE_AFTER_FAULT).await;
            }
        }
    }

    async fn work_on(&self, job: CheckJob) -> Result<(), ClientError> {
        let CheckJob { lease, query, shard, uploads } = job;
        let (checker, count) = (self.checker_for(query).await?, uploads.len());
        let check = move || JobVerdicts::new(checker.check(shard as usize, &uploads));
        let verdicts = on_own_thread(check).await;
        self.uploads.inc_by(count as u64);
        self.server.send(&Request::post_message(routes::verdicts(lease), &verdicts)).await.map(drop)
    }

    async fn checker_for(&self, query: QueryId) -> Result<Arc<UploadCheck>, ClientError> {
        let mut loaded = self.loaded.lock().await;
        if let Some(checker) = loaded.as_ref().filter(|checker| checker.run().query_id == query) {
            return Ok(checker.clone());
        }
        let request =
            Request::get(routes::announcement(query)).reply_limit(Announcement::MAX_BYTES);
        let (announcement, roster) = (self.server.message(&request).await?, self.roster.clone());
        let run = Compute::default().run(move || Run::verify(&announcement, &roster)).await?;
        let request =
            Request::get(routes::proving_key(run.proving_key)).reply_limit(MAX_PROVING_KEY_BYTES);
        let key = self.server.send(&request).await?;
        let checker = Compute::default().run(move || UploadCheck::new(run.into(), &key)).await?;
        Ok(loaded.insert(checker.into()).clone())
    }
}
