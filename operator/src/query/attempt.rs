//! One attempt at a query. It is written to the status before it is submitted, and its proposal
//! follows from that record, so an operator that dies at any point never runs a query twice.

use std::sync::Arc;

use colo_control::Analyst;
use colo_net::http::ClientError;
use colo_primitives::Hasher;
use colo_protocol::messages::Proposal;
use colo_protocol::status::Phase;
use colo_protocol::{QueryId, Reason, Roster, Signed, Timestamp};
use colo_query::QuerySpec;
use colo_resources::{Attempt, ColoCluster, ColoQuery, ColoQueryStatus, QueryPhase, names};
use kube::ResourceExt;

use super::report;
use super::series::Series;
use crate::context::OperatorContext;
use crate::error::{Error, Result};
use crate::fault::Fault;
use crate::keys;

/// The operator as the analyst of one attempt.
pub(super) struct Submission<'a> {
    pub(super) analyst: Analyst,
    proposal: Signed<Proposal>,
    context: &'a OperatorContext,
    query: &'a ColoQuery,
    spec: &'a QuerySpec,
}

impl<'a> Submission<'a> {
    pub(super) async fn new(
        context: &'a OperatorContext,
        cluster: &ColoCluster,
        roster: Roster,
        query: &'a ColoQuery,
        spec: &'a QuerySpec,
        attempt: &Attempt,
    ) -> Result<Self> {
        let name = &attempt.coordinator;
        if !keys::published(cluster).iter().any(|record| record.name == *name) {
            return Err(Error::Keys(format!("the coordinator {name} is no longer a server here")));
        }
        let keys = keys::member(context, cluster, name).await?;
        let address = names::admin_address(&context.namespace, &cluster.name_any(), name);
        let analyst =
            Analyst::new(keys.analyst, Arc::new(roster), keys.identity.public(), &address);
        let nonce = Hasher::new("colo v1 attempt")
            .bytes(query.uid().unwrap_or_default())
            .number(attempt.number.into())
            .finish();
        // It can change, and the proposal must not.
        let signed = QuerySpec { suspend: false, ..spec.clone() };
        let proposal = analyst.propose(&query.name_any(), &signed, nonce, attempt.proposed_at);
        Ok(Self { analyst, proposal, context, query, spec })
    }

    pub(super) fn id(&self) -> QueryId {
        self.proposal.statement.id()
    }

    /// Submits the attempt recorded as `id`, follows it, or collects its result.
    pub(super) async fn advance(&self, id: QueryId, status: &mut ColoQueryStatus) -> Result<()> {
        let seen = match self.analyst.status_from_anybody(id).await {
            Err(error) if error.reason() == Some(Reason::NotFound) => {
                if status.phase != QueryPhase::Pending {
                    // It may have been answered and charged for, so it is not tried again.
                    let message = "the coordinator no longer knows the query";
                    report::fail(status, "QueryLost", message, Timestamp::now());
                    return Ok(());
                } else if self.spec.suspend {
                    report::suspended(status, Timestamp::now());
                    return Ok(());
                } else if id != self.id() {
                    let message = "the roster changed before the query was submitted";
                    report::retry(
                        status,
                        self.spec.retries,
                        "RosterMismatch",
                        message,
                        Timestamp::now(),
                    );
                    return Ok(());
                }
                match self.analyst.submit(&self.proposal).await {
                    Ok(seen) => seen,
                    Err(error) => return fail_if_final(status, error),
                }
            }
            other => other?,
        };
        if seen.series.is_some() {
            let Self { context, analyst, query, spec, .. } = self;
            return Series { context, analyst, query, spec }.follow(seen, status).await;
        }
        match seen.phase {
            Phase::Succeeded => {
                report::note(status, &seen);
                match self.analyst.result(id).await {
                    Ok(outcome) => report::succeed(status, outcome, Timestamp::now()),
                    Err(error) => return fail_if_final(status, error),
                }
            }
            // A restored database cannot know whether the run was answered after its backup.
            Phase::Failed if seen.retryable && !status.restored => {
                let Fault { reason, message } = report::failure(&seen);
                report::note(status, &seen);
                report::retry(status, self.spec.retries, &reason, &message, Timestamp::now());
            }
            _ => report::follow(status, &seen, Timestamp::now()),
        }
        Ok(())
    }
}

fn fail_if_final(status: &mut ColoQueryStatus, error: ClientError) -> Result<()> {
    match error {
        ClientError::Refused(refusal)
            if !error.is_transient() && refusal.reason != Reason::Internal =>
        {
            report::fail(status, &refusal.reason.to_string(), &refusal.detail, Timestamp::now());
            Ok(())
        }
        passing => Err(passing.into()),
    }
}
