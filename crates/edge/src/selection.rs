//! The chooser's hidden selection of one entry from each offer, with a proof that each choice is a
//! bit (Groth and Kohlweiss, 2015).

use std::sync::OnceLock;

use blstrs::{G1Affine, G1Projective, Scalar};
use colo_primitives::{Hasher, SecretRng};
use colo_snark::DecodeError;
use colo_snark::codec::{FieldReader, G1_LEN, SCALAR_LEN, put_points};
use colo_snark::curve::{G, Multiples, bit, or_identity, sum_of_products};
use colo_snark::point::Point;
use colo_snark::public_curve::{Combination, OddMultiples, Short, ShortBase};
use ff::Field;
use group::Group;
use subtle::ConditionallySelectable;
use zeroize::Zeroizing;

use crate::capsule::{Capsule, Scheme};
use crate::labels;
use crate::schnorr::{challenge, random_scalars};

/// `F`, `H`, `Q`, `F′`, `H′` and `Q′`.
const POINTS: usize = 6;

/// Bases whose logarithms nobody knows.
pub(crate) struct Generators {
    /// Each `g_i`, each `h_i`, and then `H`.
    pub(crate) all: Vec<Multiples>,
    /// The same, for checkers.
    wide: OnceLock<Vec<OddMultiples>>,
}

impl Generators {
    pub(crate) fn new(slots: usize) -> Self {
        let names = [b'g', b'h']
            .into_iter()
            .flat_map(|kind| (0..slots as u64).map(move |slot| (kind, slot)));
        let hashed = names.chain([(b'H', 0)]).map(|(kind, slot)| {
            let name = [&[kind][..], &slot.to_le_bytes()].concat();
            G1Projective::hash_to_curve(&name, labels::SELECTION_BASES.as_bytes(), &[])
        });
        Self {
            all: Multiples::of_public(Point::normalize(&hashed.collect::<Vec<_>>())),
            wide: OnceLock::new(),
        }
    }

    fn wide(&self) -> &[OddMultiples] {
        self.wide.get_or_init(|| OddMultiples::of_each(self.all.iter().map(|base| *base.base()), 8))
    }
}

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

    /// Appends the selection to the rest of the `upload`. `choices` has a bit per lane for each offer.
    ///
    /// Call it once for a set of offers: two challenges for one `a_i` would give `x_i` away.
    pub(crate) fn prove(
        selector: &Selector<'_>,
        upload: &mut Vec<u8>,
        offers: &[&Capsule],
        choices: &[u64],
        rng: &mut SecretRng,
    ) {
        let (slots, ephemerals) = (offers.len(), Multiples::of_public(ephemerals(offers)));
        let (g, h_and_blinding) = selector.generators.all.split_at(slots);
        let (mut points, mut secrets) = (Vec::new(), Vec::new());
        for lane in 0..selector.lanes() {
            let differences = Multiples::of_public(differences(offers, lane));
            let times_j = |scalar| selector.times_j(lane, scalar);
            let is_set = |slot: usize| bit(choices[slot], lane);
            let selected = |bases: &[Multiples]| {
                let terms = bases
                    .iter()
                    .enumerate()
                    .map(|(slot, base)| or_identity(base.base(), is_set(slot)));
                terms.fold(G1Projective::identity(), |sum, term| sum + term)
            };
            // Each x_i, β and ρ; and their nonces, each a_i, β′ and ρ′.
            let (mut witness, nonces) =
                (random_scalars(slots + 2, rng), random_scalars(slots + 2, rng));
            for (slot, x) in witness[..slots].iter_mut().enumerate() {
                *x = Scalar::conditional_select(&Scalar::ZERO, &Scalar::ONE, is_set(slot));
            }
            let (a, [beta, rho], [beta_nonce, rho_nonce]) = (
                &nonces[..slots],
                [slots, slots + 1].map(|at| &witness[at]),
                [slots, slots + 1].map(|at| &nonces[at]),
            );
            let over_a = |bases: &[Multiples]| sum_of_products(bases.iter().zip(a));
            let each = |term: &dyn Fn(&Scalar, &Scalar) -> Scalar| {
                Zeroizing::new(
                    a.iter().zip(witness.iter()).map(|(a, x)| term(a, x)).collect::<Vec<_>>(),
                )
            };
            let (crossed, squared) =
                (each(&|a, x| a * (Scalar::ONE - x.double())), each(&|a, _| -a.square()));
            points.extend([
                // F = Σ x_i·E_i + ρ·G
                selected(&ephemerals) + G.times(rho),
                // H = Σ x_i·B_i + ρ·J
                selected(&differences) + times_j(rho),
                // Q = Σ x_i·g_i + a_i·(1 − 2·x_i)·h_i + β·H
                selected(g)
                    + sum_of_products(h_and_blinding.iter().zip(crossed.iter().chain([beta]))),
                // F′ = Σ a_i·E_i + ρ′·G
                over_a(&ephemerals) + G.times(rho_nonce),
                // H′ = Σ a_i·B_i + ρ′·J
                over_a(&differences) + times_j(rho_nonce),
                // Q′ = Σ a_i·g_i − a_i²·h_i + β′·H
                sum_of_products(
                    selector
                        .generators
                        .all
                        .iter()
                        .zip(a.iter().chain(squared.iter()).chain([beta_nonce])),
                ),
            ]);
            secrets.push((witness, nonces));
        }
        let e = selector.challenge(upload, &Point::normalize(&points)).scalar();
        for (points, (witness, nonces)) in points.chunks(POINTS).zip(&secrets) {
            put_points(upload, points);
            // f_i = e·x_i + a_i, y = e·β + β′ and z = e·ρ + ρ′
            upload.extend(
                witness
                    .iter()
                    .zip(nonces.iter())
                    .flat_map(|(w, nonce)| (e * w + nonce).to_bytes_le()),
            );
        }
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
            let (f, y, z) = (&responses[..slots], &responses[slots], &responses[slots + 1]);
            let differences = OddMultiples::of_each(differences(offers, lane), 6);
            let products: Vec<_> = f.iter().map(|f| f * (e.scalar() - f)).collect();
            let over_generators: Vec<_> = f.iter().chain(&products).chain([y]).copied().collect();
            let (scaled, added) = points.split_at(POINTS / 2);
            let negated = ShortBase::of_each(scaled.iter().map(|point| -point));
            let sums = [
                (&ephemerals[..], f),
                (&differences, f),
                (selector.generators.wide(), &over_generators),
            ];
            let sums = sums.into_iter().zip(&negated).map(|((bases, scalars), negated)| {
                let mut sum = Combination::default();
                bases.iter().zip(scalars).for_each(|(base, scalar)| sum.add_multiple(base, scalar));
                sum.add_short(negated, e);
                sum
            });
            let sums = Combination::evaluate(sums.collect());
            // F′ = Σ f_i·E_i − e·F + z·G
            G.times(z) + sums[0] == added[0].into()
                // H′ = Σ f_i·B_i − e·H + z·J
                && selector.times_j(lane, z) + sums[1] == added[1].into()
                // Q′ = Σ f_i·g_i + f_i·(e − f_i)·h_i + y·H − e·Q
                && sums[2] == added[2]
        })
    }

    /// `F` and `H` of each lane.
    pub(crate) fn selected(&self) -> impl Iterator<Item = (&G1Affine, &G1Affine)> {
        self.0.iter().map(|lane| (&lane.points[0], &lane.points[1]))
    }
}
