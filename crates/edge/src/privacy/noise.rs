//! How much noise each lane gets.

use std::f64::consts::SQRT_2;

use colo_primitives::{Demand, LaneSet, SecretRng};
use zeroize::Zeroizing;

use super::accounting::rho_for;
use super::gaussian::{Adders, Gaussian, TAIL, total_sigma};
use crate::logarithm::SEARCH_LIMIT;
use crate::{AnswerError, LaneRange, NoiseError, Shape};

/// The part of δ that pays for cutting off the noise's tails.
const TAIL_PART: f64 = 1e-3;
/// Coverage gets the noise of a count with at least this degree bound.
const COVERAGE_SLOTS: usize = 50;

/// What every member adds to every total. Those of one lane get draws of their own, of one size.
#[derive(Clone, Debug)]
pub struct Noise {
    rho: f64,
    members: usize,
    /// An exact query has none in any lane.
    lanes: Vec<Option<LaneNoise>>,
}

/// What one member adds to one lane.
#[derive(Clone, Debug)]
struct LaneNoise {
    gaussian: Gaussian,
    /// `B`.
    bound: u64,
}

impl LaneNoise {
    fn draw(&self, rng: &mut SecretRng) -> i64 {
        loop {
            let noise = self.gaussian.sample(rng);
            if noise.unsigned_abs() <= self.bound {
                return noise;
            }
        }
    }
}

/// Lanes that one device's data moves together, and that so get one σ.
struct Unit {
    lanes: usize,
    /// Of each.
    rows: usize,
    bound: u32,
    /// `S/W`, or 0 for lanes that carry nothing.
    reach: f64,
}

fn units(shape: &Shape, protected_contacts: u32) -> Vec<Unit> {
    let (slots, mut units, mut first) = (shape.slots() as f64, Vec::new(), 0);
    for &LaneSet { lanes, bound, reads_edge } in shape.sets.iter().chain(&shape.groups) {
        let route = shape.layout().route_of(first);
        let (is_routed, rows) = (route.is_some(), route.map_or(1, |route| route.rows));
        let can_move = lanes > 1 || is_routed;
        let reach = match (first < shape.pair_lanes(), can_move) {
            _ if bound == 0 => 0.0,
            // Each of a device's 2·d pairs can move one weight, and in a larger set from total to total.
            (true, false) => 2.0 * slots,
            (true, true) if reads_edge || is_routed => 2.0 * SQRT_2 * slots,
            (true, true) => (1.0 + SQRT_2) * slots,
            (false, _) => {
                // A person's edges also move the values of those at their other ends.
                let devices = if reads_edge { f64::from(protected_contacts) + 1.0 } else { 1.0 };
                devices * if can_move { SQRT_2 } else { 1.0 }
            }
        };
        units.push(Unit { lanes, rows, bound, reach });
        first += lanes;
    }
    units
}

/// The L2 sensitivity of each set, of pair lanes and then of own lanes, that the noise is sized for.
pub fn sensitivities(shape: &Shape, protected_contacts: u32) -> Vec<f64> {
    units(shape, protected_contacts).iter().map(|unit| unit.reach * f64::from(unit.bound)).collect()
}

/// Each unit's part of ρ. A statement divides its own in proportion to effect times `S/W`, which makes
/// the sum of its cells' variances least.
fn parts_of_rho(units: &[Unit], demands: &[Demand]) -> Vec<f64> {
    let (mut parts, mut shares) = (vec![0.0; units.len()], 0.0);
    for Demand { share, effects } in demands {
        let needs =
            Vec::from_iter(units.iter().zip(effects).map(|(unit, effect)| unit.reach * effect));
        let all: f64 = needs.iter().sum();
        if all > 0.0 {
            parts.iter_mut().zip(needs).for_each(|(part, need)| *part += share * need / all);
            shares += share;
        }
    }
    parts.into_iter().map(|part| part / shares).collect()
}

/// How far another machine's σ, in its units, or its `B` may be from this one's. Each is raised by
/// as much, so that a coordinator gains nothing by offering the lowest.
fn tolerance(scale: u64) -> u64 {
    1 + (scale >> 40)
}

impl Noise {
    /// None at all, for an exact query.
    pub fn none(shape: &Shape, members: usize) -> Self {
        Self { rho: 0.0, members, lanes: vec![None; shape.lane_counts().all()] }
    }

    /// [`Self::divided`] for one statement, to which every set matters alike, and for no protected contacts.
    pub fn new(
        shape: &Shape,
        epsilon: f64,
        delta: f64,
        members: usize,
        max_malicious: usize,
    ) -> Result<Self, NoiseError> {
        let alike =
            Demand { share: 1.0, effects: vec![1.0; shape.sets.len() + shape.groups.len()] };
        Self::divided(shape, &[alike], (epsilon, delta), 0, members, max_malicious)
    }

