//! The chooser's hidden selection of one entry from each offer, with a proof that each choice is a bit.

use blstrs::{G1Affine, G1Projective, Scalar};
use colo_primitives::{Hasher, SecretRng};
use colo_snark::DecodeError;
use colo_snark::codec::{FieldReader, G1_LEN, SCALAR_LEN, put_points};
use colo_snark::curve::{G, Multiples, bit, sum_of_products};
use colo_snark::point::Point;
use colo_snark::public_curve::{LongSum, Short};
use ff::Field;
use group::Group;
use rand::RngExt;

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
}

/// `scalar·J_l`.
fn times_j(scheme: &Scheme, lane: usize, scalar: &Scalar) -> G1Projective {
    scheme.times_key(2 * lane + 1, scalar)
}

/// The selection in every lane.
pub(crate) struct Selection(Vec<LaneProof>);

struct LaneProof {
    points: Vec<G1Affine>,
    /// Each `f_i`, and then `y` and `z`.
    responses: Vec<Scalar>,
}

/// An offer's `B` in a lane.
fn difference(offer: &Capsule, lane: usize) -> G1Affine {
    offer.ciphertexts()[2 * lane + 1]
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
        let ephemerals = Multiples::of_public(offers.iter().map(|offer| *offer.ephemeral()));
        let (mut points, mut secrets) = (Vec::new(), Vec::new());
        for lane in 0..selector.lanes() {
            let differences =
                Multiples::of_public(offers.iter().map(|offer| difference(offer, lane)));
            let is_set = |slot: usize| bit(choices[slot], lane);
            let (bits, blinders) = (Bits::new(offers.len(), is_set, rng), random_scalars(2, rng));
            let (rho, rho_nonce) = (&blinders[0], &blinders[1]);
            let over_a = |bases: &[Multiples]| sum_of_products(bases.iter().zip(bits.nonces()));
            let [q, q_nonce] = bits.commitments(selector.generators, is_set);
            points.extend([
                // F = Σ x_i·E_i + ρ·G
                selected(&ephemerals, is_set) + G.times(rho),
                // H = Σ x_i·B_i + ρ·J
                selected(&differences, is_set) + times_j(selector.scheme, lane, rho),
                q,
                // F′ = Σ a_i·E_i + ρ′·G
                over_a(&ephemerals) + G.times(rho_nonce),
                // H′ = Σ a_i·B_i + ρ′·J
                over_a(&differences) + times_j(selector.scheme, lane, rho_nonce),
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

    /// `rest` is all of the upload that comes before it.
    pub(crate) fn claim<'a>(
        &'a self,
        selector: &Selector<'_>,
        rest: &[u8],
        offers: &'a [Capsule],
    ) -> SelectionClaim<'a> {
        let points: Vec<_> = self.0.iter().flat_map(|lane| &lane.points).copied().collect();
        SelectionClaim {
            selection: self,
            offers,
            challenge: selector.challenge(rest, &points).scalar(),
        }
    }

    /// `F` and `H` of each lane.
    pub(crate) fn selected(&self) -> Vec<[G1Projective; 2]> {
        self.0.iter().map(|lane| [0, 1].map(|at| lane.points[at].into())).collect()
    }
}

/// A selection, with what it selects from.
pub(crate) struct SelectionClaim<'a> {
    selection: &'a Selection,
    offers: &'a [Capsule],
    challenge: Scalar,
}

/// Checks a random combination of all their equations, over the bases of one run. Bad ones cancel each other
/// with probability 2^−128.
pub(crate) fn all_hold<'a>(
    generators: &Generators,
    scheme: &Scheme,
    claims: impl IntoIterator<Item = &'a SelectionClaim<'a>>,
) -> bool {
    let (rng, mut sum) = (&mut SecretRng::new(), LongSum::default());
    let (mut of_g, mut of_each_j) = (Scalar::ZERO, vec![Scalar::ZERO; scheme.values() / 2]);
    let mut of_generators = vec![Scalar::ZERO; generators.all.len()];
    for &SelectionClaim { selection, offers, challenge: e } in claims {
        let mut of_ephemerals = vec![Scalar::ZERO; offers.len()];
        for (lane, LaneProof { points, responses }) in selection.0.iter().enumerate() {
            let (of_bits, z) = (&responses[..=offers.len()], &responses[offers.len() + 1]);
            let weights = [(); POINTS / 2].map(|()| Short(rng.random()).scalar());
            // e·F + F′ = Σ f_i·E_i + z·G
            of_ephemerals.iter_mut().zip(of_bits).for_each(|(sum, f)| *sum += weights[0] * f);
            of_g += weights[0] * z;
            // e·H + H′ = Σ f_i·B_i + z·J
            for (offer, f) in offers.iter().zip(of_bits) {
                sum.add(difference(offer, lane), &(weights[1] * f));
            }
            of_each_j[lane] += weights[1] * z;
            // e·Q + Q′ = Σ f_i·g_i + f_i·(e − f_i)·h_i + y·H
            let factors = Generators::factors(of_bits, e);
            of_generators
                .iter_mut()
                .zip(factors)
                .for_each(|(sum, factor)| *sum += weights[2] * factor);
            for (at, weight) in weights.iter().enumerate() {
                sum.add(points[at], &-(weight * e));
                sum.add(points[POINTS / 2 + at], &-weight);
            }
        }
        offers
            .iter()
            .zip(&of_ephemerals)
            .for_each(|(offer, factor)| sum.add(*offer.ephemeral(), factor));
    }
    generators
        .all
        .iter()
        .zip(&of_generators)
        .for_each(|(base, factor)| sum.add(*base.base(), factor));
    let keys = of_each_j.iter().enumerate().map(|(lane, factor)| times_j(scheme, lane, factor));
    (sum.evaluate() + G.times(&of_g) + keys.sum::<G1Projective>()).is_identity().into()
}
