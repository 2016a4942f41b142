//! A query, compiled and sized for a federation.

use std::time::Duration;

use colo_edge::{Dimensions, Noise, Shape, verified};
use colo_primitives::Hasher;
use colo_primitives::limits::COVERAGE_LANES;
use colo_query::limits::PLANNED_DEVICES;
use colo_query::{Privacy, Query, QuerySpec, VerifiedPlan};

use crate::messages::{Proposal, Terms};
use crate::{Digest, Reason, Refusal, Roster, Schedule, Timestamp};

/// The most that one device may have to send in one round, or in its upload.
const MAX_SUBMISSION_BYTES: usize = 32 << 20;

pub(crate) fn invalid(problem: impl ToString) -> Refusal {
    Refusal::new(Reason::InvalidQuery, problem)
}

/// A query, compiled and sized for a federation.
pub struct Planned {
    /// The compiled query.
    pub query: Query,
    /// Its edge protocol.
    pub protocol: Protocol,
    /// Its classes, lanes, slots and lengths.
    pub dimensions: Dimensions,
    /// The earliest time at which it may open.
    pub start_at: Option<Timestamp>,
}

/// An edge protocol, with a query's shape and noise in it.
pub enum Protocol {
    /// An exact query has no noise.
    First(Shape, Option<Noise>),
    /// An exact query has noise of size 0.
    Verified(verified::Shape, verified::Noise),
}

impl Protocol {
    fn new(query: &Query, servers: usize, max_malicious: usize) -> Result<Self, Refusal> {
        let (plan, slots) = (query.plan(), query.degree_bound());
        let Some(sets) = VerifiedPlan::of(plan) else {
            let shape = Shape::new(plan.classes(), plan.lane_bounds(), slots).map_err(invalid)?;
            let noise = match query.privacy() {
                Privacy::Exact => None,
                Privacy::Noisy { epsilon, delta } => Some(
                    Noise::new(&shape, epsilon, delta, servers, max_malicious).map_err(invalid)?,
                ),
            };
            return Ok(Self::First(shape, noise));
        };
        let shape = verified::Shape::new(plan.classes(), sets.pair_sets(), &sets.own_sets(), slots)
            .map_err(invalid)?;
        let noise = match query.privacy() {
            Privacy::Exact => verified::Noise::none(&shape, servers),
            Privacy::Noisy { epsilon, delta } => {
                verified::Noise::new(&shape, epsilon, delta, servers, max_malicious)
                    .map_err(invalid)?
            }
        };
        noise.highest_totals(&shape, PLANNED_DEVICES).map_err(|error| {
            invalid(format!("{error}, with its noise: lower degreeBound or the attributes' ranges"))
        })?;
        Ok(Self::Verified(shape, noise))
    }
}

impl Planned {
    /// Sizes `query` for `servers` members, of which `max_malicious` may be malicious.
    pub fn new(query: Query, servers: usize, max_malicious: usize) -> Result<Self, Refusal> {
        let protocol = Protocol::new(&query, servers, max_malicious)?;
        let dimensions = match &protocol {
            Protocol::First(shape, _) => Dimensions::from(shape),
            Protocol::Verified(shape, _) => Dimensions::from(shape),
        };
        let bytes = dimensions.upload_len.max(dimensions.message_lens[1] * dimensions.slots);
        if bytes > MAX_SUBMISSION_BYTES {
            return Err(invalid(format!(
                "a device would send {} MiB in one round, and the limit is {} MiB: use fewer \
                 classes or lanes, or a lower degreeBound",
                bytes.div_ceil(1 << 20),
                MAX_SUBMISSION_BYTES >> 20
            )));
        }
        let start_at = query.spec().schedule.start_at.as_deref().map(str::parse).transpose();
        Ok(Self { start_at: start_at.map_err(invalid)?, query, protocol, dimensions })
    }

    /// Compiles a proposal for the federation of `roster`.
    pub fn of(proposal: &Proposal, roster: &Roster) -> Result<Self, Refusal> {
        if proposal.federation != roster.id() {
            let detail =
                "the query was made for other members or other settings than this roster's";
            return Err(Refusal::new(Reason::RosterMismatch, detail));
        }
        let spec: QuerySpec = serde_json::from_str(&proposal.spec).map_err(invalid)?;
        Self::on(Query::compile(&spec).map_err(invalid)?, roster)
    }

