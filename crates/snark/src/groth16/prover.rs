//! The randomised Groth16 prover.
//!
//! Lane `i` of the circuit shows that two *forms* fit in 25 bits: form `2·i` is `W + Δ`, and form
//! `2·i + 1` is `W − Δ`. So its inputs are `W = (a + b)/2` and `Δ = (a − b)/2`, for forms `a` and `b`.
//!
//! It makes the proofs that ark-groth16 would, with less work and no branch on the witness:
//!
//! - The witness is bits, so the A, B and L sums are additions. Bits above a form's public limit
//!   are zero for every honest prover, so they are left out.
//! - The quotient `h = (A·B − C)/(xⁿ − 1)` is taken by its values on the domain. There, by
//!   l'Hôpital's rule, `n·h = Â·B + A·B̂ − Ĉ`, where `P̂ = x·P′`. The term `Ĉ` is linear in the bits
//!   and goes into their L points. The rest is zero on every row but those of the inputs and the bits
//!   in use, so a count needs 8 products where the stock prover needs 63.
//!
//! In the equations, `y` runs over the variables, `A_y`, `B_y` and `L_y` are the key's points for
//! one, and `α`, `β` and `δ` stand for their points.

use blstrs::{G1Affine, G1Projective, G2Affine, G2Projective, Scalar};
use colo_primitives::SecretRng;
use ff::{Field, PrimeField};
use group::Group;
use subtle::{Choice, ConditionallySelectable};
use zeroize::Zeroizing;

use super::key::of_form;
use super::{Proof, ProvingKey};
use crate::circuit::CircuitLayout;
use crate::curve::{FixedBase, Multiples, bit, or_identity, signed_scalar, sum_of_products};
use crate::point::Point;

/// Proves that secret forms fit the circuit, for one list of the largest values that they have.
pub struct FormProver {
    /// The part of the proof's A that is the same for every witness.
    a_constant: G1Projective,
    bits: Vec<Bit>,
    /// The rows where the quotient can be other than zero, and their bases.
    rows: Vec<usize>,
    row_bases: Vec<Multiples>,
    /// `k/n³` for each power `k`: differentiates, and makes up for the unscaled transforms.
    weights: Vec<Scalar>,
}

/// A witness bit in use, and what it adds to the proof when it is set.
struct Bit {
    form: usize,
    position: usize,
    row: usize,
    a: G1Affine,
    b_g1: G1Affine,
    b_g2: G2Affine,
    c: G1Affine,
}

impl Bit {
    fn is_set(&self, forms: &[i64]) -> Choice {
        bit(forms[self.form] as u64, self.position)
    }
}

/// What the proof's points are before the blinder, the quotient and the randomness.
struct WitnessSums {
    /// `α + Σ y·A_y`.
    a: G1Projective,
    /// `β + Σ y·B_y`.
    b: G2Projective,
    /// B in G1 goes without its `s·δ`, which would only cancel the `−r·s·δ` in C.
    b_g1: G1Projective,
    /// `Σ y·L_y`.
    c: G1Projective,
}

impl WitnessSums {
    /// The proof's A and B.
    fn randomised(
        &self,
        key: &ProvingKey,
        blinder: &Scalar,
        [s, r]: [&Scalar; 2],
    ) -> (G1Projective, G2Projective) {
        // A = α + Σ y·A_y + r·δ, and B = β + Σ y·B_y + s·δ
        (
            self.a + key.blinder_a.times(blinder) + key.delta_g1.times(r),
            self.b + key.delta_g2.times(s),
        )
    }
}

/// Makes the proofs that a [`FormProver`] would for one public witness, from tables alone.
pub struct PublicFormProver {
    /// Its `c` includes the quotient for a blinder of 0.
    sums: WitnessSums,
    a: FixedBase,
    b_g1: FixedBase,
    /// What a blinder of 1 adds to the quotient's part of C.
    blinder_c: FixedBase,
}

impl PublicFormProver {
    /// `key` is the one that it was prepared with.
    pub fn prove(&self, key: &ProvingKey, blinder: &Scalar, rng: &mut SecretRng) -> Proof {
        let [s, r] = &*randomness(rng);
        let (a, b) = self.sums.randomised(key, blinder, [s, r]);
        let [s_blinder, s_r] = &*Zeroizing::new([s * blinder, s * r]);
        // s·A, term by term
        let s_a = self.a.times(s) + key.blinder_a.times(s_blinder) + key.delta_g1.times(s_r);
        // C = Σ y·L_y + Σ h_k·H[k] + s·A + r·(B − s·δ)
        let c = self.sums.c + self.blinder_c.times(blinder) + s_a + self.b_g1.times(r);
        Proof { a: a.into(), b: b.into(), c: c.into() }
    }
}

/// `s` and `r`.
fn randomness(rng: &mut SecretRng) -> Zeroizing<[Scalar; 2]> {
    Zeroizing::new([Scalar::random(rng), Scalar::random(rng)])
}

