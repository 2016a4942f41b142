//! The analyst's two steps: proposing a query, and opening its answers.

use std::sync::Arc;
use std::time::Duration;

use colo_query::QuerySpec;
use zeroize::Zeroizing;

use crate::messages::{Answers, Proposal};
use crate::{
    PublicKey, QueryResult, Reason, Refusal, Roster, Run, SecretKey, Signed, Timestamp, seal,
};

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
        let run = Run::verify(announcement, &self.roster)?;
        let members = run.roster.members();
        if answers.len() != members.len() {
            return Err(spoiled(format!(
                "{} of {} members answered",
                answers.len(),
                members.len()
            )));
        }
        let secret = self.result_secret(&announcement.proposal.nonce);
        let coordinator =
            run.roster.index_of(&self.coordinator).map(|at| members[at].name.as_str());
        let manifest = answers[0].statement.manifest;
        let mut opened = Vec::new();
        for (member, signed) in members.iter().zip(answers) {
            let answer = &signed.statement;
            let bad = |fault: &str| spoiled(format!("the answer of {} {fault}", member.name));
            if !signed.is_by(&member.identity_key) || answer.run != run.id {
                // The coordinator takes no such answer, so it has changed this one.
                let by = coordinator.unwrap_or("the coordinator");
                return Err(bad(&format!("is not signed for this run, as {by} passed it on"))
                    .blaming(coordinator));
            } else if answer.manifest != manifest {
                return Err(bad(&format!("covers other uploads than that of {}", members[0].name)));
            }
            let plain = seal::open_with(&secret, &run.id.0, &answer.sealed);
            opened.push(plain.ok_or_else(|| bad("cannot be opened").blaming(Some(&member.name)))?);
        }
        let absent = self.roster.members().iter().filter(|member| !members.contains(member));
        let left_out = absent.map(|member| member.name.clone()).collect();
        Ok(QueryResult { left_out, ..QueryResult::combine(&run, members, manifest, &opened)? })
    }

    fn result_secret(&self, nonce: &[u8; 32]) -> Zeroizing<[u8; 32]> {
        self.key.derive("colo v1 result key", nonce)
    }
}
