//! Reconciles a ColoQuery. Servers keep the schedule themselves; the operator proposes, follows,
//! retries and, as the analyst, opens the result.

mod attempt;
pub(crate) mod plan;
pub(crate) mod report;
mod restore;
mod series;

use std::time::Duration;

use colo_protocol::{Reason, Timestamp};
use colo_resources::names::{MIRROR_LABEL, RUN_ANNOTATION};
use colo_resources::{Attempt, ColoCluster, ColoQuery, ColoQueryStatus, Conditions, QueryPhase};
use k8s_openapi::apimachinery::pkg::apis::meta::v1::Time;
use kube::ResourceExt;
use kube::api::{ObjectMeta, PartialObjectMetaExt, Patch, PatchParams};
use kube::core::DeserializeGuard;
use kube::runtime::events::EventType;
use serde_json::{Value, json};

use self::attempt::Submission;
use self::restore::Past;
use crate::context::OperatorContext;
use crate::controller::{AT_REST, Reconcile};
use crate::error::{Error, Result};

/// Held only while a query can still run, so that finished ones need no operator to be deleted.
const FINALIZER: &str = "colo.dev/cancel";
/// How long a deletion waits for a coordinator that does not answer.
const CANCEL_PATIENCE: Duration = Duration::from_secs(300);
/// A real copy has its status long before this.
const COPY_PATIENCE: Duration = Duration::from_secs(60);
const POLL: Duration = Duration::from_secs(2);
const POLL_IN_SERIES: Duration = Duration::from_secs(10);
const POLL_IN_ROUNDS: Duration = Duration::from_secs(1);

impl Reconcile for ColoQuery {
    // Opening a result searches for discrete logarithms.
    const DEADLINE: Duration = Duration::from_secs(300);

    async fn reconcile(&self, context: &OperatorContext) -> Result<Duration> {
        let mut status = self.status.clone().unwrap_or_default();
        if self.metadata.deletion_timestamp.is_none() && annotate(context, self, &status).await? {
            return Ok(POLL);
        } else if status.phase.has_ended() || status.origin.is_some() {
            set_finalizer(context, self, false).await?;
            return Ok(AT_REST);
        }
        if let Some(deleted) = &self.metadata.deletion_timestamp {
            match cancel(context, self, &status).await {
                Err(error) if age(deleted) < CANCEL_PATIENCE => return Err(error),
                Err(error) => {
                    let note = format!("the query may still run: {error}");
                    context.event(self, EventType::Warning, "NotCancelled", &note).await;
                }
                Ok(()) => {}
            }
            set_finalizer(context, self, false).await?;
            return Ok(AT_REST);
        }
        if self.status.is_none() && self.labels().contains_key(MIRROR_LABEL) {
            if self
                .metadata
                .creation_timestamp
                .as_ref()
                .is_some_and(|made| age(made) > COPY_PATIENCE)
            {
                let message = format!("it has the label {MIRROR_LABEL}, and no member sent it");
                report::fail(&mut status, "NotAMirror", &message, Timestamp::now());
                save(context, self, status).await?;
            }
            return Ok(COPY_PATIENCE / 4);
        }
        // The change brings the next reconciliation.
        if set_finalizer(context, self, true).await? {
            return Ok(POLL);
        }
        let outcome = advance(context, self, &mut status).await;
        let next = match status.phase {
            QueryPhase::Mixing => POLL_IN_ROUNDS,
            QueryPhase::Repeating | QueryPhase::Suspended => POLL_IN_SERIES,
            _ => POLL,
        };
        save(context, self, status).await?;
        outcome.map(|()| next)
    }

    fn unreadable(problem: &str, conditions: Conditions, now: Timestamp) -> Value {
        let mut status = ColoQueryStatus { conditions, ..ColoQueryStatus::default() };
        report::fail(&mut status, "Unreadable", problem, now);
        json!(status)
    }

    /// A query that cannot be read cannot be cancelled, and must not be kept for ever.
    async fn let_go(query: &DeserializeGuard<Self>, context: &OperatorContext) -> Result<bool> {
        set_finalizer(context, query, false).await
    }
}

fn age(time: &Time) -> Duration {
    Timestamp::now().since(Timestamp(time.0.as_millisecond()))
}

async fn cluster_of(context: &OperatorContext, query: &ColoQuery) -> Result<Option<ColoCluster>> {
    let found =
        context.api::<DeserializeGuard<ColoCluster>>().get_opt(query.spec.cluster()).await?;
    Ok(found.and_then(|cluster| cluster.0.ok()))
}

