//! The analyst's two steps: proposing a query, and opening its answers.

use std::sync::Arc;
use std::time::Duration;

use colo_edge::ServerAnswer;
use colo_query::{Answer, QuerySpec};
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use crate::messages::{Answers, Proposal};
use crate::{PublicKey, Reason, Refusal, Roster, Run, SecretKey, Signed, Timestamp, Turnout, seal};

/// A query's result.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct QueryResult {
    /// The table, with error bars if the query is noisy.
    pub answer: Answer,
    /// How many devices it covers.
    pub devices: u64,
    /// How many took each step, by the coordinator's word. Its first release does not say.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub turnout: Option<Turnout>,
}

/// An analyst's key, for the queries that one member coordinates.
#[derive(Clone)]
pub struct Proposer {
    key: SecretKey,
    roster: Arc<Roster>,
    coordinator: PublicKey,
}

impl Proposer {
    /// The analyst who holds `key`.
    pub fn new(key: SecretKey, roster: Arc<Roster>, coordinator: PublicKey) -> Self {
        Self { key, roster, coordinator }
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

    /// Checks and combines the members' answers. Fails with [`Reason::ResultSpoiled`] if somebody
    /// cheated.
    pub fn open(
        &self,
        Answers { announcement, answers }: &Answers,
    ) -> Result<QueryResult, Refusal> {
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
            opened.push(parsed.ok_or_else(|| bad("cannot be opened").blaming(Some(&member.name)))?);
        }
        let totals = colo_edge::combine(shape, &opened, manifest.devices, noise)
            .map_err(|error| spoiled(error.to_string()))?;
        let answer = run.planned.query.plan().answer(&totals, noise.map(|n| n.total_sigma()));
        Ok(QueryResult { answer, devices: manifest.devices, turnout: None })
    }

    fn result_secret(&self, nonce: &[u8; 32]) -> Zeroizing<[u8; 32]> {
        self.key.derive("colo v1 result key", nonce)
    }
}
