//! A query as it runs on one federation: what every role derives from the signed messages.

use std::time::Duration;

use colo_edge::{Noise, ServerKey, Shape};
use colo_mixnet::Round;
use colo_primitives::Hasher;
use colo_query::{Privacy, Query, QuerySpec};

use crate::messages::{Announcement, Proposal, Step, Terms};
use crate::{Digest, QueryId, ROUNDS, Reason, Refusal, Roster, Schedule, Timestamp};

/// The most that one device may have to send in one round.
const MAX_SUBMISSION_BYTES: usize = 32 << 20;

fn invalid(problem: impl ToString) -> Refusal {
    Refusal::new(Reason::InvalidQuery, problem)
}

/// A query, compiled and sized for a federation.
pub struct Planned {
    /// The compiled query.
    pub query: Query,
    /// Its classes, lanes and slots.
    pub shape: Shape,
    /// The noise on its totals, unless it is exact.
    pub noise: Option<Noise>,
    /// The size of the circuit that proves its lanes.
    pub key_size: usize,
    /// The earliest time at which it may open.
    pub start_at: Option<Timestamp>,
}

impl Planned {
    /// Sizes `query` for `servers` members, of which `max_malicious` may be malicious.
    pub fn new(query: Query, servers: usize, max_malicious: usize) -> Result<Self, Refusal> {
        let plan = query.plan();
        let shape = Shape::new(plan.classes(), plan.lane_bounds(), query.degree_bound())
            .map_err(invalid)?;
        let noise = match query.privacy() {
            Privacy::Exact => None,
            Privacy::Noisy { epsilon, delta } => {
                Some(Noise::new(&shape, epsilon, delta, servers, max_malicious).map_err(invalid)?)
            }
        };
        let bytes = shape.sealed_response_len() * query.degree_bound();
        if bytes > MAX_SUBMISSION_BYTES {
            return Err(invalid(format!(
                "a device would send {} MiB in one round, and the limit is {} MiB: use fewer \
                 classes or lanes, or a lower degreeBound",
                bytes.div_ceil(1 << 20),
                MAX_SUBMISSION_BYTES >> 20
            )));
        }
        let key_size = colo_edge::circuit::key_size(plan.lane_bounds().len())
            .ok_or_else(|| invalid("the plan has more lanes than any key"))?;
        let start_at = query.spec().schedule.start_at.as_deref().map(str::parse).transpose();
        Ok(Self { start_at: start_at.map_err(invalid)?, query, shape, noise, key_size })
    }

    /// Compiles a proposal for the federation of `roster`.
    pub fn of(proposal: &Proposal, roster: &Roster) -> Result<Self, Refusal> {
        if proposal.federation != roster.id() {
            let detail =
                "the query was made for other members or other settings than this roster's";
            return Err(Refusal::new(Reason::RosterMismatch, detail));
        }
        let spec: QuerySpec = serde_json::from_str(&proposal.spec).map_err(invalid)?;
        let query = Query::compile(&spec).map_err(invalid)?;
        let (lanes, most) = (query.plan().lane_bounds().len(), roster.max_lanes());
        if lanes > most {
            return Err(invalid(format!("the plan has {lanes} lanes, and maxLanes is {most}")));
        }
        Self::new(query, roster.members().len(), roster.max_malicious())
    }

    /// The digest by which a member certifies the query.
    pub fn digest(&self) -> Digest {
        Digest(Hasher::new("colo v1 query").bytes(self.query.canonical_bytes()).finish())
    }

    /// How long devices take part in it.
    pub fn length(&self) -> Duration {
        let span = Schedule::new(Timestamp(0), &self.query.spec().schedule).span();
        span.closes.since(span.opens)
    }

    /// The terms for running it from `opens` with this proving key.
    pub fn terms(&self, opens: Timestamp, proving_key: Digest) -> Terms {
        let plan = Hasher::new("colo v1 plan").bytes(self.query.plan().canonical_bytes()).finish();
        let schedule = Schedule::new(opens, &self.query.spec().schedule);
        Terms { schedule, plan: Digest(plan), proving_key }
    }

    /// Checks that `terms` have this plan, and a schedule that the query asked for.
    pub fn check_terms(&self, terms: &Terms) -> Result<(), Refusal> {
        let own = self.terms(terms.schedule.opens, terms.proving_key);
        if own.plan != terms.plan {
            Err(invalid("this release plans the query differently from the coordinator's"))
        } else if own != *terms || self.start_at > Some(terms.schedule.opens) {
            Err(invalid("the schedule is not the one that the query asks for"))
        } else {
            Ok(())
        }
    }

    /// The length of the sealed message that each slot sends in each round.
    pub fn message_lens(&self) -> [usize; ROUNDS as usize] {
        [self.shape.sealed_request_len(), self.shape.sealed_response_len()]
    }
}

/// An announcement that has passed every check.
pub struct Run {
    /// The hash of all that the servers signed. Every key, proof and signature of the run takes it.
    pub id: Digest,
    /// The query's id.
    pub query_id: QueryId,
    /// The query.
    pub planned: Planned,
    /// When it runs.
    pub schedule: Schedule,
    /// The digest of its proving key.
    pub proving_key: Digest,
    /// Each server's key for vouchers.
    pub voucher_keys: Vec<ServerKey>,
    rounds: Vec<Round>,
}

impl Run {
    /// Checks that every member of `roster` signed `announcement`, and compiles it.
    pub fn verify(announcement: &Announcement, roster: &Roster) -> Result<Self, Refusal> {
        let Announcement { proposal, terms, endorsements } = announcement;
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
        let bad_key = |error: String| Refusal::new(Reason::MemberMisbehaved, error);
        let voucher_keys = (members.iter().zip(endorsements))
            .map(|(member, endorsement)| {
                ServerKey::from_bytes(&endorsement.keys.voucher).map_err(|error| {
                    let name = member.name.as_str();
                    bad_key(format!("{name} signed a bad key: {error}")).blaming(Some(name))
                })
            })
            .collect::<Result<_, _>>()?;
        let rounds = (0..ROUNDS)
            .zip(planned.message_lens())
            .map(|(round, message_len)| {
                let keys = endorsements.iter().map(|e| e.keys.onions[usize::from(round)]).collect();
                Round::new(id.0, round, roster.layers(), keys, message_len)
                    .map_err(|error| bad_key(error.to_string()))
            })
            .collect::<Result<_, _>>()?;
        let Terms { schedule, proving_key, .. } = *terms;
        Ok(Self { id, query_id, planned, schedule, proving_key, voucher_keys, rounds })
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
            Step::Upload => self.planned.shape.upload_len(),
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
