//! A query, compiled and sized for a federation.

use std::time::Duration;

use colo_edge::{Noise, Shape};
use colo_primitives::Hasher;
use colo_primitives::limits::{MAX_PROTECTED_CONTACTS, USUAL_PROTECTED_CONTACTS};
use colo_query::limits::PLANNED_DEVICES;
use colo_query::{Privacy, Query, QuerySpec};

use crate::messages::{JointKeys, Proposal, Terms};
use crate::{Day, Digest, Due, Reason, Refusal, Roster, Schedule, Timestamp, Timetable};

/// The most that one device may have to send in one round, or in its upload.
const MAX_SUBMISSION_BYTES: usize = 32 << 20;

pub(crate) fn invalid(problem: impl ToString) -> Refusal {
    Refusal::new(Reason::InvalidQuery, problem)
}

/// A query, compiled and sized for a federation.
pub struct Planned {
    /// The compiled query.
    pub query: Query,
    /// Its classes, lanes, slots and lengths.
    pub shape: Shape,
    /// An exact query has noise of size 0.
    pub noise: Noise,
    /// How many of a person's contacts that noise hides, in lanes that count or add up contacts.
    pub protected_contacts: u32,
    /// The earliest time at which it may open.
    pub start_at: Option<Timestamp>,
    /// Only of a run of a series.
    pub due: Option<Due>,
}

impl Planned {
    /// Sizes `query` for `servers` members, of which `max_malicious` may be malicious.
    pub fn new(query: Query, servers: usize, max_malicious: usize) -> Result<Self, Refusal> {
        Self::protecting(USUAL_PROTECTED_CONTACTS, query, servers, max_malicious)
    }

    fn protecting(
        protected_contacts: u32,
        query: Query,
        servers: usize,
        max_malicious: usize,
    ) -> Result<Self, Refusal> {
        if !(1..=MAX_PROTECTED_CONTACTS).contains(&protected_contacts) {
            return Err(invalid(format!(
                "protectedContacts must be from 1 to {MAX_PROTECTED_CONTACTS}"
            )));
        }
        let (plan, slots) = (query.plan(), query.degree_bound());
        let shape = Shape::of(&plan.transfers(), &plan.own_sets(), slots);
        let shape = shape.and_then(|shape| shape.routed(plan.routes())).map_err(invalid)?;
        let noise = match query.privacy() {
            Privacy::Exact => Noise::none(&shape, servers),
            Privacy::Noisy { epsilon, delta } => Noise::divided(
                &shape,
                &plan.demands(),
                (epsilon, delta),
                protected_contacts,
                servers,
                max_malicious,
            )
            .map_err(invalid)?,
        };
        noise.highest_totals(&shape, PLANNED_DEVICES).map_err(|error| {
            invalid(format!("{error}, with its noise: lower degreeBound or the attributes' ranges"))
        })?;
        let bytes = shape
            .message_lens()
            .into_iter()
            .map(|len| len * slots)
            .fold(shape.upload_len(), usize::max);
        if bytes > MAX_SUBMISSION_BYTES {
            return Err(invalid(format!(
                "a device would send {} MiB in one round, and the limit is {} MiB: use fewer \
                 classes or lanes, or a lower degreeBound",
                bytes.div_ceil(1 << 20),
                MAX_SUBMISSION_BYTES >> 20
            )));
        }
        let start_at = query.spec().schedule.start_at.as_deref().map(str::parse).transpose();
        Ok(Self {
            start_at: start_at.map_err(invalid)?,
            due: None,
            protected_contacts,
            query,
            shape,
            noise,
        })
    }

    /// Compiles a proposal for the federation of `roster`.
    pub fn of(proposal: &Proposal, roster: &Roster) -> Result<Self, Refusal> {
        if proposal.federation != roster.id() {
            let detail =
                "the query was made for other members or other settings than this roster's";
            return Err(Refusal::new(Reason::RosterMismatch, detail));
        }
        let mut spec: QuerySpec = serde_json::from_str(&proposal.spec).map_err(invalid)?;
        let (timetable, occasion, due) = (proposal.timetable, proposal.occasion, proposal.due());
        if Timetable::of(&spec, timetable.map_or(Timestamp(0), |it| it.start)) != timetable {
            return Err(invalid("the timetable is not the one that the query asks for"));
        } else if let (Some(occasion), None) = (occasion, due) {
            return Err(invalid(format!("{} is not a date of the series", occasion.date)));
        } else if let Some(sample) = occasion.and_then(|occasion| occasion.sample) {
            spec.contacts.sample = Some(sample.get());
        }
        let planned = Self::on(Query::compile(&spec).map_err(invalid)?, roster)?;
        Ok(Self { start_at: due.map(|due| due.opening.opens).or(planned.start_at), due, ..planned })
    }

