//! A proof that some committed numbers are bits (Groth and Kohlweiss, 2015). A selection and a routing each
//! add equations of their own to it, under one challenge.

use std::sync::OnceLock;

use blstrs::{G1Projective, Scalar};
use colo_primitives::SecretRng;
use colo_snark::curve::{Multiples, or_identity, sum_of_products};
use colo_snark::point::Point;
use colo_snark::public_curve::{Combination, OddMultiples, Short, ShortBase};
use ff::Field;
use group::Group;
use subtle::{Choice, ConditionallySelectable};
use zeroize::Zeroizing;

use crate::schnorr::random_scalars;

/// Bases whose logarithms nobody knows.
pub(crate) struct Generators {
    /// Each `g_i`, each `h_i`, and then `H`.
    pub(crate) all: Vec<Multiples>,
    /// The same, for checkers.
    wide: OnceLock<Vec<OddMultiples>>,
}

impl Generators {
    /// For `count` bits, hashed to G1 under `label`.
    pub(crate) fn new(label: &str, count: usize) -> Self {
        let names =
            [b'g', b'h'].into_iter().flat_map(|kind| (0..count as u64).map(move |at| (kind, at)));
        let hashed = names.chain([(b'H', 0)]).map(|(kind, at)| {
            let name = [&[kind][..], &at.to_le_bytes()].concat();
            G1Projective::hash_to_curve(&name, label.as_bytes(), &[])
        });
        Self {
            all: Multiples::of_public(Point::normalize(&hashed.collect::<Vec<_>>())),
            wide: OnceLock::new(),
        }
    }

    /// What each of [`Self::all`] is multiplied by in `e·Q + Q′`, for the `responses` `f_i` and `y`.
    pub(crate) fn factors(responses: &[Scalar], e: Scalar) -> impl Iterator<Item = Scalar> {
        let (f, y) = responses.split_at(responses.len() - 1);
        f.iter().copied().chain(f.iter().map(move |f| f * (e - f))).chain([y[0]])
    }

    /// What `Q′` must be, for the `responses` `f_i` and `y`, and for `negated`, which is `−Q`.
    pub(crate) fn opening<'a>(
        &'a self,
        responses: &[Scalar],
        e: Short,
        negated: &'a ShortBase,
    ) -> Combination<'a> {
        let width = if self.all.len() < 512 { 8 } else { 5 };
        let bases = self
            .wide
            .get_or_init(|| OddMultiples::of_each(self.all.iter().map(|base| *base.base()), width));
        // Σ f_i·g_i + f_i·(e − f_i)·h_i + y·H − e·Q
        let scalars = Self::factors(responses, e.scalar());
        let mut sum = Combination::default();
        bases.iter().zip(scalars).for_each(|(base, scalar)| sum.add_multiple(base, &scalar));
        sum.add_short(negated, e);
        sum
    }
}

/// The sum of the bases whose bit is set.
pub(crate) fn selected(bases: &[Multiples], is_set: impl Fn(usize) -> Choice) -> G1Projective {
    let terms = bases.iter().enumerate().map(|(at, base)| or_identity(base.base(), is_set(at)));
    terms.fold(G1Projective::identity(), |sum, term| sum + term)
}

/// The prover's secrets.
pub(crate) struct Bits {
    /// Each `x_i`, and then `β`.
    witness: Zeroizing<Vec<Scalar>>,
    /// Each `a_i`, and then `β′`.
    nonces: Zeroizing<Vec<Scalar>>,
}

impl Bits {
    pub(crate) fn new(count: usize, is_set: impl Fn(usize) -> Choice, rng: &mut SecretRng) -> Self {
        let (mut witness, nonces) =
            (random_scalars(count + 1, rng), random_scalars(count + 1, rng));
        for (at, x) in witness[..count].iter_mut().enumerate() {
            *x = Scalar::conditional_select(&Scalar::ZERO, &Scalar::ONE, is_set(at));
        }
        Self { witness, nonces }
    }

    /// The responses then add up to the challenge exactly if one bit is set.
    pub(crate) fn with_nonces_adding_to_zero(mut self) -> Self {
        self.nonces[0] = -self.nonces()[1..].iter().sum::<Scalar>();
        self
    }

    /// Each `a_i`.
    pub(crate) fn nonces(&self) -> &[Scalar] {
        &self.nonces[..self.nonces.len() - 1]
    }

    /// `Q` and `Q′`. `is_set` is as it was for [`Self::new`].
    pub(crate) fn commitments(
        &self,
        generators: &Generators,
        is_set: impl Fn(usize) -> Choice,
    ) -> [G1Projective; 2] {
        let (a, count) = (self.nonces(), self.nonces().len());
        let (g, h_and_blinding) = generators.all.split_at(count);
        let each = |term: &dyn Fn(&Scalar, &Scalar) -> Scalar| {
            Zeroizing::new(Vec::from_iter(
                a.iter().zip(self.witness.iter()).map(|(a, x)| term(a, x)),
            ))
        };
        let (crossed, squared) =
            (each(&|a, x| a * (Scalar::ONE - x.double())), each(&|a, _| -a.square()));
        let (beta, beta_nonce) = (&self.witness[count], &self.nonces[count]);
        [
            // Q = Σ x_i·g_i + a_i·(1 − 2·x_i)·h_i + β·H
            selected(g, is_set)
                + sum_of_products(h_and_blinding.iter().zip(crossed.iter().chain([beta]))),
            // Q′ = Σ a_i·g_i − a_i²·h_i + β′·H
            sum_of_products(
                generators.all.iter().zip(a.iter().chain(squared.iter()).chain([beta_nonce])),
            ),
        ]
    }

    /// Each `f_i = e·x_i + a_i`, and then `y = e·β + β′`.
    pub(crate) fn responses(&self, e: Scalar) -> impl Iterator<Item = Scalar> {
        self.witness.iter().zip(self.nonces.iter()).map(move |(secret, nonce)| e * secret + nonce)
    }
}
