use std::num::NonZeroU32;
use std::sync::Arc;
use std::time::Duration;

use colo_net::http::{Client, ClientError, Request};
use colo_net::tls::{Credential, Role};
use colo_protocol::messages::{Amendment, Announcement, Proposal};
use colo_protocol::routes::{analyst as routes, paged};
use colo_protocol::status::{DateState, DateStatus, Phase, QueryStatus, Standing};
use colo_protocol::{
    Proposer, PublicKey, QueryId, Reason, Refusal, Roster, RunResult, SealedResult, SecretKey,
    Signed, Timestamp,
};
use colo_query::QuerySpec;
use colo_runtime::Compute;
use futures::future::join_all;
use tokio::time::timeout;

const MAX_REPLY_BYTES: usize = 16 * Announcement::MAX_BYTES;
/// With 4,096 totals each member's answer takes up to a megabyte.
const MAX_ANSWERS_BYTES: usize = 320 << 20;
const MAX_LIST_BYTES: usize = 64 << 20;
const OTHERS_TIME: Duration = Duration::from_secs(5);

/// An analyst, who reaches the federation through one member's server: the query's coordinator.
#[derive(Clone)]
pub struct Analyst {
    proposer: Proposer,
    client: Client,
    /// The other members, if the roster has a quorum.
    others: Vec<Client>,
    max_malicious: usize,
}

impl Analyst {
    /// Talks to the member `coordinator` at `address`, which is its mesh or its admin port.
    pub fn new(key: SecretKey, roster: Arc<Roster>, coordinator: PublicKey, address: &str) -> Self {
        let credential = Credential::minted(&key, Role::Analyst);
        let has_quorum = roster.dispensable() > 0;
        let others = roster
            .members()
            .iter()
            .filter(|member| has_quorum && member.identity_key != coordinator);
        let others = others
            .map(|member| {
                Client::for_server(&member.address, member.identity_key, credential.clone())
            })
            .collect();
        let client = Client::for_server(address, coordinator, credential);
        let max_malicious = roster.max_malicious();
        Self { proposer: Proposer::new(key, roster, coordinator), client, others, max_malicious }
    }

    /// See [`Proposer::propose`].
    pub fn propose(
        &self,
        name: &str,
        spec: &QuerySpec,
        nonce: [u8; 32],
        made: Timestamp,
    ) -> Signed<Proposal> {
        self.proposer.propose(name, spec, nonce, made)
    }

    /// Hands a proposal to the coordinator, which takes it from there. Idempotent.
    pub async fn submit(&self, proposal: &Signed<Proposal>) -> Result<QueryStatus, ClientError> {
        let request = Request::post_message(routes::QUERIES, proposal);
        self.client.json(&request.reply_limit(MAX_REPLY_BYTES)).await
    }

    /// Where one of this analyst's queries stands.
    pub async fn status(&self, id: QueryId) -> Result<QueryStatus, ClientError> {
        let request = Request::get(routes::query(id));
        self.client.json(&request.reply_limit(MAX_REPLY_BYTES)).await
    }

    /// A page of this analyst's queries as this member knows them, newest first.
    pub async fn queries(&self, page: NonZeroU32) -> Result<Vec<QueryStatus>, ClientError> {
        self.client
            .json(&Request::get(paged(routes::QUERIES, page)).reply_limit(MAX_LIST_BYTES))
            .await
    }

    /// [`Self::status`], or under a quorum what the run's other members say while the coordinator is
    /// away. So a query whose coordinator is lost can be tried again through another.
    pub async fn status_from_anybody(&self, id: QueryId) -> Result<QueryStatus, ClientError> {
        let error = match self.status(id).await {
            Err(error) if error.is_transient() => error,
            outcome => return outcome,
        };
        let request = Request::get(routes::query(id)).reply_limit(MAX_REPLY_BYTES);
        let asked = self.others.iter().map(|other| timeout(OTHERS_TIME, other.json(&request)));
        let replies = join_all(Vec::from_iter(asked)).await.into_iter().flatten().flatten();
        agreed(id, replies.collect(), self.max_malicious).ok_or(error)
    }

    /// What became of each date of a series that has been due, in order.
    pub async fn dates(&self, series: QueryId) -> Result<Vec<DateStatus>, ClientError> {
        self.client.json(&Request::get(routes::dates(series)).reply_limit(MAX_REPLY_BYTES)).await
    }

    /// The result of one of those, unless it is still running. The members' signatures say which date it is for.
    pub async fn result_on(
        &self,
        series: QueryId,
        date: &DateStatus,
    ) -> Result<Option<RunResult>, ClientError> {
        let run = match (date.state, date.run) {
            (DateState::Running, _) => return Ok(None),
            (DateState::Done, Some(run)) => run,
            _ => return Ok(Some(RunResult::missed(date.date, date.failure.as_ref()))),
        };
        let result = self.result(run).await?;
        if (result.series, result.date) != (Some(series), Some(date.date)) {
            let detail = format!("the coordinator gave another run's result for {}", date.date);
            return Err(Refusal::new(Reason::ResultSpoiled, detail).into());
        }
        Ok(Some(result))
    }

    /// Signs a change to the later dates of a series, and hands it to the coordinator. Idempotent.
    pub async fn amend(&self, amendment: Amendment) -> Result<QueryStatus, ClientError> {
        let request = Request::post_message(routes::AMENDMENTS, &self.proposer.amend(amendment));
        self.client.json(&request.reply_limit(MAX_REPLY_BYTES)).await
    }

    /// Stops a query. One that has ended stays as it is.
    pub async fn cancel(&self, id: QueryId) -> Result<(), ClientError> {
        self.client.send(&Request::delete(routes::query(id))).await.map(drop)
    }

    /// The servers' stored answers, still encrypted: the same bytes every time.
    pub async fn answers(&self, id: QueryId) -> Result<SealedResult, ClientError> {
        let request = Request::get(routes::answers(id));
        self.client.message(&request.reply_limit(MAX_ANSWERS_BYTES)).await
    }

    /// Collects, checks and combines the answers to a query that has succeeded.
    pub async fn result(&self, id: QueryId) -> Result<RunResult, ClientError> {
        let (answers, proposer) = (self.answers(id).await?, self.proposer.clone());
        let said = self.status(id).await?.turnout.unwrap_or_default();
        Ok(Compute::default().run(move || proposer.open(id, &answers, said)).await?)
    }
}

/// What more members say of the query `id` than can be lying. One member's word could have a run that
/// goes on tried again, and paid for twice.
fn agreed(id: QueryId, mut replies: Vec<QueryStatus>, max_malicious: usize) -> Option<QueryStatus> {
    // Only the coordinator has the answers, and only the run's members know how it goes.
    replies.retain(|status| {
        let mut standings = status.members.iter().map(|member| member.standing);
        status.id == id
            && status.phase != Phase::Succeeded
            && status.schedule.is_some()
            && standings.all(|standing| matches!(standing, Standing::Signed | Standing::LeftOut))
            && status.failure.as_ref().is_none_or(|failure| failure.reason != Reason::LeftOut)
    });
    let gist = |status: &QueryStatus| {
        (status.digest, status.phase, status.failure.is_some(), status.retryable)
    };
    let is_agreed = |status: &&QueryStatus| {
        replies.iter().filter(|other| gist(other) == gist(status)).count() > max_malicious
    };
    replies.iter().find(is_agreed).cloned()
}