    /// Sizes `query` for the federation of `roster`, whose ceremony must have made its key.
    pub fn on(query: Query, roster: &Roster) -> Result<Self, Refusal> {
        let planned = Self::new(query, roster.members().len(), roster.max_malicious())?;
        let (Dimensions { lanes, key_size, is_verified, .. }, most) =
            (planned.dimensions, roster.max_lanes());
        if key_size > most {
            let needs = match is_verified {
                true => format!("needs the key for {key_size} lanes"),
                false => format!("has {lanes} lanes"),
            };
            return Err(invalid(format!("the plan {needs}, and maxLanes is {most}")));
        }
        Ok(planned)
    }

    /// The same query in a run of only `members` of the federation of `roster`, each of which adds
    /// more noise. It costs the same.
    pub fn among(&self, members: usize, roster: &Roster) -> Result<Self, Refusal> {
        Self::new(self.query.clone(), members, roster.max_malicious())
    }

    /// The digest by which a member certifies the query.
    pub fn digest(&self) -> Digest {
        Digest(Hasher::new("colo v1 query").bytes(self.query.canonical_bytes()).finish())
    }

    /// What it costs in zero-concentrated differential privacy, unless it is exact.
    pub fn rho(&self) -> Option<f64> {
        match &self.protocol {
            Protocol::First(_, noise) => noise.as_ref().map(Noise::rho),
            Protocol::Verified(_, noise) => {
                (self.query.privacy() != Privacy::Exact).then(|| noise.rho())
            }
        }
    }

    /// The standard deviation of the noise on each lane's total, unless it is exact.
    pub fn sigmas(&self) -> Option<Vec<f64>> {
        match &self.protocol {
            Protocol::First(shape, noise) => {
                Some(vec![noise.as_ref()?.total_sigma(); shape.lanes()])
            }
            Protocol::Verified(_, noise) => self.rho().map(|_| noise.total_sigmas()),
        }
    }

    /// The largest of them, but for those of coverage.
    pub fn largest_sigma(&self) -> Option<f64> {
        let lanes =
            self.dimensions.lanes + self.dimensions.own_lanes.saturating_sub(COVERAGE_LANES);
        self.sigmas()?.into_iter().take(lanes).reduce(f64::max)
    }

    /// How long devices take part in it.
    pub fn length(&self) -> Duration {
        let span = Schedule::new(Timestamp(0), &self.query.spec().schedule).span();
        span.closes.since(span.opens)
    }

    /// The terms for running it from `opens` with this proving key. They lack a verified query's keys, and a list of members.
    pub fn terms(&self, opens: Timestamp, proving_key: Digest) -> Terms {
        let plan = Hasher::new("colo v1 plan").bytes(self.query.plan().canonical_bytes()).finish();
        let schedule = Schedule::new(opens, &self.query.spec().schedule);
        Terms { schedule, plan: Digest(plan), proving_key, verified: None, members: None }
    }

    /// Checks that `terms` have this plan, protocol and noise, and a schedule that the query asked for.
    pub fn check_terms(&self, terms: &Terms) -> Result<(), Refusal> {
        let own = self.terms(terms.schedule.opens, terms.proving_key);
        let has_its_noise = match (&self.protocol, &terms.verified) {
            (Protocol::First(..), None) => true,
            (Protocol::Verified(_, noise), Some(terms)) => {
                noise.agreeing_to(&terms.noise).is_some()
            }
            _ => false,
        };
        if own.plan != terms.plan {
            Err(invalid("this release plans the query differently from the coordinator's"))
        } else if own.schedule != terms.schedule || self.start_at > Some(terms.schedule.opens) {
            Err(invalid("the schedule is not the one that the query asks for"))
        } else if !has_its_noise {
            Err(invalid("the protocol or the noise is not the one that the query asks for"))
        } else {
            Ok(())
        }
    }
}
