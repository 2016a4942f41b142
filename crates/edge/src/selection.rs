//! The chooser's hidden selection of one entry from each offer, with a proof that each choice is a bit.

use blstrs::{G1Affine, G1Projective, Scalar};
use colo_primitives::{Hasher, SecretRng};
use colo_snark::DecodeError;
use colo_snark::codec::{FieldReader, G1_LEN, SCALAR_LEN, put_points};
use colo_snark::curve::{G, Multiples, bit, sum_of_products};
use colo_snark::point::Point;
use colo_snark::public_curve::{Combination, OddMultiples, Short, ShortBase};

use crate::bits::{Bits, Generators, selected};
use crate::capsule::{Capsule, Scheme};
use crate::labels;
use crate::schnorr::{challenge, random_scalars};

/// `F`, `H`, `Q`, `F′`, `H′` and `Q′`.
const POINTS: usize = 6;

/// Who selects, in which run and over which bases.
pub(crate) struct Selector<'a> {
    pub(crate) run: &'a [u8; 32],
    pub(crate) device: &'a [u8; 32],
    pub(crate) generators: &'a Generators,
    /// That of the offers, whose keys are `K_l` and `J_l` for each lane in turn.
    pub(crate) scheme: &'a Scheme,
}

impl Selector<'_> {
    /// `rest` is all of the upload that comes before the selection.
    pub(crate) fn challenge(&self, rest: &[u8], points: &[G1Affine]) -> Short {
        let mut transcript = Hasher::new(labels::SELECTION);
        transcript.bytes(self.run).bytes(self.device).bytes(rest);
        challenge(transcript, points)
    }

    fn lanes(&self) -> usize {
        self.scheme.values() / 2
    }

    /// `scalar·J_l`.
    fn times_j(&self, lane: usize, scalar: &Scalar) -> G1Projective {
        self.scheme.times_key(2 * lane + 1, scalar)
    }
}

/// The selection in every lane.
pub(crate) struct Selection(Vec<LaneProof>);

struct LaneProof {
    points: Vec<G1Affine>,
    /// Each `f_i`, and then `y` and `z`.
    responses: Vec<Scalar>,
}

/// Each `E_i`.
fn ephemerals<'a>(offers: &'a [&Capsule]) -> impl Iterator<Item = G1Affine> + 'a {
    offers.iter().map(|offer| *offer.ephemeral())
}

/// Each `B_i` of a lane.
fn differences<'a>(offers: &'a [&Capsule], lane: usize) -> impl Iterator<Item = G1Affine> + 'a {
    offers.iter().map(move |offer| offer.ciphertexts()[2 * lane + 1])
}

impl Selection {
    pub(crate) fn len(slots: usize, lanes: usize) -> usize {
        lanes * (POINTS * G1_LEN + (slots + 2) * SCALAR_LEN)
    }

    /// Appends the selection to the rest of the `upload`, and returns its [`Self::selected`]. `choices` has
    /// a bit per lane for each offer.
    ///
    /// Call it once for a set of offers: two challenges for one `a_i` would give `x_i` away.
    pub(crate) fn prove(
        selector: &Selector<'_>,
        upload: &mut Vec<u8>,
        offers: &[&Capsule],
        choices: &[u64],
        rng: &mut SecretRng,
    ) -> Vec<[G1Projective; 2]> {
        let ephemerals = Multiples::of_public(ephemerals(offers));
        let (mut points, mut secrets) = (Vec::new(), Vec::new());
        for lane in 0..selector.lanes() {
            let differences = Multiples::of_public(differences(offers, lane));
            let is_set = |slot: usize| bit(choices[slot], lane);
            let (bits, blinders) = (Bits::new(offers.len(), is_set, rng), random_scalars(2, rng));
            let (rho, rho_nonce) = (&blinders[0], &blinders[1]);
            let over_a = |bases: &[Multiples]| sum_of_products(bases.iter().zip(bits.nonces()));
            let [q, q_nonce] = bits.commitments(selector.generators, is_set);
            points.extend([
                // F = Σ x_i·E_i + ρ·G
                selected(&ephemerals, is_set) + G.times(rho),
                // H = Σ x_i·B_i + ρ·J
                selected(&differences, is_set) + selector.times_j(lane, rho),
                q,
                // F′ = Σ a_i·E_i + ρ′·G
                over_a(&ephemerals) + G.times(rho_nonce),
                // H′ = Σ a_i·B_i + ρ′·J
                over_a(&differences) + selector.times_j(lane, rho_nonce),
                q_nonce,
            ]);
            secrets.push((bits, blinders));
        }
        let e = selector.challenge(upload, &Point::normalize(&points)).scalar();
        for (points, (bits, blinders)) in points.chunks(POINTS).zip(&secrets) {
            put_points(upload, points);
            // z = e·ρ + ρ′
            let responses = bits.responses(e).chain([e * blinders[0] + blinders[1]]);
            upload.extend(responses.flat_map(|response| response.to_bytes_le()));
        }
        points.chunks(POINTS).map(|points| [points[0], points[1]]).collect()
    }

    pub(crate) fn read(
        reader: &mut FieldReader,
        slots: usize,
        lanes: usize,
    ) -> Result<Self, DecodeError> {
        let lane = |reader: &mut FieldReader| {
            let points = reader.repeat(POINTS, FieldReader::g1)?;
            Ok(LaneProof { points, responses: reader.repeat(slots + 2, FieldReader::scalar)? })
        };
        reader.repeat(lanes, lane).map(Self)
    }

    pub(crate) fn verify(&self, selector: &Selector<'_>, rest: &[u8], offers: &[&Capsule]) -> bool {
        let points: Vec<_> = self.0.iter().flat_map(|lane| &lane.points).copied().collect();
        let (e, slots) = (selector.challenge(rest, &points), offers.len());
        let ephemerals = OddMultiples::of_each(ephemerals(offers), 6);
        self.0.iter().enumerate().all(|(lane, LaneProof { points, responses })| {
            let (of_bits, z) = (&responses[..=slots], &responses[slots + 1]);
            let differences = OddMultiples::of_each(differences(offers, lane), 6);
            let (scaled, added) = points.split_at(POINTS / 2);
            let negated = ShortBase::of_each(scaled.iter().map(|point| -point));
            let sums =
                [&ephemerals, &differences].into_iter().zip(&negated).map(|(bases, negated)| {
                    let mut sum = Combination::default();
                    bases.iter().zip(of_bits).for_each(|(base, f)| sum.add_multiple(base, f));
                    sum.add_short(negated, e);
                    sum
                });
            let opening = selector.generators.opening(of_bits, e, &negated[2]);
            let sums = Combination::evaluate(sums.chain([opening]).collect());
            // F′ = Σ f_i·E_i − e·F + z·G
            G.times(z) + sums[0] == added[0].into()
                // H′ = Σ f_i·B_i − e·H + z·J
                && selector.times_j(lane, z) + sums[1] == added[1].into()
                && sums[2] == added[2]
        })
    }

    /// `F` and `H` of each lane.
    pub(crate) fn selected(&self) -> Vec<[G1Projective; 2]> {
        self.0.iter().map(|lane| [0, 1].map(|at| lane.points[at].into())).collect()
    }
}
