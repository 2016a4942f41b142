//! From the members' opened answers to a result.

use colo_edge::ServerAnswer;
use colo_edge::verified::{self, AnswerError, Binding, PublicShares};
use colo_primitives::limits::COVERAGE_LANES;
use colo_query::{Answer, VerifiedPlan};
use serde::{Deserialize, Serialize};
use zeroize::{Zeroize, Zeroizing};

use crate::messages::{UploadManifest, VerifiedAnswer, shares_hash};
use crate::{Coverage, Member, Reason, Refusal, Run, RunProtocol, Turnout, VerifiedRun, decode};

/// A query's result.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct QueryResult {
    /// The table, with error bars if the query is noisy.
    pub answer: Answer,
    /// How many devices it covers.
    pub devices: u64,
    /// How many took each step. Those who sent in a round are by the coordinator's word, and its
    /// first release does not say.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub turnout: Option<Turnout>,
    /// How many of their contacts it covers, if it is verified.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub coverage: Option<Coverage>,
    /// The members that its run went on without.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub left_out: Vec<String>,
}

fn spoiled(detail: impl ToString) -> Refusal {
    Refusal::new(Reason::ResultSpoiled, detail)
}

fn blame(member: &Member, fault: impl std::fmt::Display) -> Refusal {
    spoiled(format!("the answer of {} {fault}", member.name)).blaming(Some(&member.name))
}

impl QueryResult {
    /// Why it may speak of far less than its reader thinks.
    pub fn warnings(&self) -> Vec<String> {
        let turnout = self.turnout.iter().flat_map(Turnout::warnings);
        turnout.chain(self.coverage.and_then(|coverage| coverage.warning())).collect()
    }

    /// `opened` has the answer of each of `members`.
    pub(crate) fn combine(
        run: &Run,
        members: &[Member],
        manifest: UploadManifest,
        opened: &[Zeroizing<Vec<u8>>],
    ) -> Result<Self, Refusal> {
        let first = match &run.protocol {
            RunProtocol::First(first) => first,
            RunProtocol::Verified(verified) => {
                return Self::decrypt((run, verified), members, manifest, opened);
            }
        };
        let read = |(member, plain): (&Member, &Zeroizing<Vec<u8>>)| {
            ServerAnswer::from_bytes(&first.shape, plain)
                .map_err(|_| blame(member, "cannot be opened"))
        };
        let answers = members.iter().zip(opened).map(read).collect::<Result<Vec<_>, _>>()?;
        let (devices, noise) = (manifest.devices, first.noise.as_ref());
        let totals = colo_edge::combine(&first.shape, &answers, devices, noise).map_err(spoiled)?;
        let answer = run.planned.query.plan().answer(&totals, noise.map(|n| n.total_sigma()));
        Ok(Self { answer, devices, turnout: None, coverage: None, left_out: Vec::new() })
    }

    fn decrypt(
        (run, verified): (&Run, &VerifiedRun),
        members: &[Member],
        UploadManifest { digest, devices }: UploadManifest,
        opened: &[Zeroizing<Vec<u8>>],
    ) -> Result<Self, Refusal> {
        let mut answers = Vec::new();
        for (index, (member, plain)) in members.iter().zip(opened).enumerate() {
            let answer: VerifiedAnswer =
                decode(plain).map_err(|_| blame(member, "cannot be opened"))?;
            let (query, identity) = (&run.query_id.0, &member.identity_key.0);
            let shares =
                PublicShares::verify(&verified.shape, query, identity, &answer.shares).ok();
            let are_signed = |shares: &PublicShares| {
                shares_hash(&answer.share_digests) == verified.shares
                    && answer.share_digests.get(index).is_some_and(|own| own.0 == shares.digest())
            };
            let shares = shares.filter(are_signed);
            answers.push((
                shares.ok_or_else(|| blame(member, "has other key shares than the terms"))?,
                answer,
            ));
        }
        let differs = |member: usize, what: &str| {
            let (first, other) = (&members[0].name, &members[member].name);
            spoiled(format!("{first} and {other} answered for different {what}"))
        };
        let counts = answers[0].1.counts;
        if let Some(member) = answers.iter().position(|(_, answer)| answer.counts != counts) {
            return Err(differs(member, "numbers of uploads"));
        }

        let binding = Binding { run: run.id.0, manifest: digest.0 };
        let parts: Vec<_> =
            answers.iter().map(|(shares, answer)| (shares, &answer.decryption[..])).collect();
        let totals =
            verified::totals((&verified.shape, &verified.noise), &binding, &parts, devices);
        answers.iter_mut().for_each(|(_, answer)| answer.decryption.zeroize());
        let totals = totals.map_err(|error| match error {
            AnswerError::Member { member, cause } => {
                blame(&members[member], format!("is bad: {cause}"))
            }
            AnswerError::SumsDiffer { member } => differs(member, "sums"),
            error => spoiled(error),
        })?;
        let plan =
            VerifiedPlan::of(run.planned.query.plan()).expect("a verified run has such a plan");
        let (sigmas, held) = (verified.noise.total_sigmas(), totals.len() - COVERAGE_LANES);
        let (uploads, invalid) = (Some(counts.taken), Some(counts.invalid));
        Ok(Self {
            answer: plan.answer(&totals, run.planned.rho().map(|_| &sigmas[..])),
            devices,
            turnout: Some(Turnout { uploads, invalid, counted: devices, ..Turnout::default() }),
            coverage: Some(Coverage::new([totals[held], totals[held + 1]], sigmas[held])),
            left_out: Vec::new(),
        })
    }
}