async fn advance(
    context: &OperatorContext,
    query: &ColoQuery,
    status: &mut ColoQueryStatus,
) -> Result<()> {
    let (cluster, now) = (cluster_of(context, query).await?, Timestamp::now());
    let invalid = |status: &mut ColoQueryStatus, problem: &str| {
        report::fail(status, &Reason::InvalidQuery.to_string(), problem, now);
        Ok(())
    };
    let defaults = status.attempt.as_ref().map(|attempt| attempt.defaults);
    let defaults =
        defaults.or(cluster.as_ref().map(|c| c.spec.default_schedule)).unwrap_or_default();
    let spec = match query.spec.resolve(&defaults) {
        Ok(spec) => spec,
        Err(error) => return invalid(status, &error.to_string()),
    };
    if query.status.is_none()
        && let Err(problem) = plan::compile(spec.clone()).await
    {
        return invalid(status, &problem);
    }

    let patience = Duration::from_secs(spec.schedule.certify_seconds.into());
    let stall = |status: &mut ColoQueryStatus, reason: &str, message: &str| {
        report::stall(status, reason, message, patience, now);
        Ok(())
    };
    let Some(cluster) = cluster else {
        let message = format!("this namespace has no readable ColoCluster {}", spec.cluster);
        return stall(status, "ClusterNotFound", &message);
    };
    // A query that finds its earlier run can end and be deleted between two of the cluster's looks.
    context.deletions.witness(&cluster, &context.queries.state());
    if let Some(obstacle) = obstacle(&cluster).filter(|_| status.attempt.is_none()) {
        return stall(status, "ClusterNotReady", &obstacle);
    }
    let roster = match cluster.roster() {
        Ok(roster) => roster,
        Err(error) => return stall(status, "ClusterNotReady", &error.to_string()),
    };

    let outcome = if let (Some(attempt), Some(id)) = (status.attempt.clone(), status.id) {
        match Submission::new(context, &cluster, roster, query, &spec, &attempt).await {
            Ok(submission) => submission.advance(id, status).await,
            Err(error) => Err(error),
        }
    } else if report::is_resting(status, now) {
        Ok(())
    } else {
        match plan::of(spec.clone(), &roster).await {
            Ok(plan) => (status.plan, status.digest) = (Some(plan.report), Some(plan.digest)),
            Err(problem) => return invalid(status, &problem),
        }
        if status.earlier_failures.is_empty() {
            match restore::past(context, &cluster, &roster, query).await {
                Ok(Past::New) => {}
                Ok(Past::Ran(run)) => {
                    report::restored(status, &run, now);
                    return Ok(());
                }
                Ok(Past::Lost(id)) => {
                    let message = format!(
                        "it ran as {id}, which no server here knows: restore their databases, or remove the annotation {RUN_ANNOTATION} from its manifest to run it anew"
                    );
                    report::fail(status, "QueryLost", &message, now);
                    return Ok(());
                }
                Err(error) => {
                    return stall(status, error.reason(), &error.to_string()).and(Err(error));
                }
            }
        }
        if spec.suspend {
            report::suspended(status, now);
            return Ok(());
        }
        let mut servers = cluster.status.iter().flat_map(|status| &status.servers);
        let attempt = Attempt {
            number: status.earlier_failures.len() as u32 + 1,
            coordinator: servers
                .find(|server| server.ready)
                .map(|server| server.name.clone())
                .unwrap_or_default(),
            proposed_at: now,
            defaults,
        };
        Submission::new(context, &cluster, roster, query, &spec, &attempt).await.map(|submission| {
            (status.id, status.attempt) = (Some(submission.id()), Some(attempt));
            report::proposed(status, now);
        })
    };
    if let Err(error) = &outcome {
        stall(status, error.reason(), &error.to_string())?;
    }
    outcome
}

/// Why no new attempt should start. A pending restart goes first, or queries could starve it.
fn obstacle(cluster: &ColoCluster) -> Option<String> {
    let status = cluster.status.as_ref();
    let Some(status) =
        status.filter(|s| Some(s.observed_generation) == cluster.metadata.generation)
    else {
        return Some("the ColoCluster has changed and is being reconciled".into());
    };
    ["Ready", "UpToDate"].into_iter().find_map(|kind| match status.conditions.get(kind) {
        Some(condition) if condition.holds() => None,
        Some(condition) => Some(format!("{}: {}", condition.reason, condition.message)),
        None => Some(format!("the ColoCluster is not {kind}")),
    })
}

