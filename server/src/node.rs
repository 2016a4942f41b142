//! What all of a server's tasks share.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use anyhow::Context;
use colo_mixnet::Parameters;
use colo_service::config::ServerConfig;
use colo_wire::tls::Credential;
use colo_wire::{Clock, Compute, QueryId, Reason, Refusal, Roster, SecretKey};
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::Server;
use crate::ceremony::Desk;
use crate::metrics::Metrics;
use crate::peers::Peers;
use crate::query::Live;
use crate::store::Store;
use crate::upkeep::Heartbeat;

/// How long a request for something that is about to exist is held open.
const LONG_POLL: Duration = Duration::from_secs(5);

pub(crate) struct Node {
    pub(crate) config: ServerConfig,
    pub(crate) roster: Arc<Roster>,
    pub(crate) identity: SecretKey,
    /// This member's place on the roster.
    pub(crate) index: usize,
    pub(crate) mixnet: Parameters,
    pub(crate) clock: Clock,
    pub(crate) compute: Compute,
    pub(crate) store: Store,
    pub(crate) peers: Peers,
    pub(crate) metrics: Metrics,
    pub(crate) ceremony: Desk,
    pub(crate) heartbeat: Heartbeat,
    /// The queries that have not ended.
    pub(crate) live: Mutex<HashMap<QueryId, Arc<Live>>>,
    /// Held while a start time is chosen, so that two queries do not take the same gap.
    pub(crate) scheduling: tokio::sync::Mutex<()>,
    pub(crate) tasks: TaskTracker,
    pub(crate) shutdown: CancellationToken,
}

impl Node {
    pub(crate) async fn open(
        server: Server,
        credential: &Credential,
        shutdown: CancellationToken,
    ) -> anyhow::Result<Arc<Self>> {
        let Server { config, roster, identity, clock, traffic } = server;
        let index = roster.index_of(&identity.public()).context("this key is not on the roster")?;
        let (compute, settings) = (Compute::default(), roster.clone());
        let accountant = compute.run(move || {
            Parameters::new(
                settings.members().len(),
                settings.max_malicious(),
                settings.lossy_rounds(),
            )
        });
        let mixnet = accountant.await.context("the roster's mixnet settings cannot be met")?;
        let store = Store::open(&config.database, &identity).await?;

        let metrics = Metrics::new(traffic.clone());
        metrics.noise_means.with_label_values(&["singles"]).set(mixnet.singles_mean());
        metrics.noise_means.with_label_values(&["pairs"]).set(mixnet.pairs_mean());
        metrics.hops.set(2.0 * mixnet.layers() as f64);
        Ok(Arc::new(Self {
            peers: Peers::new(&roster, index, credential, &traffic),
            ceremony: Desk::default(),
            heartbeat: Heartbeat::new(),
            live: Mutex::default(),
            scheduling: tokio::sync::Mutex::default(),
            tasks: TaskTracker::new(),
            config,
            roster,
            identity,
            index,
            mixnet,
            clock,
            compute,
            store,
            metrics,
            shutdown,
        }))
    }

    pub(crate) fn name(&self) -> &str {
        self.name_of(self.index)
    }

    pub(crate) fn name_of(&self, member: usize) -> &str {
        &self.roster.members()[member].name
    }

    /// A refusal that names this member.
    pub(crate) fn refuse(&self, reason: Reason, detail: impl std::fmt::Display) -> Refusal {
        self.blame(self.index, reason, detail)
    }

    /// A refusal that names `member`.
    pub(crate) fn blame(
        &self,
        member: usize,
        reason: Reason,
        detail: impl std::fmt::Display,
    ) -> Refusal {
        Refusal::new(reason, format!("{} {detail}", self.name_of(member)))
    }

    /// Starts a task that shutdown ends and waits for.
    pub(crate) fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.tasks.spawn(self.shutdown.clone().run_until_cancelled_owned(task));
    }

    /// Looks again at each of `changes` until `look` finds something, for a few seconds.
    pub(crate) async fn long_poll<T, F: Future<Output = Result<Option<T>, Refusal>>>(
        &self,
        changes: &watch::Sender<()>,
        mut look: impl FnMut() -> F,
    ) -> Result<T, Refusal> {
        let (mut changes, until) = (changes.subscribe(), tokio::time::Instant::now() + LONG_POLL);
        loop {
            if let Some(found) = look().await? {
                return Ok(found);
            }
            let change = tokio::time::timeout_at(until, changes.changed());
            if !matches!(self.shutdown.run_until_cancelled(change).await, Some(Ok(_))) {
                return Err(self.refuse(Reason::NotReady, "has not got that far"));
            }
        }
    }
}

/// Locks a mutex whose data is valid between any two statements, so a panic cannot spoil it.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
