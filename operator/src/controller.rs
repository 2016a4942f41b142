//! The loop around a reconciler: deadlines, backoff, metrics, liveness and unreadable objects.

use std::collections::HashMap;
use std::pin::pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use colo_protocol::Timestamp;
use colo_resources::{Conditions, QueryPhase};
use futures::StreamExt;
use kube::api::{Patch, PatchParams};
use kube::core::DeserializeGuard;
use kube::runtime::controller::{self, Action, Controller};
use kube::runtime::events::EventType;
use kube::{Resource, ResourceExt};
use serde_json::{Value, json};
use tokio::time::{sleep, timeout};

use crate::context::{Custom, OperatorContext};
use crate::error::{Error, Result};

/// How often an object at rest is looked at. It shows that the loop lives.
pub(crate) const AT_REST: Duration = Duration::from_secs(240);
const STALLED: Duration = Duration::from_secs(600);
const LONGEST_BACKOFF: Duration = Duration::from_secs(60);
/// Longer than one attempt to connect, so that a watch that keeps failing never looks mended.
const WATCH_MENDED: Duration = Duration::from_secs(90);
/// After a watch breaks, none of its controller's watches is polled for this long. A pause as long as
/// the client's 30 seconds for connecting would break each of the others in turn, for ever.
const WATCH_PAUSE: Duration = Duration::from_secs(2);
const CONCURRENCY: u16 = 16;

pub(crate) trait Reconcile: Custom {
    /// The time for one reconciliation. The Kubernetes client has no limit of its own.
    const DEADLINE: Duration;

    /// Takes one step, and says when to take the next.
    fn reconcile(&self, context: &OperatorContext)
    -> impl Future<Output = Result<Duration>> + Send;

    /// A merge patch for the status of an object that does not parse.
    fn unreadable(problem: &str, conditions: Conditions, now: Timestamp) -> Value;

    /// Gives up any hold on an object that does not parse. Says whether that changed the object.
    fn let_go(
        _object: &DeserializeGuard<Self>,
        _context: &OperatorContext,
    ) -> impl Future<Output = Result<bool>> + Send {
        async { Ok(false) }
    }
}

struct WatchPauses;

impl Iterator for WatchPauses {
    type Item = Duration;

    fn next(&mut self) -> Option<Duration> {
        Some(WATCH_PAUSE)
    }
}

impl kube::runtime::utils::Backoff for WatchPauses {
    fn reset(&mut self) {}
}

#[derive(Default)]
struct Backoff(Mutex<HashMap<String, u32>>);

impl Backoff {
    fn failures(&self) -> MutexGuard<'_, HashMap<String, u32>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn after_failure(&self, name: String) -> Duration {
        let mut failures = self.failures();
        let count = failures.entry(name).or_default();
        *count = (*count + 1).min(16);
        Duration::from_millis(500 << *count).min(LONGEST_BACKOFF)
    }
}

/// Reconciles every object of one kind, for as long as its watches live.
pub(crate) async fn run<K: Reconcile>(
    watch: Controller<DeserializeGuard<K>>,
    context: Arc<OperatorContext>,
) {
    let (kind, store, backoff) = (K::kind(&()), watch.store(), Arc::new(Backoff::default()));
    let delays = backoff.clone();
    let on_error = move |object: Arc<DeserializeGuard<K>>,
                         error: &Error,
                         _: Arc<OperatorContext>| {
        tracing::warn!(kind = %K::kind(&()), name = object.name_any(), %error, "cannot reconcile");
        Action::requeue(delays.after_failure(object.name_any()))
    };
    let watch = watch.with_config(controller::Config::default().concurrency(CONCURRENCY));
    let mut steps =
        pin!(watch.trigger_backoff(WatchPauses).run(step::<K>, on_error, context.clone()));
    let mut broke: Option<Instant> = None;
    context.health.beat(&kind, STALLED);
    loop {
        let progressed = match timeout(LONGEST_BACKOFF, steps.next()).await {
            Ok(None) => return,
            Ok(Some(Err(controller::Error::QueueError(error)))) => {
                tracing::warn!(%kind, %error, "a watch broke");
                context.metrics.watch_errors.with_label_values(&[&kind]).inc();
                broke = Some(Instant::now());
                false
            }
            Ok(Some(Ok((object, _)))) => {
                backoff.failures().remove(&object.name);
                true
            }
            Ok(Some(Err(controller::Error::ObjectNotFound(object)))) => {
                backoff.failures().remove(&object.name);
                true
            }
            Ok(Some(Err(_))) => true,
            Err(_) => store.is_empty(),
        };
        if progressed && broke.is_none_or(|broke| broke.elapsed() > WATCH_MENDED) {
            context.health.beat(&kind, STALLED);
        }
    }
}

async fn step<K: Reconcile>(
    object: Arc<DeserializeGuard<K>>,
    context: Arc<OperatorContext>,
) -> Result<Action> {
    let (kind, metrics, started) = ([K::kind(&())], &context.metrics, Instant::now());
    let work = async {
        match &object.0 {
            Ok(object) => object.reconcile(&context).await,
            Err(invalid) => report_unreadable(&object, &invalid.error, &context).await,
        }
    };
    let outcome = timeout(K::DEADLINE, work).await.unwrap_or(Err(Error::Deadline));
    metrics.reconciles.with_label_values(&kind).inc();
    metrics.seconds.with_label_values(&kind).observe(started.elapsed().as_secs_f64());
    match outcome {
        Err(error) if error.is_stale() => Ok(Action::requeue(Duration::from_secs(1))),
        other => other
            .map(Action::requeue)
            .inspect_err(|_| metrics.errors.with_label_values(&kind).inc()),
    }
}

