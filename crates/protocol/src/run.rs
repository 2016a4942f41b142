//! A query as it runs on one federation: what every role derives from the signed messages.

use std::sync::Arc;

use colo_edge::{Context, Keys, Noise, ProvingKey, SetupError, Shape};
use colo_mixnet::Round;
use colo_primitives::Hasher;

use crate::messages::{Announcement, Proposal, SealedAnswer, Step, Terms};
use crate::result::{Answers, Legend, SealedResult};
use crate::{
    Digest, Planned, PublicKey, QueryId, ROUNDS, Reason, Refusal, Roster, Schedule, Shards, Signed,
};

/// An announcement that has passed every check.
pub struct Run {
    /// The hash of all that the servers signed. Every key, proof and signature of the run takes it.
    pub id: Digest,
    /// The query's id.
    pub query_id: QueryId,
    /// The roster with only its members. Every index in the run is a place on this one.
    pub roster: Arc<Roster>,
    /// The query, on the date of this run.
    pub planned: Planned,
    /// When it runs.
    pub schedule: Schedule,
    /// The digest of its proving key.
    pub proving_key: Digest,
    /// The noise that all members signed for.
    pub noise: Noise,
    /// Whose devices take part.
    pub authorities: Vec<PublicKey>,
    /// Who reviews which uploads.
    pub shards: Shards,
    keys: Keys,
    rounds: Vec<Round>,
    /// Its result, but for the members' answers.
    unanswered: Answers,
}

fn bad_key(problem: impl ToString) -> Refusal {
    Refusal::new(Reason::MemberMisbehaved, problem)
}

impl Run {
    /// The roster of a run on these terms, if `federation` allows its members.
    pub fn roster(
        proposal: &Proposal,
        terms: &Terms,
        federation: &Roster,
    ) -> Result<Roster, Refusal> {
        let refuse = |problem: String| {
            Refusal::new(Reason::BadSignature, format!("the run cannot go ahead: {problem}"))
        };
        let roster = federation.among(terms.members.as_deref()).map_err(refuse)?;
        if terms.members.is_some() && roster.index_of(&proposal.coordinator).is_none() {
            return Err(refuse("its coordinator is not among its members".into()));
        }
        Ok(roster)
    }

    /// Checks that `announcement` is signed by every member of the federation of `roster`, or by a
    /// quorum that its terms list, and compiles it.
    pub fn verify(announcement: &Announcement, roster: &Roster) -> Result<Self, Refusal> {
        let Announcement { proposal, terms, endorsements } = announcement;
        let roster = &Arc::new(Self::roster(proposal, terms, roster)?);
        let (query_id, members) = (proposal.id(), roster.members());
        if endorsements.len() != members.len() {
            let (has, needs) = (endorsements.len(), members.len());
            let detail = format!("the query has {has} signatures and needs {needs}");
            return Err(Refusal::new(Reason::BadSignature, detail));
        }
        // The query id covers the roster, d and the privacy parameters.
        let mut hasher = Hasher::new("colo v2 announcement");
        hasher.bytes(query_id.0).bytes(crate::encode(terms));
        for (member, endorsement) in members.iter().zip(endorsements) {
            if !endorsement.is_by(&member.identity_key, query_id, terms) {
                let detail = format!("{} did not sign this query with these keys", member.name);
                return Err(Refusal::new(Reason::BadSignature, detail));
            }
            hasher.bytes(member.identity_key.0).bytes(crate::encode(&endorsement.keys));
        }

        let planned = Planned::of(proposal, roster)?.among(
            members.len(),
            terms.protected_contacts,
            roster,
        )?;
        let noise = planned.check_terms(terms)?;
        let planned = Planned { query: planned.query.on(terms.date.into()), ..planned };
        let keys = Keys::from_bytes(&planned.shape, &terms.keys.sums).map_err(bad_key)?;
        let legend = Legend::of(proposal, terms, roster, &planned);
        let unanswered = Answers::awaited(Digest(hasher.finish()), &legend);
        let id = unanswered.run_id();
        let rounds = (0..ROUNDS)
            .zip(planned.shape.message_lens())
            .map(|(round, message_len)| {
                let keys = endorsements.iter().map(|e| e.keys[usize::from(round)]).collect();
                Round::new(id.0, round, (roster.route(), roster.layers()), keys, message_len)
                    .map_err(bad_key)
            })
            .collect::<Result<_, _>>()?;
        Ok(Self {
            id,
            query_id,
            roster: roster.clone(),
            planned,
            schedule: terms.schedule,
            proving_key: terms.proving_key,
            noise,
            authorities: terms.authorities.clone(),
            shards: Shards::new(id, roster),
            keys,
            rounds,
            unanswered,
        })
    }

    /// Its classes, lanes, slots and lengths.
    pub fn shape(&self) -> &Shape {
        &self.planned.shape
    }

    /// What its devices compute with. `key` is the one that [`Self::proving_key`] names.
    pub fn context(&self, key: Arc<ProvingKey>) -> Result<Context, SetupError> {
        Context::new(&self.id.0, self.shape(), &self.keys, key)
    }

    /// Its result, from an answer of each of its members.
    pub fn result(&self, answers: Vec<Signed<SealedAnswer>>) -> SealedResult {
        SealedResult::Answers(Answers { answers, ..self.unanswered.clone() })
    }

    /// The mixnet round with this number.
    ///
    /// # Panics
    /// Unless `round` is among the [`Schedule::rounds`].
    pub fn round(&self, round: u8) -> &Round {
        &self.rounds[usize::from(round)]
    }

    /// The length of the body that every device sends in `step`.
    pub fn body_len(&self, step: Step) -> usize {
        match step {
            Step::Onions(round) => self.round(round).submission_len(self.slots()),
            Step::Replies(_) | Step::Room(_) => 0,
            Step::Upload => self.shape().upload_len(),
        }
    }

    /// The length of the longest body of the run.
    pub fn max_body_len(&self) -> usize {
        let steps = self.schedule.rounds().map(Step::Onions).chain([Step::Upload]);
        steps.map(|step| self.body_len(step)).fold(0, usize::max)
    }

    /// d, the slots that each device has.
    pub fn slots(&self) -> usize {
        self.shape().slots()
    }
}
