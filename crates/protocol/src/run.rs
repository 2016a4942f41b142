//! A query as it runs on one federation: what every role derives from the signed messages.

use std::sync::Arc;

use colo_edge::{AnyContext, Context, Noise, ProvingKey, ServerKey, SetupError, Shape, verified};
use colo_mixnet::Round;
use colo_primitives::Hasher;

use crate::messages::{Announcement, Endorsement, Proposal, Step, Terms};
use crate::planned::invalid;
use crate::{
    Digest, Planned, Protocol, PublicKey, QueryId, ROUNDS, Reason, Refusal, Roster, Schedule,
    Shards,
};

/// An announcement that has passed every check.
pub struct Run {
    /// The hash of all that the servers signed. Every key, proof and signature of the run takes it.
    pub id: Digest,
    /// The query's id.
    pub query_id: QueryId,
    /// The roster with only its members. Every index in the run is a place on this one.
    pub roster: Arc<Roster>,
    /// The query.
    pub planned: Planned,
    /// When it runs.
    pub schedule: Schedule,
    /// The digest of its proving key.
    pub proving_key: Digest,
    /// Its edge protocol, with the keys.
    pub protocol: RunProtocol,
    rounds: Vec<Round>,
}

/// What the members settled for a run's edge protocol.
#[allow(missing_docs, reason = "the protocols' names")]
pub enum RunProtocol {
    First(Arc<FirstRun>),
    Verified(Arc<VerifiedRun>),
}

/// A run of the first protocol.
pub struct FirstRun {
    /// Its classes, lanes and slots.
    pub shape: Shape,
    /// The noise on its totals, unless it is exact.
    pub noise: Option<Noise>,
    /// Each server's key for vouchers.
    pub voucher_keys: Vec<ServerKey>,
}

/// A run of the verified protocol.
pub struct VerifiedRun {
    /// Its classes, lanes and slots.
    pub shape: verified::Shape,
    /// The noise that all members signed for.
    pub noise: verified::Noise,
    /// What devices encrypt under.
    pub keys: verified::Keys,
    /// The [hash](crate::messages::shares_hash) of the members' key shares.
    pub shares: Digest,
    /// Whose devices take part.
    pub authorities: Vec<PublicKey>,
    /// Who checks which uploads.
    pub shards: Shards,
}

impl RunProtocol {
    /// `terms` have passed [`Planned::check_terms`].
    fn new(
        id: Digest,
        planned: &Planned,
        (terms, endorsements): (&Terms, &[Endorsement]),
        roster: &Roster,
    ) -> Result<Self, Refusal> {
        match (&planned.protocol, &terms.verified) {
            (Protocol::First(shape, noise), _) => {
                let voucher_key = |(member, endorsement): (&crate::Member, &Endorsement)| {
                    ServerKey::from_bytes(&endorsement.keys.voucher).map_err(|error| {
                        let name = member.name.as_str();
                        bad_key(format!("{name} signed a bad key: {error}")).blaming(Some(name))
                    })
                };
                let keys = roster.members().iter().zip(endorsements).map(voucher_key);
                let (shape, noise) = (shape.clone(), noise.clone());
                Ok(Self::First(
                    FirstRun { shape, noise, voucher_keys: keys.collect::<Result<_, _>>()? }.into(),
                ))
            }
            (Protocol::Verified(shape, noise), Some(terms)) => {
                Ok(Self::Verified(Arc::new(VerifiedRun {
                    shape: shape.clone(),
                    noise: noise
                        .agreeing_to(&terms.noise)
                        .ok_or_else(|| invalid("the noise is wrong"))?,
                    keys: verified::Keys::from_bytes(shape, &terms.keys).map_err(bad_key)?,
                    shares: terms.shares,
                    authorities: terms.authorities.clone(),
                    shards: Shards::new(id, roster),
                })))
            }
            (Protocol::Verified(..), None) => Err(invalid("the terms have no keys")),
        }
    }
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
        let mut hasher = Hasher::new("colo v1 run");
        hasher.bytes(query_id.0).bytes(crate::encode(terms));
        for (member, endorsement) in members.iter().zip(endorsements) {
            if !endorsement.is_by(&member.identity_key, query_id, terms) {
                let detail = format!("{} did not sign this query with these keys", member.name);
                return Err(Refusal::new(Reason::BadSignature, detail));
            }
            hasher.bytes(member.identity_key.0).bytes(crate::encode(&endorsement.keys));
        }
        let id = Digest(hasher.finish());

        let planned = Planned::of(proposal, roster)?;
        planned.check_terms(terms)?;
        let protocol = RunProtocol::new(id, &planned, (terms, endorsements), roster)?;
        let rounds = (0..ROUNDS)
            .zip(planned.dimensions.message_lens)
            .map(|(round, message_len)| {
                let keys = endorsements.iter().map(|e| e.keys.onions[usize::from(round)]).collect();
                Round::new(id.0, round, roster.layers(), keys, message_len).map_err(bad_key)
            })
            .collect::<Result<_, _>>()?;
        let Terms { schedule, proving_key, .. } = *terms;
        Ok(Self {
            id,
            query_id,
            roster: roster.clone(),
            planned,
            schedule,
            proving_key,
            protocol,
            rounds,
        })
    }

    /// Nothing, unless it has the first protocol.
    pub fn first(&self) -> Option<&Arc<FirstRun>> {
        if let RunProtocol::First(first) = &self.protocol { Some(first) } else { None }
    }

    /// Nothing, unless it has the verified protocol.
    pub fn verified(&self) -> Option<&Arc<VerifiedRun>> {
        if let RunProtocol::Verified(verified) = &self.protocol { Some(verified) } else { None }
    }

    /// What its devices compute with. `key` is the one that [`Self::proving_key`] names.
    pub fn context(&self, key: Arc<ProvingKey>) -> Result<AnyContext, SetupError> {
        match &self.protocol {
            RunProtocol::First(first) => {
                Context::new(&self.id.0, &first.shape, &first.voucher_keys, key)
                    .map(AnyContext::First)
            }
            RunProtocol::Verified(run) => {
                verified::Context::new(&self.id.0, &run.shape, &run.keys, key)
                    .map(AnyContext::Verified)
            }
        }
    }

    /// The mixnet round with this number.
    ///
    /// # Panics
    /// Unless `round` is below [`ROUNDS`].
    pub fn round(&self, round: u8) -> &Round {
        &self.rounds[usize::from(round)]
    }

    /// The length of the body that every device sends in `step`.
    pub fn body_len(&self, step: Step) -> usize {
        match step {
            Step::Onions(round) => self.round(round).submission_len(self.slots()),
            Step::Replies(_) | Step::Room(_) => 0,
            Step::Upload => self.planned.dimensions.upload_len,
        }
    }

    /// The length of the longest body of the run.
    pub fn max_body_len(&self) -> usize {
        let steps = (0..ROUNDS).map(Step::Onions).chain([Step::Upload]);
        steps.map(|step| self.body_len(step)).fold(0, usize::max)
    }

    /// d, the slots that each device has.
    pub fn slots(&self) -> usize {
        self.planned.query.degree_bound()
    }
}