async fn report_unreadable<K: Reconcile>(
    object: &DeserializeGuard<K>,
    problem: &str,
    context: &OperatorContext,
) -> Result<Duration> {
    if K::let_go(object, context).await? {
        return Ok(Duration::from_secs(1));
    }
    // The old status cannot be read either. A fixed time makes the patch change nothing twice.
    let created = object.meta().creation_timestamp.as_ref();
    let created = Timestamp(created.map_or(0, |time| time.0.as_millisecond()));
    let problem = format!("this release cannot read the object: {problem}");
    let patch =
        Patch::Merge(json!({"status": K::unreadable(&problem, Conditions::default(), created)}));
    let api = context.write::<DeserializeGuard<K>>();
    let patched = api.patch_status(&object.name_any(), &PatchParams::default(), &patch).await;
    if !patched.as_ref().is_ok_and(|new| new.resource_version() == object.resource_version()) {
        context.event(object, EventType::Warning, "Unreadable", &problem).await;
    }
    patched?;
    Ok(AT_REST)
}

/// Keeps the gauges of objects current, and forgets clusters that are gone.
pub(crate) async fn count_objects(context: Arc<OperatorContext>, exports_results: bool) {
    use QueryPhase::*;
    let mut exported = Vec::new();
    loop {
        let (clusters, queries) = (context.clusters.state(), context.queries.state());
        let statuses =
            clusters.iter().filter_map(|cluster| cluster.0.as_ref().ok()?.status.as_ref());
        let ready = statuses.filter(|status| status.conditions.holds("Ready")).count();
        for (label, count) in [("true", ready), ("false", clusters.len() - ready)] {
            context.metrics.clusters.with_label_values(&[label]).set(count as f64);
        }
        for phase in [
            Pending,
            Certifying,
            Scheduled,
            Mixing,
            Aggregating,
            Repeating,
            Suspended,
            Succeeded,
            Failed,
        ] {
            let statuses =
                queries.iter().filter_map(|query| query.0.as_ref().ok()?.status.as_ref());
            let count = statuses.filter(|status| status.phase == phase).count();
            context.metrics.queries.with_label_values(&[format!("{phase:?}")]).set(count as f64);
        }
        let statuses = queries.iter().filter_map(|query| query.0.as_ref().ok()?.status.as_ref());
        let covered = statuses
            .filter_map(|status| Some((status.attempt.as_ref()?.proposed_at, status.coverage?)));
        let last = covered.max_by_key(|(proposed_at, _)| *proposed_at);
        let [low, high] = last.map_or([0.0, 1.0], |(_, coverage)| [coverage.low, coverage.high]);
        context.metrics.coverage.with_label_values(&["low"]).set(low);
        context.metrics.coverage.with_label_values(&["high"]).set(high);
        let readable =
            queries.iter().filter_map(|query| query.0.as_ref().ok()).filter(|_| exports_results);
        let answered =
            readable.filter_map(|query| Some((query, query.status.as_ref()?.run_result()?)));
        let (mut versions, results): (Vec<_>, Vec<_>) = answered
            .map(|(query, result)| ((query.uid(), result.date), (query.name_any(), result)))
            .unzip();
        versions.sort();
        // Only on a change, or a scrape could fall between the old and the new.
        if versions != exported {
            context.metrics.results.show(&results);
            exported = versions;
        }
        let uids = Vec::from_iter(clusters.iter().filter_map(|cluster| cluster.uid()));
        context.sent.keep(&uids);
        context.deletions.keep(&uids);
        sleep(Duration::from_secs(2)).await;
    }
}

#[cfg(test)]
mod tests {
    use colo_resources::ColoCluster;
    use kube::core::ObjectList;

    use super::*;

    #[test]
    fn backoff_doubles_to_a_limit_for_each_object_alone() {
        let backoff = Backoff::default();
        let delays: Vec<_> =
            (0..100).map(|_| backoff.after_failure("a".into()).as_secs()).collect();
        assert_eq!((&delays[..4], delays[99]), (&[1, 2, 4, 8][..], 60));
        assert_eq!(backoff.after_failure("b".into()).as_secs(), 1);
    }

    #[test]
    fn a_broken_watch_pauses_the_others_for_far_less_than_they_have_to_connect() {
        let client = kube::Config::new("https://127.0.0.1".parse().unwrap());
        let longest = WatchPauses.take(100).max().unwrap();
        assert!(10 * longest <= client.connect_timeout.unwrap());
    }

    #[test]
    fn an_unreadable_object_leaves_its_neighbours_readable_and_is_reported() {
        let item = |servers| json!({"metadata": {"name": "colo"}, "spec": {"servers": servers}});
        let list = json!({"metadata": {}, "items": [item(json!(5)), item(json!([{"name": "a"}]))]});
        let list: ObjectList<DeserializeGuard<ColoCluster>> = serde_json::from_value(list).unwrap();
        assert!(list.items[1].0.is_ok());
        let problem = &list.items[0].0.as_ref().unwrap_err().error;
        let status = ColoCluster::unreadable(problem, Conditions::default(), Timestamp(0));
        assert_eq!(status["conditions"][0]["message"], *problem);
    }
}
