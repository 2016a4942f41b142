//! Noise with a σ for each lane, and each member's proof that its own is within bounds.

use std::f64::consts::SQRT_2;

use colo_primitives::SecretRng;
use colo_primitives::limits::COVERAGE_LANES;
use group::Group;
use zeroize::Zeroizing;

use super::capsule::{Capsule, Checking, Form, Kind, Scheme};
use super::{Context, ProofError, Shape, Sums};
use crate::codec::FieldReader;
use crate::logarithm::SEARCH_LIMIT;
use crate::noise::{Adders, Share, TAIL};
use crate::{NoiseError, rho_for};

const VERSION: u8 = 1;
/// The part of δ that pays for cutting off the noise's tails.
const TAIL_PART: f64 = 1e-3;
/// Coverage gets the noise of a count with at least this degree bound.
const COVERAGE_SLOTS: usize = 50;
/// A high digit counts 2 to the power of this.
const DIGIT_BITS: u32 = 24;

/// What every member adds to every lane.
#[derive(Clone, Debug)]
pub struct Noise {
    rho: f64,
    members: usize,
    /// For each lane, a member's share and its bound `B`. An exact query has none.
    lanes: Vec<Option<(Share, u64)>>,
}

/// Lanes that one device's data moves together, and that so get one σ.
struct Unit {
    lanes: usize,
    bound: u32,
    /// `S/W`, or 0 for lanes that carry nothing.
    reach: f64,
}

fn units(shape: &Shape) -> Vec<Unit> {
    let slots = shape.slots() as f64;
    let sets = shape.sets.iter().map(|set| {
        // Each of a device's 2·d pairs can move one weight, and in a larger set from lane to lane.
        let reach = match (set.lanes, set.reads_edge) {
            _ if set.bound == 0 => 0.0,
            (1, _) => 2.0 * slots,
            (_, true) => 2.0 * SQRT_2 * slots,
            (_, false) => (1.0 + SQRT_2) * slots,
        };
        Unit { lanes: set.lanes, bound: set.bound, reach }
    });
    let groups = shape.groups.iter().map(|group| Unit {
        lanes: group.lanes,
        bound: group.bound,
        reach: if group.lanes == 1 { 1.0 } else { SQRT_2 },
    });
    sets.chain(groups).collect()
}

/// How far another machine's σ, in its units, or its `B` may be from this one's. Each is raised by
/// as much, so that a coordinator gains nothing by offering the lowest.
fn tolerance(scale: u64) -> u64 {
    1 + (scale >> 40)
}

impl Noise {
    /// None at all, for an exact query.
    pub fn none(shape: &Shape, members: usize) -> Self {
        Self { rho: 0.0, members, lanes: vec![None; shape.pair_lanes() + shape.own_lanes()] }
    }

    /// The noise for (ε, δ), if up to `max_malicious` of the `members` add none.
    pub fn new(
        shape: &Shape,
        epsilon: f64,
        delta: f64,
        members: usize,
        max_malicious: usize,
    ) -> Result<Self, NoiseError> {
        let adders = Adders::new(epsilon, delta, members, max_malicious)?;
        let (rho, units) = (rho_for(epsilon, delta * (1.0 - TAIL_PART)), units(shape));
        let all_reach: f64 = units.iter().map(|unit| unit.reach).sum();
        let mut shares = Vec::new();
        for Unit { lanes, bound, reach } in units {
            // S = reach·W, and its part of ρ is in proportion to S/W
            let share = || adders.share(reach * f64::from(bound), lanes, rho * reach / all_reach);
            shares.extend(vec![(reach > 0.0).then(share).transpose()?; lanes]);
        }
        let lone_count = 2.0 * shape.slots().max(COVERAGE_SLOTS) as f64;
        shares.extend(vec![Some(adders.share(lone_count, 1, rho)?); COVERAGE_LANES]);

        // The least k ≥ 10 with (1 + e^ε)·M·(L + O)·e^(−k²/2) ≤ δ/1000
        let draws = (members * shares.len()) as f64;
        let exponent = epsilon + (-epsilon).exp().ln_1p() + draws.ln() - (delta * TAIL_PART).ln();
        let deviations = (2.0 * exponent).sqrt().max(TAIL);
        let bounded = |share: Share| {
            let share = Share::of_units(share.units() + tolerance(share.units()));
            // B = ⌈k·σ⌉
            let bound = (deviations * share.sigma).ceil();
            let bound = bound + tolerance(bound as u64) as f64;
            match bound * members as f64 <= SEARCH_LIMIT as f64 {
                true => Ok((share, bound as u64)),
                false => Err(NoiseError::TooLarge { sigma: share.sigma * (members as f64).sqrt() }),
            }
        };
        let lanes = shares.into_iter().map(|share| share.map(bounded).transpose());
        Ok(Self { rho, members, lanes: lanes.collect::<Result<_, _>>()? })
    }

    /// For each lane, a member's σ in units of 2^−16, and `B`.
    pub fn scales(&self) -> Vec<(u64, u64)> {
        let scale = |(share, bound): &(Share, u64)| (share.units(), *bound);
        self.lanes.iter().map(|lane| lane.as_ref().map_or((0, 0), scale)).collect()
    }

