use std::sync::Arc;
use std::time::Duration;

use colo_edge::ServerAnswer;
use colo_query::{Answer, QuerySpec};
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::QueryStatus;
use crate::http::{Client, ClientError, Request};
use crate::messages::{Announcement, Answers, Proposal};
use crate::tls::{Credential, Role};
use crate::{
    Compute, PublicKey, QueryId, Reason, Refusal, Roster, Run, SecretKey, Signed, Timestamp, seal,
};

const MAX_REPLY_BYTES: usize = 4 * Announcement::MAX_BYTES;

/// A query's result.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Outcome {
    /// The table, with error bars if the query is noisy.
    pub answer: Answer,
    /// How many devices it covers.
    pub devices: u64,
}

/// An analyst, who reaches the federation through one member's server: the query's coordinator.
#[derive(Clone)]
pub struct Analyst {
    key: SecretKey,
    roster: Arc<Roster>,
    coordinator: PublicKey,
    client: Client,
}

impl Analyst {
    /// Talks to the member `coordinator` at `address`, which is its mesh or its admin port.
    pub fn new(key: SecretKey, roster: Arc<Roster>, coordinator: PublicKey, address: &str) -> Self {
        let credential = Credential::minted(&key, Role::Analyst);
        Self {
            key,
            roster,
            coordinator,
            client: Client::for_server(address, coordinator, credential),
        }
    }

    /// Signs a proposal. The same arguments give the same proposal and id, so a caller that
    /// crashed can submit again without running the query twice; a new `nonce` is a new attempt.
    /// Members have the spec's `certifySeconds` from `made` to approve it.
    pub fn propose(
        &self,
        name: &str,
        spec: &QuerySpec,
        nonce: [u8; 32],
        made: Timestamp,
    ) -> Signed<Proposal> {
        self.key.sign(Proposal {
            federation: self.roster.id(),
            analyst: self.key.public(),
            coordinator: self.coordinator,
            nonce,
            name: name.into(),
            spec: serde_json::to_string(spec).expect("a spec is plain data"),
            result_key: seal::recipient(&self.result_secret(&nonce)),
            expires: made + Duration::from_secs(spec.schedule.certify_seconds.into()),
        })
    }

    /// Hands a proposal to the coordinator, which takes it from there. Idempotent.
    pub async fn submit(&self, proposal: &Signed<Proposal>) -> Result<QueryStatus, ClientError> {
        let request = Request::post_message("/v1/queries", proposal);
        self.client.json(&request.reply_limit(MAX_REPLY_BYTES)).await
    }

    /// Where one of this analyst's queries stands.
    pub async fn status(&self, id: QueryId) -> Result<QueryStatus, ClientError> {
        let request = Request::get(format!("/v1/queries/{id}"));
        self.client.json(&request.reply_limit(MAX_REPLY_BYTES)).await
    }

    /// Stops a query. One that has ended stays as it is.
    pub async fn cancel(&self, id: QueryId) -> Result<(), ClientError> {
        self.client.send(&Request::delete(format!("/v1/queries/{id}"))).await.map(drop)
    }

    /// The servers' stored answers, still encrypted: the same bytes every time.
    pub async fn answers(&self, id: QueryId) -> Result<Answers, ClientError> {
        let request = Request::get(format!("/v1/queries/{id}/answers"));
        self.client.message(&request.reply_limit(MAX_REPLY_BYTES)).await
    }

    /// Collects, checks and combines the answers to a query that has succeeded. Fails with
    /// [`Reason::ResultSpoiled`] if somebody cheated.
    pub async fn result(&self, id: QueryId) -> Result<Outcome, ClientError> {
        let (answers, analyst) = (self.answers(id).await?, self.clone());
        if answers.announcement.proposal.id() != id {
            return Err(ClientError::BadReply("the answers are to another query".into()));
        }
        Ok(Compute::default().run(move || analyst.open(&answers)).await?)
    }

    fn open(&self, Answers { announcement, answers }: &Answers) -> Result<Outcome, Refusal> {
        let spoiled = |detail: String| Refusal::new(Reason::ResultSpoiled, detail);
        let (run, members) = (Run::verify(announcement, &self.roster)?, self.roster.members());
        if answers.len() != members.len() {
            return Err(spoiled(format!(
                "{} of {} members answered",
                answers.len(),
                members.len()
            )));
        }
        let (shape, noise) = (&run.planned.shape, run.planned.noise.as_ref());
        let secret = self.result_secret(&announcement.proposal.nonce);
        let manifest = answers[0].statement.manifest;
        let mut opened = Vec::new();
        for (member, signed) in members.iter().zip(answers) {
            let answer = &signed.statement;
            let bad = |fault| spoiled(format!("the answer of {} {fault}", member.name));
            if !signed.is_by(&member.identity_key) || answer.run != run.id {
                return Err(bad("is not signed for this run"));
            } else if answer.manifest != manifest {
                return Err(bad("covers other uploads than the first member's"));
            }
            let plain = seal::open_with(&secret, &run.id.0, &answer.sealed);
            let parsed = plain.and_then(|plain| ServerAnswer::from_bytes(shape, &plain).ok());
            opened.push(parsed.ok_or_else(|| bad("cannot be opened"))?);
        }
        let totals = colo_edge::combine(shape, &opened, manifest.devices, noise)
            .map_err(|error| spoiled(error.to_string()))?;
        let answer = run.planned.query.plan().answer(&totals, noise.map(|n| n.total_sigma()));
        Ok(Outcome { answer, devices: manifest.devices })
    }

    fn result_secret(&self, nonce: &[u8; 32]) -> Zeroizing<[u8; 32]> {
        self.key.derive("colo v1 result key", nonce)
    }
}