async fn cancel(
    context: &OperatorContext,
    query: &ColoQuery,
    status: &ColoQueryStatus,
) -> Result<()> {
    let (Some(attempt), Some(id)) = (&status.attempt, status.id) else { return Ok(()) };
    // Without its cluster no server here runs, and the query cannot finish.
    let Some(cluster) = cluster_of(context, query).await? else { return Ok(()) };
    let Ok(spec) = query.spec.resolve(&attempt.defaults) else { return Ok(()) };
    let roster = cluster.roster();
    let roster = roster.map_err(|error| Error::Keys(format!("the roster is invalid: {error}")))?;
    match Submission::new(context, &cluster, roster, query, &spec, attempt)
        .await?
        .analyst
        .cancel(id)
        .await
    {
        Err(error) if error.reason() != Some(Reason::NotFound) => Err(error.into()),
        _ => Ok(()),
    }
}

/// Notes the run's id where a backup keeps it, once the servers have the query. Says whether that
/// changed the object.
async fn annotate(
    context: &OperatorContext,
    query: &ColoQuery,
    status: &ColoQueryStatus,
) -> Result<bool> {
    let id = status.id.filter(|_| status.origin.is_none() && !status.members.is_empty());
    let Some(wanted) = id.map(|id| restore::annotation(query, id)) else { return Ok(false) };
    if query.annotations().get(RUN_ANNOTATION) == Some(&wanted) {
        return Ok(false);
    }
    let annotations = Some([(RUN_ANNOTATION.into(), wanted)].into());
    patch_metadata(context, query, ObjectMeta { annotations, ..ObjectMeta::default() }).await?;
    Ok(true)
}

/// Says whether that changed the object.
async fn set_finalizer(
    context: &OperatorContext,
    query: &impl ResourceExt,
    wanted: bool,
) -> Result<bool> {
    let mut finalizers = query.finalizers().to_vec();
    if finalizers.iter().any(|finalizer| finalizer == FINALIZER) == wanted {
        return Ok(false);
    }
    finalizers.retain(|finalizer| finalizer != FINALIZER);
    finalizers.extend(wanted.then(|| FINALIZER.into()));
    let change = ObjectMeta { finalizers: Some(finalizers), ..ObjectMeta::default() };
    patch_metadata(context, query, change).await?;
    Ok(true)
}

/// Fails if the query has changed since it was read.
async fn patch_metadata(
    context: &OperatorContext,
    query: &impl ResourceExt,
    change: ObjectMeta,
) -> Result<()> {
    let change = ObjectMeta { resource_version: query.resource_version(), ..change };
    let patch = Patch::Merge(change.into_request_partial::<ColoQuery>());
    let api = context.write::<DeserializeGuard<ColoQuery>>();
    api.patch(&query.name_any(), &PatchParams::default(), &patch).await?;
    Ok(())
}

/// Writes a status if it is new, with an event if its reason is.
pub(crate) async fn save(
    context: &OperatorContext,
    query: &ColoQuery,
    mut new: ColoQueryStatus,
) -> Result<()> {
    let old = query.status.clone().unwrap_or_default();
    new.conditions.observe(query.metadata.generation.unwrap_or_default());
    if new == old {
        return Ok(());
    }
    context.replace_status(&ColoQuery { status: Some(new.clone()), ..query.clone() }).await?;
    let retried = new.earlier_failures.len() > old.earlier_failures.len();
    context.metrics.retries.inc_by(retried.into());
    if new.reason != old.reason {
        context.metrics.note_reason(&new.reason);
        let bad = retried || new.phase == QueryPhase::Failed || !new.warnings.is_empty();
        let kind = if bad { EventType::Warning } else { EventType::Normal };
        context.event(query, kind, &new.reason, &new.message).await;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fixtures::cluster;

    #[test]
    fn a_query_starts_only_on_a_ready_current_cluster() {
        let mut cluster = cluster(&["a", "b"]);
        let conditions = &mut cluster.status.insert(Default::default()).conditions;
        conditions.set("Ready", true, "Ready", "", Timestamp(0));
        conditions.set("UpToDate", false, "HeldForQuery", "a restarts", Timestamp(0));
        cluster.metadata.generation = Some(0);
        assert_eq!(obstacle(&cluster).unwrap(), "HeldForQuery: a restarts");
        cluster.status.as_mut().unwrap().conditions.set("UpToDate", true, "", "", Timestamp(0));
        assert_eq!(obstacle(&cluster), None);
        cluster.metadata.generation = Some(1);
        assert!(obstacle(&cluster).is_some());
    }
}