    /// Sizes `query` for the federation of `roster`, whose ceremony must have made its key.
    pub fn on(query: Query, roster: &Roster) -> Result<Self, Refusal> {
        let planned = Self::new(query, roster.members().len(), roster.max_malicious())?;
        let (size, most) = (planned.shape.key_size(), roster.max_lanes());
        if size > most {
            let problem =
                format!("the plan needs the key for {size} lanes, and maxLanes is {most}");
            return Err(invalid(problem));
        }
        Ok(planned)
    }

    /// The same query in a run of only `members` of the federation of `roster`, each of which adds
    /// more noise, and for those members' `protected_contacts`. It costs the same.
    pub fn among(
        &self,
        members: usize,
        protected_contacts: u32,
        roster: &Roster,
    ) -> Result<Self, Refusal> {
        let planned = Self::protecting(
            protected_contacts,
            self.query.clone(),
            members,
            roster.max_malicious(),
        )?;
        Ok(Self { start_at: self.start_at, due: self.due, ..planned })
    }

    /// The digest by which a member certifies the query.
    pub fn digest(&self) -> Digest {
        Digest(Hasher::new("colo v1 query").bytes(self.query.canonical_bytes()).finish())
    }

    /// What it costs in zero-concentrated differential privacy, unless it is exact.
    pub fn rho(&self) -> Option<f64> {
        (self.query.privacy() != Privacy::Exact).then(|| self.noise.rho())
    }

    /// The standard deviation of the noise on each total, unless it is exact.
    pub fn sigmas(&self) -> Option<Vec<f64>> {
        self.rho().map(|_| self.shape.layout().for_each_total(&self.noise.total_sigmas()))
    }

    /// The largest of them, but for those of coverage.
    pub fn largest_sigma(&self) -> Option<f64> {
        self.sigmas()?.into_iter().take(self.query.plan().tables().totals()).reduce(f64::max)
    }

    /// How long devices take part in it.
    pub fn length(&self) -> Duration {
        self.schedule(Timestamp(0)).span().length()
    }

    /// Its windows, from `opens` on.
    pub fn schedule(&self, opens: Timestamp) -> Schedule {
        let schedule = Schedule::new(opens, &self.query.spec().schedule);
        if self.shape.has_rounds() { schedule } else { schedule.without_rounds() }
    }

    /// The date of a run that opens at this time. It is not the coordinator's to choose.
    fn date(&self, opens: Timestamp) -> Day {
        let start_at = self.query.spec().schedule.start_at.as_deref();
        self.due.map_or_else(|| Day::beside(start_at, opens), |due| due.date)
    }

    /// The terms for running it from `opens`. They lack a list of members, and the period of their budgets.
    pub fn terms(
        &self,
        opens: Timestamp,
        proving_key: Digest,
        keys: JointKeys,
        roster: &Roster,
    ) -> Terms {
        Terms {
            schedule: self.schedule(opens),
            date: self.date(opens),
            budget_days: None,
            protected_contacts: self.protected_contacts,
            plan: self.plan_and_reading(),
            proving_key,
            keys,
            noise: self.noise.scales(),
            authorities: roster.authorities(),
            members: None,
        }
    }

    /// The run's id covers the reading, so whoever would read the lanes otherwise must not sign or join.
    fn plan_and_reading(&self) -> Digest {
        let plan = self.query.plan();
        let reading = serde_json::to_string(plan.tables()).expect("a reading is plain data");
        Digest(Hasher::new("colo v2 plan").bytes(plan.canonical_bytes()).bytes(reading).finish())
    }

    /// Checks that `terms` have this plan and noise, and a schedule that the query asked for. Returns
    /// their noise, which machines can round differently.
    pub fn check_terms(&self, terms: &Terms) -> Result<Noise, Refusal> {
        let opens = terms.schedule.opens;
        if self.plan_and_reading() != terms.plan {
            Err(invalid("this release plans the query differently from the coordinator's"))
        } else if self.schedule(opens) != terms.schedule || self.start_at > Some(opens) {
            Err(invalid("the schedule is not the one that the query asks for"))
        } else if self.query.spec().repeat.is_some() != self.due.is_some() {
            Err(invalid("a series runs only on one of its dates"))
        } else if terms.date != self.date(opens)
            || terms.date.0.abs_diff(Day::of(opens).0) > 1
            || self.due.is_some_and(|due| due.opening.closes <= opens)
        {
            Err(invalid(format!("a run for {} cannot open at {opens}", terms.date)))
        } else {
            let noise = self.noise.agreeing_to(&terms.noise);
            noise.ok_or_else(|| invalid("the noise is not the one that the query asks for"))
        }
    }
}