    /// The noise for (ε, δ), if up to `max_malicious` of the `members` add none. Each set that can be
    /// other than 0 must have an effect in some demand. Own lanes that read edges hide `protected_contacts`
    /// of a person's.
    pub fn divided(
        shape: &Shape,
        demands: &[Demand],
        (epsilon, delta): (f64, f64),
        protected_contacts: u32,
        members: usize,
        max_malicious: usize,
    ) -> Result<Self, NoiseError> {
        let adders = Adders::new(epsilon, delta, members, max_malicious)?;
        let (rho, units) =
            (rho_for(epsilon, delta * (1.0 - TAIL_PART)), units(shape, protected_contacts));
        let (parts, mut gaussians) = (parts_of_rho(&units, demands), Vec::new());
        for (Unit { lanes, rows, bound, reach }, part) in units.into_iter().zip(parts) {
            // S = reach·W
            let gaussian = || adders.gaussian(reach * f64::from(bound), lanes * rows, rho * part);
            gaussians.extend(vec![(reach > 0.0).then(gaussian).transpose()?; lanes]);
        }
        let lone_count = 2.0 * shape.slots().max(COVERAGE_SLOTS) as f64;
        gaussians.resize(shape.lane_counts().all(), Some(adders.gaussian(lone_count, 1, rho)?));

        // The least k ≥ 10 with (1 + e^ε)·M·totals·e^(−k²/2) ≤ δ/1000
        let draws = (members * shape.layout().totals()) as f64;
        let exponent = epsilon + (-epsilon).exp().ln_1p() + draws.ln() - (delta * TAIL_PART).ln();
        let deviations = (2.0 * exponent).sqrt().max(TAIL);
        let bounded = |gaussian: Gaussian| {
            let gaussian = Gaussian::of_units(gaussian.units() + tolerance(gaussian.units()));
            // B = ⌈k·σ⌉
            let bound = (deviations * gaussian.sigma).ceil();
            let bound = bound + tolerance(bound as u64) as f64;
            match bound * members as f64 <= SEARCH_LIMIT as f64 {
                true => Ok(LaneNoise { gaussian, bound: bound as u64 }),
                false => {
                    Err(NoiseError::TooLarge { sigma: gaussian.sigma * (members as f64).sqrt() })
                }
            }
        };
        let lanes = gaussians.into_iter().map(|gaussian| gaussian.map(bounded).transpose());
        Ok(Self { rho, members, lanes: lanes.collect::<Result<_, _>>()? })
    }

    /// For each lane, a member's σ in units of 2^−16, and `B`.
    pub fn scales(&self) -> Vec<(u64, u64)> {
        let scale = |lane: &LaneNoise| (lane.gaussian.units(), lane.bound);
        self.lanes.iter().map(|lane| lane.as_ref().map_or((0, 0), scale)).collect()
    }

    /// This noise with the `scales` that another machine worked out, if they differ from its own
    /// by no more than logarithms do between machines.
    pub fn agreeing_to(&self, scales: &[(u64, u64)]) -> Option<Self> {
        let is_near = |own: u64, other: u64| own.abs_diff(other) <= tolerance(own);
        let agree = |(own, &(units, bound)): ((u64, u64), &(u64, u64))| match own {
            (0, 0) => (own == (units, bound)).then_some(None),
            _ => (is_near(own.0, units) && is_near(own.1, bound))
                .then(|| Some(LaneNoise { gaussian: Gaussian::of_units(units), bound })),
        };
        let lanes = self.scales().into_iter().zip(scales).map(agree).collect::<Option<_>>()?;
        (scales.len() == self.lanes.len()).then_some(Self { lanes, ..*self })
    }

    /// What the query costs in zero-concentrated differential privacy.
    pub fn rho(&self) -> f64 {
        self.rho
    }

    /// For each lane, the standard deviation of all members' noise together.
    pub fn total_sigmas(&self) -> Vec<f64> {
        self.scales().into_iter().map(|(units, _)| total_sigma(units, self.members)).collect()
    }

    /// For each lane, the most by which one member's noise moves it: `B`.
    pub fn bounds(&self) -> Vec<u64> {
        self.lanes.iter().map(|lane| lane.as_ref().map_or(0, |lane| lane.bound)).collect()
    }

    /// For each lane, what [`totals`](crate::totals) takes. `shape` is the one that it was sized for.
    pub fn lane_ranges(&self, shape: &Shape) -> Vec<LaneRange> {
        let lanes = shape.most_per_device().into_iter().zip(self.bounds());
        lanes
            .map(|(most_per_device, noise_bound)| LaneRange { most_per_device, noise_bound })
            .collect()
    }

    /// The highest that each lane's total can be with this many devices, if all can be decoded.
    pub fn highest_totals(&self, shape: &Shape, devices: u64) -> Result<Vec<u64>, AnswerError> {
        self.lane_ranges(shape).iter().map(|range| range.highest(self.members, devices)).collect()
    }

    /// One member's fresh noise for each total.
    pub(crate) fn draw(&self, shape: &Shape) -> Zeroizing<Vec<i64>> {
        let rng = &mut SecretRng::new();
        let lanes = shape.layout().for_each_total(&Vec::from_iter(&self.lanes));
        Zeroizing::new(
            lanes.iter().map(|lane| lane.as_ref().map_or(0, |lane| lane.draw(rng))).collect(),
        )
    }
}
