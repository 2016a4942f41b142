//! A member's noise as capsules, which prove that it is within bounds.

use std::ops::Range;

use colo_primitives::SecretRng;
use colo_snark::codec::FieldReader;
use group::Group;
use zeroize::Zeroizing;

use super::noise::Noise;
use crate::capsule::{Capsule, Checking, Form, Kind, Labelled, Scheme};
use crate::{Context, ProofError, Sums};

const VERSION: u8 = 1;
/// A high digit counts 2 to the power of this.
const DIGIT_BITS: u32 = 24;

impl Noise {
    /// A member's fresh noise, as up to six capsules. It must make them once only.
    pub fn seal(&self, context: &Context, member: usize) -> Vec<u8> {
        self.seal_values(context, member, &self.draw())
    }

    pub(crate) fn seal_values(&self, context: &Context, member: usize, noise: &[i64]) -> Vec<u8> {
        let split = |(&noise, bound): (&i64, u64)| {
            // n + B = low + 2^24·high, where high = min(h, ⌊(n + B)/2^24⌋)
            let shifted = noise.wrapping_add(bound as i64);
            let high = (shifted >> DIGIT_BITS).min(digit_bounds(bound)[1].into());
            [shifted.wrapping_sub(high << DIGIT_BITS), high]
        };
        let digits = Zeroizing::new(noise.iter().zip(self.bounds()).map(split).collect::<Vec<_>>());
        let (mut bytes, rng) = (vec![VERSION], &mut SecretRng::new());
        for part in self.parts(context, member) {
            let mut values = Zeroizing::new(vec![0; part.lanes.len()]);
            part.carried.for_each(|at| values[at] = digits[part.lanes.start + at][part.digit]);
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
            let labelled = Labelled { label: &part.label, capsule: &capsule };
            let claim = part.scheme.check(&[labelled], Checking::AFew).remove(0);
            if !claim.is_some_and(|claim| context.0.all_in_range(&[claim])) {
                return Err(ProofError::Fails("the noise's bounds"));
            }
            // Its E joins Ē or Ē*, and never F̄.
            let Sums { pairs, own, .. } = &mut by_digit[part.digit];
            let sum = if part.is_of_pairs { pairs } else { own };
            sum.add(capsule.ephemeral(), capsule.ciphertexts());
        }
        let [mut low, mut high] = by_digit;
        high.points_mut().for_each(|point| (0..DIGIT_BITS).for_each(|_| *point = point.double()));
        low += &high;
        Ok(low)
    }

    /// Low and high digits of the pair lanes, of the own lanes but the last, and of that one. The key
    /// has no room for two forms of every own lane.
    fn parts(&self, context: &Context, member: usize) -> Vec<Part> {
        let (prepared, bounds, pairs) = (&*context.0, self.bounds(), context.shape().pair_lanes());
        let (pair_keys, own_keys) = prepared.keys.0.split_at(2 * pairs);
        let pair_keys: Vec<_> = pair_keys.iter().step_by(2).copied().collect();
        let mut parts = Vec::new();
        let (own, last) = (pairs..bounds.len(), own_keys.len() - 1);
        for (kind, lanes, keys, carried) in [
            (0, 0..pairs, &pair_keys[..], 0..pairs),
            (1, own.clone(), own_keys, 0..last),
            (2, own, own_keys, last..last + 1),
        ] {
            for digit in (0..2).filter(|_| !carried.is_empty()) {
                let limits: Vec<_> =
                    bounds[lanes.clone()].iter().map(|&bound| digit_bounds(bound)[digit]).collect();
                let scheme = Scheme::new(
                    Kind::Noise,
                    &prepared.run,
                    keys,
                    Form::ranges(&limits).drain(2 * carried.start..2 * carried.end).collect(),
                    &prepared.proving_key,
                    false,
                )
                .carrying(carried.clone());
                let label = [&(member as u64).to_le_bytes()[..], &[digit as u8, kind]].concat();
                parts.push(Part {
                    is_of_pairs: kind == 0,
                    lanes: lanes.clone(),
                    carried: carried.clone(),
                    digit,
                    label,
                    scheme,
                });
            }
        }
        parts
    }
}

/// One of a member's capsules.
struct Part {
    is_of_pairs: bool,
    lanes: Range<usize>,
    /// The places among those of the lanes whose noise it holds. The others get 0.
    carried: Range<usize>,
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

#[cfg(test)]
impl Noise {
    /// Member 0's capsules, all of zeros but for a 1 in this `place` of one `capsule`, which is made as
    /// if it carried every lane.
    pub(crate) fn seal_smuggling(
        &self,
        context: &Context,
        capsule: usize,
        place: usize,
    ) -> Vec<u8> {
        let seal = |(number, Part { lanes, label, scheme, .. })| {
            let mut values = vec![0; lanes.len()];
            let scheme = if number == capsule {
                values[place] = 1;
                scheme.carrying(0..lanes.len())
            } else {
                scheme
            };
            scheme.seal(&label, &values, &mut SecretRng::new())
        };
        [VERSION]
            .into_iter()
            .chain(self.parts(context, 0).into_iter().enumerate().flat_map(seal))
            .collect()
    }
}