    /// This noise with the `scales` that another machine worked out, if they differ from its own
    /// by no more than logarithms do between machines.
    pub fn agreeing_to(&self, scales: &[(u64, u64)]) -> Option<Self> {
        let is_near = |own: u64, other: u64| own.abs_diff(other) <= tolerance(own);
        let agree = |(own, &(units, bound)): ((u64, u64), &(u64, u64))| match own {
            (0, 0) => (own == (units, bound)).then_some(None),
            _ => (is_near(own.0, units) && is_near(own.1, bound))
                .then(|| Some((Share::of_units(units), bound))),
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
        let total = |(share, _): &(Share, u64)| share.sigma * (self.members as f64).sqrt();
        self.lanes.iter().map(|lane| lane.as_ref().map_or(0.0, total)).collect()
    }

    /// For each lane, the most by which one member's noise moves it: `B`.
    pub fn bounds(&self) -> Vec<u64> {
        self.lanes.iter().map(|lane| lane.as_ref().map_or(0, |(_, bound)| *bound)).collect()
    }

    pub(super) fn members(&self) -> usize {
        self.members
    }

    /// A member's fresh noise, as four capsules. It must make them once only.
    pub fn seal(&self, context: &Context, member: usize) -> Vec<u8> {
        let rng = &mut SecretRng::new();
        let mut draw = |(share, bound): &(Share, u64)| loop {
            let noise = share.sample(rng);
            if noise.unsigned_abs() <= *bound {
                break noise;
            }
        };
        let noise = Zeroizing::new(
            self.lanes.iter().map(|lane| lane.as_ref().map_or(0, &mut draw)).collect::<Vec<_>>(),
        );
        self.seal_values(context, member, &noise)
    }

    pub(super) fn seal_values(&self, context: &Context, member: usize, noise: &[i64]) -> Vec<u8> {
        let split = |(&noise, bound): (&i64, u64)| {
            // n + B = low + 2^24·high, where high = min(h, ⌊(n + B)/2^24⌋)
            let shifted = noise.wrapping_add(bound as i64);
            let high = (shifted >> DIGIT_BITS).min(digit_bounds(bound)[1].into());
            [shifted.wrapping_sub(high << DIGIT_BITS), high]
        };
        let digits = Zeroizing::new(noise.iter().zip(self.bounds()).map(split).collect::<Vec<_>>());
        let (mut bytes, rng) = (vec![VERSION], &mut SecretRng::new());
        for part in self.parts(context, member) {
            let values = Zeroizing::new(
                digits[part.lanes].iter().map(|both| both[part.digit]).collect::<Vec<_>>(),
            );
            bytes.extend(part.scheme.seal(&part.label, &values, rng));
        }
        bytes
    }

    /// Checks a member's capsules, and gives what they add to the run.
    pub fn check(
        &self,
        context: &Context,
        member: usize,
        bytes: &[u8],
    ) -> Result<Sums, ProofError> {
        let parts = self.parts(context, member);
        let length = 1 + parts.iter().map(|part| Capsule::len(part.lanes.len())).sum::<usize>();
        let mut reader = FieldReader::new("the member's noise", bytes, length)?;
        reader.version(VERSION)?;
        let mut by_digit = [(); 2].map(|()| Sums::new(context.shape()));
        for part in parts {
            let capsule = Capsule::read(&mut reader, part.lanes.len())?;
            let claim = part.scheme.check(&[(&part.label, &capsule)], Checking::AFew).remove(0);
            if !claim.is_some_and(|claim| context.0.all_in_range(&[claim])) {
                return Err(ProofError::Fails("the noise's bounds"));
            }
            // Its E joins Ē or Ē*, and never F̄.
            let Sums { pairs, own, .. } = &mut by_digit[part.digit];
            let sum = if part.lanes.start == 0 { pairs } else { own };
            sum.add(capsule.ephemeral(), capsule.ciphertexts());
        }
        let [mut low, mut high] = by_digit;
        high.points_mut().for_each(|point| (0..DIGIT_BITS).for_each(|_| *point = point.double()));
        low += &high;
        Ok(low)
    }

    /// Low and high digits of the pair lanes, and then of the own lanes.
    fn parts(&self, context: &Context, member: usize) -> Vec<Part> {
        let (tables, bounds, pairs) = (&*context.0, self.bounds(), context.shape().pair_lanes());
        let (pair_keys, own_keys) = tables.keys.0.split_at(2 * pairs);
        let pair_keys: Vec<_> = pair_keys.iter().step_by(2).copied().collect();
        let mut parts = Vec::new();
        for (kind, lanes, keys) in
            [(0, 0..pairs, &pair_keys[..]), (1, pairs..bounds.len(), own_keys)]
        {
            for digit in 0..2 {
                let limits: Vec<_> =
                    bounds[lanes.clone()].iter().map(|&bound| digit_bounds(bound)[digit]).collect();
                let scheme = Scheme::new(
                    (Kind::Noise, &tables.run),
                    keys,
                    Form::ranges(&limits),
                    &tables.proving_key,
                    false,
                );
                let label = [&(member as u64).to_le_bytes()[..], &[digit as u8, kind]].concat();
                parts.push(Part { lanes: lanes.clone(), digit, label, scheme });
            }
        }
        parts
    }
}

/// One of a member's four capsules.
struct Part {
    lanes: std::ops::Range<usize>,
    /// 0 for low, and 1 for high.
    digit: usize,
    label: Vec<u8>,
    scheme: Scheme,
}

/// Of the low digit and of the high one, which together allow exactly `0..=2·B`.
fn digit_bounds(bound: u64) -> [u32; 2] {
    // h = max(0, ⌊2·B/2^24⌋ − 1)
    let high = ((2 * bound) >> DIGIT_BITS).saturating_sub(1);
    [(2 * bound - (high << DIGIT_BITS)) as u32, high as u32]
}
