use std::sync::Arc;

use colo_net::Compute;
use colo_net::http::{Client, ClientError, Request};
use colo_net::tls::{Credential, Role};
use colo_protocol::messages::{Announcement, Answers, Proposal};
use colo_protocol::routes::analyst as routes;
use colo_protocol::status::QueryStatus;
use colo_protocol::{
    Proposer, PublicKey, QueryId, QueryResult, Roster, SecretKey, Signed, Timestamp, Turnout,
};
use colo_query::QuerySpec;

const MAX_REPLY_BYTES: usize = 16 * Announcement::MAX_BYTES;

/// An analyst, who reaches the federation through one member's server: the query's coordinator.
#[derive(Clone)]
pub struct Analyst {
    proposer: Proposer,
    client: Client,
}

impl Analyst {
    /// Talks to the member `coordinator` at `address`, which is its mesh or its admin port.
    pub fn new(key: SecretKey, roster: Arc<Roster>, coordinator: PublicKey, address: &str) -> Self {
        let credential = Credential::minted(&key, Role::Analyst);
        let client = Client::for_server(address, coordinator, credential);
        Self { proposer: Proposer::new(key, roster, coordinator), client }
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

    /// Stops a query. One that has ended stays as it is.
    pub async fn cancel(&self, id: QueryId) -> Result<(), ClientError> {
        self.client.send(&Request::delete(routes::query(id))).await.map(drop)
    }

    /// The servers' stored answers, still encrypted: the same bytes every time.
    pub async fn answers(&self, id: QueryId) -> Result<Answers, ClientError> {
        let request = Request::get(routes::answers(id));
        self.client.message(&request.reply_limit(MAX_REPLY_BYTES)).await
    }

    /// Collects, checks and combines the answers to a query that has succeeded.
    pub async fn result(&self, id: QueryId) -> Result<QueryResult, ClientError> {
        let (answers, proposer) = (self.answers(id).await?, self.proposer.clone());
        if answers.announcement.proposal.id() != id {
            return Err(ClientError::BadReply("the answers are to another query".into()));
        }
        let turnout = self.status(id).await?.turnout;
        let result = Compute::default().run(move || proposer.open(&answers)).await?;
        // Every member has signed the numbers of uploads, so those are not taken on trust.
        let signed =
            result.turnout.unwrap_or(Turnout { counted: result.devices, ..Turnout::default() });
        let turnout = turnout
            .map(|Turnout { round1, round2, last_run, .. }| Turnout {
                round1,
                round2,
                last_run,
                ..signed
            })
            .or(result.turnout);
        Ok(QueryResult { turnout, ..result })
    }
}
