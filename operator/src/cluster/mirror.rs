//! Shows other analysts' queries as read-only ColoQueries.
//!
//! An analyst can create an object with any name and label, but cannot write a status. So a copy
//! gets its status only if its spec is the one that the server holds, and specs are immutable:
//! the SQL that an admin reads is always the SQL that the digest beside it certifies.

use colo_primitives::Hasher;
use colo_protocol::status::QueryStatus;
use colo_protocol::{Digest, Roster, Timestamp};
use colo_query::QuerySpec;
use colo_resources::names::MIRROR_LABEL;
use colo_resources::{ColoCluster, ColoQuery, ColoQueryStatus, Origin, Windows};
use kube::api::{DeleteParams, PostParams, Preconditions};
use kube::core::DeserializeGuard;
use kube::runtime::reflector::ObjectRef;
use kube::{Resource, ResourceExt};

use crate::context::OperatorContext;
use crate::error::Result;
use crate::query::{plan, report, save};

const MAX_STEM_CHARS: usize = 40;

/// Makes the copies match `queries`, a server's list. Those that have left it are deleted.
pub(super) async fn sync(
    context: &OperatorContext,
    cluster: &ColoCluster,
    queries: &[QueryStatus],
) -> Result<()> {
    let roster = cluster.roster().ok();
    let mut names = Vec::new();
    for seen in queries {
        // The operator's own analyst keys go by its servers' names.
        if cluster.spec.servers.iter().any(|server| server.name == seen.analyst) {
            continue;
        }
        let wanted = copy(cluster, seen);
        names.push(wanted.name_any());
        // What one member sends must not hide the others' queries, or make this cluster unready.
        match show(context, wanted, seen, roster.as_ref()).await {
            Err(error) if !error.is_stale() => {
                tracing::warn!(query = %seen.id, %error, "cannot show another member's query");
            }
            _ => {}
        }
    }
    for live in context.queries.state() {
        let Ok(query) = &live.0 else { continue };
        let genuine = query.status.as_ref().is_some_and(|status| status.origin.is_some());
        if genuine
            && query.spec.cluster() == cluster.name_any()
            && !names.contains(&query.name_any())
        {
            delete(context, &live).await?;
        }
    }
    Ok(())
}

async fn show(
    context: &OperatorContext,
    wanted: ColoQuery,
    seen: &QueryStatus,
    roster: Option<&Roster>,
) -> Result<()> {
    let found = context.queries.get(&ObjectRef::new(&wanted.name_any()).within(&context.namespace));
    let live = match found.as_deref() {
        None => context.write::<ColoQuery>().create(&PostParams::default(), &wanted).await?,
        Some(DeserializeGuard(Ok(live))) if is_faithful(live, &wanted) => live.clone(),
        Some(impostor) => return delete(context, impostor).await,
    };
    let mut status = status(&live, seen, Timestamp::now());
    if let Some(roster) = roster.filter(|_| status.plan.is_none() && !seen.phase.has_ended()) {
        status.plan = plan::of(seen.spec.clone(), roster).await.ok().map(|plan| plan.report);
    }
    save(context, &live, status).await
}

async fn delete(context: &OperatorContext, query: &DeserializeGuard<ColoQuery>) -> Result<()> {
    if query.meta().deletion_timestamp.is_some() {
        return Ok(());
    }
    let preconditions = Some(Preconditions { uid: query.uid(), resource_version: None });
    let params = DeleteParams { preconditions, ..DeleteParams::default() };
    context.write::<DeserializeGuard<ColoQuery>>().delete_opt(&query.name_any(), &params).await?;
    Ok(())
}

fn copy(cluster: &ColoCluster, seen: &QueryStatus) -> ColoQuery {
    let plain = |c: char| if c.is_ascii_alphanumeric() { c.to_ascii_lowercase() } else { '-' };
    let stem: String = seen.name.chars().take(MAX_STEM_CHARS).map(plain).collect();
    let stem = Some(stem.trim_matches('-')).filter(|stem| !stem.is_empty()).unwrap_or("query");
    // Other members do not know the uid, so they cannot make two ids share a name.
    let uid = cluster.uid().unwrap_or_default();
    let suffix = Digest(Hasher::new("colo v1 mirror name").bytes(uid).bytes(seen.id.0).finish());
    let spec = QuerySpec { cluster: cluster.name_any(), ..seen.spec.clone() };
    let mut copy = ColoQuery::new(&format!("{stem}-{suffix:.12}"), (&spec).into());
    copy.labels_mut().insert(MIRROR_LABEL.into(), cluster.name_any());
    copy.owner_references_mut().extend(cluster.owner_ref(&()));
    copy
}

fn is_faithful(live: &ColoQuery, wanted: &ColoQuery) -> bool {
    let spec = |query: &ColoQuery| query.spec.resolve(&Windows::default()).ok();
    live.labels().get(MIRROR_LABEL) == wanted.labels().get(MIRROR_LABEL)
        && spec(live) == spec(wanted)
}

fn status(live: &ColoQuery, seen: &QueryStatus, now: Timestamp) -> ColoQueryStatus {
    let mut status = live.status.clone().filter(|old| old.origin.is_some()).unwrap_or_default();
    status.origin =
        Some(Origin { analyst: seen.analyst.clone(), coordinator: seen.coordinator.clone() });
    report::follow(&mut status, seen, now);
    status
}

#[cfg(test)]
mod tests {
    use colo_protocol::status::Phase;
    use colo_resources::QueryPhase;

    use super::*;
    use crate::fixtures::{cluster, seen};

    #[test]
    fn any_name_from_a_peer_becomes_a_valid_one() {
        let (cluster, mut seen) = (cluster(&["a"]), seen(Phase::Certifying));
        for (sent, stem) in
            [("Q1 ../É", "q1"), ("", "query"), ("\n", "query"), (&"x".repeat(999), &"x".repeat(40))]
        {
            seen.name = sent.into();
            let name = copy(&cluster, &seen).name_any();
            assert_eq!(
                name.rsplit_once('-').map(|(s, suffix)| (s, suffix.len())),
                Some((stem, 12))
            );
        }
    }

    #[test]
    fn an_object_with_other_sql_or_no_label_is_not_taken_for_the_copy() {
        let (cluster, mut seen) = (cluster(&["a"]), seen(Phase::Certifying));
        let wanted = copy(&cluster, &seen);
        let mut unlabelled = wanted.clone();
        unlabelled.labels_mut().clear();
        seen.spec.sql += " WHERE false";
        assert!(is_faithful(&wanted, &wanted));
        assert!(
            !is_faithful(&unlabelled, &wanted) && !is_faithful(&copy(&cluster, &seen), &wanted)
        );
    }

    #[test]
    fn a_copy_succeeds_without_a_result() {
        let seen = seen(Phase::Succeeded);
        let status = status(&copy(&cluster(&["a"]), &seen), &seen, Timestamp(0));
        assert_eq!((status.phase, status.result), (QueryPhase::Succeeded, None));
        assert_eq!(status.origin.unwrap().analyst, seen.analyst);
    }
}
