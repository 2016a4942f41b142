//! A ColoQuery that comes back without its status, from a backup or from Git, finds its earlier run.
//! Its budget is spent, so it must not run again. The servers' databases are what remembers.

use colo_control::Admin;
use colo_net::http::ClientError;
use colo_net::tls::{Credential, Role};
use colo_protocol::status::QueryStatus;
use colo_protocol::{QueryId, Reason, Roster};
use colo_query::QuerySpec;
use colo_resources::names::{self, RUN_ANNOTATION};
use colo_resources::{ColoCluster, ColoQuery, Windows};
use kube::ResourceExt;

use crate::context::OperatorContext;
use crate::error::Result;
use crate::keys;

/// What a ColoQuery without a status is.
#[derive(Debug, PartialEq)]
pub(super) enum Past {
    New,
    Ran(Box<QueryStatus>),
    /// Its annotation names a run that no server here knows.
    Lost(QueryId),
}

pub(super) fn annotation(query: &ColoQuery, id: QueryId) -> String {
    format!("{}/{id}", query.name_any())
}

/// The run that an object had when it was backed up. A copy under another name has none.
fn annotated(query: &ColoQuery) -> Option<QueryId> {
    let (name, id) = query.annotations().get(RUN_ANNOTATION)?.split_once('/')?;
    id.parse().ok().filter(|_| name == query.name_any())
}

pub(super) async fn past(
    context: &OperatorContext,
    cluster: &ColoCluster,
    roster: &Roster,
    query: &ColoQuery,
) -> Result<Past> {
    let servers = cluster.status.as_ref().map_or(&[][..], |status| &status.servers);
    let (ready, away): (Vec<_>, Vec<_>) = servers.iter().partition(|server| server.ready);
    // Only a server here can have coordinated it, and a run leaves out no more members than it can spare.
    if let Some(server) = away.first().filter(|_| ready.len() <= roster.dispensable()) {
        let problem = format!(
            "only {} can tell whether this query ran before, and it is not ready",
            server.name
        );
        return Err(ClientError::Unreachable(problem.into()).into());
    }
    // The operator's own analyst keys go by its servers' names.
    let own = keys::published(cluster)
        .iter()
        .flat_map(|record| record.analysts.iter().filter(|analyst| analyst.name == record.name));
    let (analysts, mut runs) = (Vec::from_iter(own.map(|analyst| analyst.key)), Vec::new());
    for server in ready {
        let identity = keys::member(context, cluster, &server.name).await?.identity;
        let address = names::admin_address(&context.namespace, &cluster.name_any(), &server.name);
        let admin = Admin::new(&address, Credential::minted(&identity, Role::Admin));
        runs.extend(admin.queries_named(&query.name_any(), &analysts).await?);
    }
    // A server that was left out of a run does not know that it was answered.
    runs.sort_by_key(|run| (run.id, run.devices.is_none(), run.failure.is_some()));
    runs.dedup_by_key(|run| run.id);
    context.deletions.witness(cluster, &context.queries.state());
    Ok(judge(query, runs, &context.deletions.of(cluster)))
}

/// `runs` are those of the query's name.
fn judge(query: &ColoQuery, runs: Vec<QueryStatus>, deleted: &[QueryId]) -> Past {
    let backed_up = annotated(query);
    if let Some(id) = backed_up.filter(|id| runs.iter().all(|run| run.id != *id)) {
        return Past::Lost(id);
    }
    let is_same = |run: &QueryStatus| {
        query
            .spec
            .resolve(&Windows::of(&run.spec.schedule))
            .is_ok_and(|spec| QuerySpec { suspend: false, ..spec } == run.spec)
    };
    // Deleting a namespace cancels its queries. Before uploads are counted, that has cost nothing.
    let was_cut_short = |run: &QueryStatus| {
        run.devices.is_none()
            && run
                .series
                .as_ref()
                .is_none_or(|series| series.done + series.missed + series.running == 0)
            && run.failure.as_ref().is_some_and(|failure| failure.reason == Reason::Cancelled)
    };
    match runs.into_iter().filter(is_same).max_by_key(|run| run.received) {
        Some(run)
            if !was_cut_short(&run) && (backed_up.is_some() || !deleted.contains(&run.id)) =>
        {
            Past::Ran(run.into())
        }
        _ => Past::New,
    }
}

#[cfg(test)]
mod tests {
    use colo_protocol::status::Phase;
    use colo_protocol::{Refusal, Timestamp};

    use super::*;
    use crate::fixtures::seen;

    fn found(run: &QueryStatus) -> Past {
        Past::Ran(run.clone().into())
    }

    #[test]
    fn a_query_from_git_finds_its_latest_run_unless_its_owner_deleted_it_or_changed_it() {
        let first = seen(Phase::Succeeded);
        let second = QueryStatus { id: QueryId([1; 32]), received: Timestamp(5), ..first.clone() };
        let query = ColoQuery::new("pairs", (&first.spec).into());
        let runs = || vec![second.clone(), first.clone()];
        assert_eq!(judge(&query, runs(), &[first.id]), found(&second));
        assert_eq!(judge(&query, runs(), &[second.id]), Past::New);
        assert_eq!(judge(&query, Vec::new(), &[]), Past::New);

        let mut next_week = first.spec.clone();
        next_week.schedule.start_at = Some("2030-01-01T00:00:00Z".into());
        assert_eq!(judge(&ColoQuery::new("pairs", (&next_week).into()), runs(), &[]), Past::New);

        let cancelled = QueryStatus { failure: Some(Refusal::new(Reason::Cancelled, "")), ..first };
        assert_eq!(judge(&query, vec![cancelled.clone()], &[]), Past::New);
        let charged = QueryStatus { devices: Some(9), ..cancelled };
        assert_eq!(judge(&query, vec![charged.clone()], &[]), found(&charged));
    }

    #[test]
    fn a_series_that_has_had_a_date_is_found_although_it_was_cancelled_or_suspended() {
        let mut series = seen(Phase::Failed);
        (series.failure, series.series) =
            (Some(Refusal::new(Reason::Cancelled, "")), Some(Default::default()));
        let query =
            ColoQuery::new("pairs", (&QuerySpec { suspend: true, ..series.spec.clone() }).into());
        assert_eq!(judge(&query, vec![series.clone()], &[]), Past::New);
        series.series.as_mut().unwrap().done = 1;
        assert_eq!(judge(&query, vec![series.clone()], &[]), found(&series));
    }

    #[test]
    fn a_query_from_a_backup_never_runs_again_but_a_renamed_copy_does() {
        let run = seen(Phase::Succeeded);
        let mut query = ColoQuery::new("pairs", (&run.spec).into());
        let annotation = annotation(&query, run.id);
        query.annotations_mut().insert(RUN_ANNOTATION.into(), annotation);
        assert_eq!(judge(&query, vec![run.clone()], &[run.id]), found(&run));
        assert_eq!(judge(&query, Vec::new(), &[]), Past::Lost(run.id));
        query.metadata.name = Some("pairs-again".into());
        assert_eq!(judge(&query, Vec::new(), &[]), Past::New);
    }
}
