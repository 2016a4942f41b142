//! What it takes to read a run's answers, with no query to compile and no announcement to decode.
//! Its JSON is a stored format: a new field needs a default. It is also hashed into the run's id, so
//! the field must be left out while it has that default.

use colo_edge::{AnswerError, Binding, LaneCounts, LaneRange, Layout, PublicShares};
use colo_query::{Estimate, Headcount, Route, Tables};
use serde::{Deserialize, Serialize};
use zeroize::Zeroize;

use super::opened::{Address, Opened, blame, spoiled};
use crate::messages::{PlainAnswer, Proposal, Terms, UploadCounts, shares_hash};
use crate::{Day, Digest, Planned, QueryId, Refusal, Roster, decode};

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(crate) struct Legend<R = Meaning> {
    pub(crate) address: Address,
    /// The hash of the members' key shares.
    pub(crate) shares: Digest,
    pub(crate) pair_lanes: usize,
    /// Those that are read, and then those of coverage.
    pub(crate) lanes: Vec<LaneLegend>,
    /// Each route's first lane, the lane after its last, and its rows.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) routes: Vec<[usize; 3]>,
    pub(crate) reading: R,
}

/// What a run's totals are of.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Meaning {
    pub(crate) tables: Tables,
    /// Only of a run of a series, or of one whose answer depends on it.
    pub(crate) date: Option<Day>,
    pub(crate) series: Option<QueryId>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(crate) struct LaneLegend {
    pub(crate) most_per_device: u64,
    /// A member's σ, in units of 2^−16.
    pub(crate) noise_scale: u64,
    pub(crate) noise_bound: u64,
}

/// What a run's answers say.
pub(crate) struct Decrypted {
    pub(crate) totals: Vec<i64>,
    /// Of the noise on each, unless the query is exact.
    pub(crate) sigmas: Option<Vec<f64>>,
    pub(crate) counts: UploadCounts,
}

impl LaneLegend {
    /// `noise` is as terms have it.
    pub(crate) fn of_each(most_per_device: Vec<u64>, noise: &[(u64, u64)]) -> Vec<Self> {
        let lane = |(most_per_device, &(noise_scale, noise_bound))| Self {
            most_per_device,
            noise_scale,
            noise_bound,
        };
        most_per_device.into_iter().zip(noise).map(lane).collect()
    }
}

impl Legend {
    /// `roster` has only the run's members.
    pub(crate) fn of(
        proposal: &Proposal,
        terms: &Terms,
        roster: &Roster,
        planned: &Planned,
    ) -> Self {
        Self {
            address: Address {
                federation: proposal.federation,
                query: proposal.id(),
                nonce: Digest(proposal.nonce),
                members: roster.members().iter().map(|member| member.identity_key).collect(),
            },
            shares: terms.keys.shares,
            pair_lanes: planned.shape.pair_lanes(),
            lanes: LaneLegend::of_each(planned.shape.most_per_device(), &terms.noise),
            routes: (planned.shape.layout().routes.iter())
                .map(|Route { lanes, rows }| [lanes.start, lanes.end, *rows])
                .collect(),
            reading: Meaning {
                tables: planned.query.plan().tables().clone(),
                date: (planned.due.is_some() || planned.query.depends_on_date())
                    .then_some(terms.date),
                series: proposal.series(),
            },
        }
    }

    /// Each table with its name.
    pub(crate) fn estimate(
        &self,
        run: &Decrypted,
        heads: Headcount,
    ) -> Result<Vec<(String, Estimate)>, Refusal> {
        let tables = &self.reading.tables;
        if run.totals.len() != tables.totals_with_coverage() {
            return Err(spoiled("the reading has other totals than the run"));
        }
        Ok(tables.estimate(&run.totals, run.sigmas.as_deref(), heads))
    }
}

impl<R> Legend<R> {
    pub(crate) fn decrypt(&self, opened: &Opened) -> Result<Decrypted, Refusal> {
        let (totals, counts) = self.totals(opened)?;
        let sigma =
            |lane: &LaneLegend| colo_edge::total_sigma(lane.noise_scale, opened.members.len());
        let sigmas = self.layout().for_each_total(&Vec::from_iter(self.lanes.iter().map(sigma)));
        let sigmas = sigmas.iter().any(|sigma| *sigma > 0.0).then_some(sigmas);
        Ok(Decrypted { totals, sigmas, counts })
    }

    fn layout(&self) -> Layout {
        let pairs = self.pair_lanes.min(self.lanes.len());
        let routes =
            self.routes.iter().map(|&[start, end, rows]| Route { lanes: start..end, rows });
        Layout {
            lanes: LaneCounts { pairs, own: self.lanes.len() - pairs },
            routes: routes.collect(),
        }
    }

    fn totals(&self, opened: &Opened) -> Result<(Vec<i64>, UploadCounts), Refusal> {
        let Opened { run, tally, members, .. } = opened;
        let (layout, mut answers) = (self.layout(), Vec::new());
        for (index, (member, plain)) in members.iter().zip(&opened.answers).enumerate() {
            let answer: PlainAnswer =
                decode(plain).map_err(|_| blame(member, "cannot be opened"))?;
            let (query, identity) = (&self.address.query.0, &member.identity_key.0);
            let are_signed = |shares: &PublicShares| {
                shares_hash(&answer.share_digests) == self.shares
                    && answer.share_digests.get(index).is_some_and(|own| own.0 == shares.digest())
            };
            let shares = PublicShares::verify(layout.lanes, query, identity, &answer.shares).ok();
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

        let range = |&LaneLegend { most_per_device, noise_bound, .. }| LaneRange {
            most_per_device,
            noise_bound,
        };
        let ranges = Vec::from_iter(self.lanes.iter().map(range));
        let binding = Binding { run: run.0, tally: tally.digest.0 };
        let parts =
            Vec::from_iter(answers.iter().map(|(shares, answer)| (shares, &answer.decryption[..])));
        let totals = colo_edge::totals(&layout, &ranges, &binding, &parts, tally.devices);
        answers.iter_mut().for_each(|(_, answer)| answer.decryption.zeroize());
        totals.map(|totals| (totals, counts)).map_err(|error| match error {
            AnswerError::Member { member, cause } => {
                blame(members[member], format!("is bad: {cause}"))
            }
            AnswerError::SumsDiffer { member } => differs(member, "sums"),
            error => spoiled(error),
        })
    }
}
