//! A member's noise as capsules, which prove that it is within bounds.

use std::ops::Range;

use colo_primitives::SecretRng;
use colo_snark::codec::FieldReader;
use group::Group;
use zeroize::Zeroizing;

use super::noise::Noise;
use crate::capsule::{Capsule, Checking, Form, Kind, Labelled, Scheme};
use crate::{Context, ProofError, Shape, Sums};

const VERSION: u8 = 1;
/// A high digit counts 2 to the power of this.
const DIGIT_BITS: u32 = 24;
/// Each route is a further kind of capsule.
const UNROUTED_KINDS: usize = 3;

impl Noise {
    /// A member's fresh noise, as capsules. It must make them once only.
    pub fn seal(&self, context: &Context, member: usize) -> Vec<u8> {
        self.seal_values(context, member, &self.draw(context.shape()))
    }

    /// `noise` has a value for each total.
    pub(crate) fn seal_values(&self, context: &Context, member: usize, noise: &[i64]) -> Vec<u8> {
        let split = |(&noise, bound): (&i64, u64)| {
            // n + B = low + 2^24·high, where high = min(h, ⌊(n + B)/2^24⌋)
            let shifted = noise.wrapping_add(bound as i64);
            let high = (shifted >> DIGIT_BITS).min(digit_bounds(bound)[1].into());
            [shifted.wrapping_sub(high << DIGIT_BITS), high]
        };
        let bounds = context.shape().layout().for_each_total(&self.bounds());
        let digits = Zeroizing::new(noise.iter().zip(bounds).map(split).collect::<Vec<_>>());
        let (mut bytes, rng) = (vec![VERSION], &mut SecretRng::new());
        for part in self.parts(context.shape()) {
            let (scheme, totals) = (part.scheme(context), part.first_totals(context.shape()));
            for row in 0..part.rows {
                let mut values = Zeroizing::new(vec![0; totals.len()]);
                part.carried
                    .clone()
                    .for_each(|at| values[at] = digits[totals[at] + row][part.digit]);
                bytes.extend(scheme.seal(&part.label(member, row), &values, rng));
            }
        }
        bytes
    }

    /// The length of [`Self::seal`]. `shape` is the one that it was sized for.
    pub fn sealed_len(&self, shape: &Shape) -> usize {
        1 + self
            .parts(shape)
            .iter()
            .map(|part| part.rows * Capsule::len(part.lanes.len()))
            .sum::<usize>()
    }

    /// Checks a member's capsules, and gives what they add to the run.
    pub fn check(
        &self,
        context: &Context,
        member: usize,
        bytes: &[u8],
    ) -> Result<Sums, ProofError> {
        let (shape, places) = (context.shape(), context.shape().layout().places());
        let mut reader = FieldReader::new("the member's noise", bytes, self.sealed_len(shape))?;
        reader.version(VERSION)?;
        let mut by_digit = [(); 2].map(|()| Sums::new(shape));
        for part in self.parts(shape) {
            let capsules =
                reader.repeat(part.rows, |reader| Capsule::read(reader, part.lanes.len()))?;
            let labels = Vec::from_iter((0..part.rows).map(|row| part.label(member, row)));
            let labelled =
                labels.iter().zip(&capsules).map(|(label, capsule)| Labelled { label, capsule });
            let claims = part.scheme(context).check(&Vec::from_iter(labelled), Checking::AFew);
            let claims: Option<Vec<_>> = claims.into_iter().collect();
            if !claims.is_some_and(|claims| context.0.all_in_range(&claims)) {
                return Err(ProofError::Fails("the noise's bounds"));
            }
            let (points, totals) = (&mut by_digit[part.digit].points, part.first_totals(shape));
            for (row, capsule) in capsules.iter().enumerate() {
                // Its E joins an Ē, and never an F̄.
                points[places[totals[0] + row].ephemeral] += capsule.ephemeral();
                for (total, ciphertext) in totals.iter().zip(capsule.ciphertexts()) {
                    points[places[total + row].ciphertext] += ciphertext;
                }
            }
        }
        let [mut low, mut high] = by_digit;
        high.points
            .iter_mut()
            .for_each(|point| (0..DIGIT_BITS).for_each(|_| *point = point.double()));
        low += &high;
        Ok(low)
    }

    /// Low and high digits of the pair lanes with no route, of such own lanes but the last, of that one, and of
    /// each route. The key has no room for two forms of every own lane.
    fn parts(&self, shape: &Shape) -> Vec<Part> {
        let (layout, bounds) = (shape.layout(), self.bounds());
        let (pairs, own) = (
            layout.unrouted(0..shape.pair_lanes()),
            layout.unrouted(shape.pair_lanes()..bounds.len()),
        );
        let last = own.len().saturating_sub(1);
        let mut kinds =
            vec![(0..pairs.len(), pairs, 1), (0..last, own.clone(), 1), (last..own.len(), own, 1)];
        kinds.extend(
            layout
                .routes
                .iter()
                .map(|route| (0..route.lanes.len(), route.lanes.clone().collect(), route.rows)),
        );
        let mut parts = Vec::new();
        for (kind, (carried, lanes, rows)) in kinds.into_iter().enumerate() {
            for digit in (0..2).filter(|_| !carried.is_empty()) {
                let limits =
                    Vec::from_iter(lanes.iter().map(|lane| digit_bounds(bounds[*lane])[digit]));
                // A high digit that can only be 0 would double the work of every row.
                if kind < UNROUTED_KINDS || digit == 0 || limits.iter().any(|limit| *limit > 0) {
                    parts.push(Part {
                        kind,
                        digit,
                        lanes: lanes.clone(),
                        limits,
                        carried: carried.clone(),
                        rows,
                    });
                }
            }
        }
        parts
    }
}

/// A member's capsules for one digit of some lanes, one for each row.
struct Part {
    kind: usize,
    /// 0 for low, and 1 for high.
    digit: usize,
    lanes: Vec<usize>,
    /// Of that digit, in each of them.
    limits: Vec<u32>,
    /// The places among those of the lanes whose noise it holds. The others get 0.
    carried: Range<usize>,
    rows: usize,
}

impl Part {
    fn scheme(&self, Context(prepared): &Context) -> Scheme {
        let key = |lane: &usize| prepared.keys.0[prepared.shape.lane_counts().key_of(*lane)];
        let forms = Form::ranges(&self.limits)
            .drain(2 * self.carried.start..2 * self.carried.end)
            .collect();
        let (keys, is_busy) = (Vec::from_iter(self.lanes.iter().map(key)), self.rows > 16);
        Scheme::new(Kind::Noise, &prepared.run, &keys, forms, &prepared.proving_key, is_busy)
            .carrying(self.carried.clone())
    }

    fn label(&self, member: usize, row: usize) -> Vec<u8> {
        let row = (self.kind >= UNROUTED_KINDS).then_some((row as u64).to_le_bytes());
        let label =
            (member as u64).to_le_bytes().into_iter().chain([self.digit as u8, self.kind as u8]);
        label.chain(row.into_iter().flatten()).collect()
    }

    fn first_totals(&self, shape: &Shape) -> Vec<usize> {
        self.lanes.iter().map(|lane| shape.layout().first_total(*lane)).collect()
    }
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
        let seal = |(number, part): (usize, Part)| {
            let (lanes, label, scheme) = (&part.lanes, part.label(0, 0), part.scheme(context));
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
            .chain(self.parts(context.shape()).into_iter().enumerate().flat_map(seal))
            .collect()
    }
}