impl FormProver {
    /// `limits` has one number for each form, and the key must have room for them all.
    pub fn new(key: &ProvingKey, limits: &[u32]) -> Self {
        let (stock, layout) = (&key.stock, key.layout);
        // α + A_1
        let a_constant =
            G1Projective::from(stock.alpha_g1) + stock.a_query[CircuitLayout::CONSTANT];
        let mut bits = Vec::new();
        for (form, &limit) in limits.iter().enumerate() {
            // The inputs are linear in the bits, so their terms of A are spread over those.
            let mut spread = of_form(&stock.a_query, form);
            for position in 0..(u32::BITS - limit.leading_zeros()) as usize {
                let index = CircuitLayout::bit(form / 2, form % 2, position);
                let (variable, row) = (layout.inputs() + index, CircuitLayout::bit_row(index));
                bits.push(Bit {
                    form,
                    position,
                    row,
                    // A_y + 2^position·(A_W ± A_Δ)/2
                    a: (stock.a_query[variable] + spread).into(),
                    b_g1: stock.b_g1_query[variable],
                    b_g2: stock.b_g2_query[variable],
                    // L_y, less the bit's part of Ĉ
                    c: (stock.l_query[index] - key.product_bases[row]).into(),
                });
                spread = spread.double();
            }
        }
        let inputs = (0..CircuitLayout { lanes: limits.len().div_ceil(2) }.inputs())
            .map(|input| layout.input_row(input));
        let rows: Vec<_> = bits.iter().map(|bit| bit.row).chain(inputs).collect();
        let row_bases: Vec<_> = rows.iter().map(|&row| key.row_bases[row]).collect();
        let scale = key.domain.size_inverse().cube();
        Self {
            a_constant,
            bits,
            row_bases: Multiples::of_public(Point::normalize(&row_bases)),
            rows,
            weights: (0..layout.domain_size() as u64).map(|k| Scalar::from(k) * scale).collect(),
        }
    }

    /// A form that needs more bits than its limit gives a proof that does not verify.
    pub fn prove(
        &self,
        key: &ProvingKey,
        forms: &[i64],
        blinder: &Scalar,
        rng: &mut SecretRng,
    ) -> Proof {
        let [s, r] = &*randomness(rng);
        let sums = self.sums(key, forms);
        let (a, b) = sums.randomised(key, blinder, [s, r]);
        let quotient = self.quotient(key, forms, blinder);
        let randomised = [a, sums.b_g1].map(Multiples::new);
        let terms = self.row_bases.iter().zip(quotient.iter()).chain(randomised.iter().zip([s, r]));
        // C = Σ y·L_y + Σ h_k·H[k] + s·A + r·(B − s·δ)
        let c = sums.c + sum_of_products(terms);
        Proof { a: a.into(), b: b.into(), c: c.into() }
    }

    fn sums(&self, key: &ProvingKey, forms: &[i64]) -> WitnessSums {
        let mut sums = WitnessSums {
            a: self.a_constant,
            b: key.stock.beta_g2.into(),
            b_g1: key.stock.beta_g1.into(),
            c: G1Projective::identity(),
        };
        for bit in &self.bits {
            let is_set = bit.is_set(forms);
            sums.a += or_identity(&bit.a, is_set);
            sums.b += or_identity(&bit.b_g2, is_set);
            sums.b_g1 += or_identity(&bit.b_g1, is_set);
            sums.c += or_identity(&bit.c, is_set);
        }
        sums
    }

    /// Prepares for many proofs of the same public forms.
    pub fn for_public(&self, key: &ProvingKey, forms: &[i64]) -> PublicFormProver {
        let mut sums = self.sums(key, forms);
        // The blinder is only in A's column, so the quotient is linear in it.
        let [without, with] = [Scalar::ZERO, Scalar::ONE].map(|blinder| {
            sum_of_products(self.row_bases.iter().zip(self.quotient(key, forms, &blinder).iter()))
        });
        sums.c += without;
        let [a, b_g1, blinder_c] = [sums.a, sums.b_g1, with - without].map(FixedBase::new);
        PublicFormProver { sums, a, b_g1, blinder_c }
    }

    /// `(Â·B + A·B̂)/n²` on each of [`rows`](Self::rows).
    fn quotient(
        &self,
        key: &ProvingKey,
        forms: &[i64],
        blinder: &Scalar,
    ) -> Zeroizing<Vec<Scalar>> {
        let mut b = Zeroizing::new(vec![Scalar::ZERO; self.weights.len()]);
        for bit in &self.bits {
            b[bit.row].conditional_assign(&Scalar::ONE, bit.is_set(forms));
        }
        let mut a = b.clone();
        let mut set_input = |input, value| a[key.layout.input_row(input)] = value;
        set_input(CircuitLayout::CONSTANT, Scalar::ONE);
        set_input(CircuitLayout::BLINDER, *blinder);
        for (lane, pair) in forms.chunks(2).enumerate() {
            let [a, b] = [0, 1].map(|side| signed_scalar(pair.get(side).copied().unwrap_or(0)));
            set_input(CircuitLayout::bound(lane), (a + b) * Scalar::TWO_INV);
            set_input(CircuitLayout::difference(lane), (a - b) * Scalar::TWO_INV);
        }
        // P̂/n² = Σ (k/n²)·P_k·x^k, from the coefficients P_k
        let [a_hat, b_hat] = [&a, &b].map(|values| {
            let mut values = values.clone();
            key.domain.backward(&mut values);
            values.iter_mut().zip(&self.weights).for_each(|(value, weight)| *value *= weight);
            key.domain.forward(&mut values);
            values
        });
        Zeroizing::new(self.rows.iter().map(|&i| a_hat[i] * b[i] + a[i] * b_hat[i]).collect())
    }
}
