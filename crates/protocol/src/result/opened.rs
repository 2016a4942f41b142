//! Checking who signed a run's answers, and decrypting them with the analyst's key.

use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use crate::messages::{SealedAnswer, Tally};
use crate::{Digest, Member, PublicKey, QueryId, Reason, Refusal, Signed, seal};

/// Whose a result is, and who answered.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Address {
    pub(crate) federation: Digest,
    pub(crate) query: QueryId,
    /// The proposal's, from which the analyst derives the key.
    pub(crate) nonce: Digest,
    /// In the roster's order.
    pub(crate) members: Vec<PublicKey>,
}

/// An answer of each of a run's members, signed for that run and one tally.
pub(crate) struct Opened<'a> {
    pub(crate) run: Digest,
    pub(crate) tally: Tally,
    pub(crate) members: Vec<&'a Member>,
    pub(crate) answers: Vec<Zeroizing<Vec<u8>>>,
}

pub(crate) fn spoiled(detail: impl ToString) -> Refusal {
    Refusal::new(Reason::ResultSpoiled, detail)
}

pub(super) fn blame(member: &Member, fault: impl std::fmt::Display) -> Refusal {
    spoiled(format!("the answer of {} {fault}", member.name)).blaming(Some(&member.name))
}

impl<'a> Opened<'a> {
    /// `coordinator` is the name of the member that passed them on.
    pub(crate) fn new(
        run: Digest,
        members: Vec<&'a Member>,
        signed: &[Signed<SealedAnswer>],
        secret: &[u8; 32],
        coordinator: Option<&str>,
    ) -> Result<Self, Refusal> {
        let Some(first) = signed.first().filter(|_| signed.len() == members.len()) else {
            return Err(spoiled(format!("{} of {} members answered", signed.len(), members.len())));
        };
        let (tally, mut answers) = (first.statement.tally, Vec::new());
        for (member, signed) in members.iter().zip(signed) {
            let answer = &signed.statement;
            if !signed.is_by(&member.identity_key) || answer.run != run {
                // The coordinator takes no such answer, so it has changed this one or the legend.
                let by = coordinator.unwrap_or("the coordinator");
                let fault = format!("is not signed for this run, as {by} passed it on");
                return Err(blame(member, fault).blaming(coordinator));
            } else if answer.tally != tally {
                let fault = format!("covers other uploads than that of {}", members[0].name);
                return Err(blame(member, fault).blaming(None));
            }
            let plain = seal::open_with(secret, &run.0, &answer.sealed);
            answers.push(plain.ok_or_else(|| blame(member, "cannot be opened"))?);
        }
        Ok(Self { run, tally, members, answers })
    }
}
