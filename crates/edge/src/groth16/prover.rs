//! The randomised Groth16 prover, for one list of bounds.
//!
//! It makes the proofs that ark-groth16 would, with less work and no branch on the witness:
//!
//! - The witness is bits, so the A, B and L sums are additions. Bits above `2·W` are zero for every
//!   honest builder, and `W` is public, so they are left out.
//! - The quotient `h = (A·B − C)/(xⁿ − 1)` is taken by its values on the domain. There, by
//!   l'Hôpital's rule, `n·h = Â·B + A·B̂ − Ĉ`, where `P̂ = x·P′`. The term `Ĉ` is linear in the bits
//!   and goes into their L points. The rest is zero on every row but those of the inputs and the bits
//!   in use, so a count needs 8 products where the stock prover needs 63.
//!
//! In the equations, `y` runs over the variables, `A_y`, `B_y` and `L_y` are the key's points for
//! one, and `α`, `β` and `δ` stand for their points.

use blstrs::{G1Affine, G1Projective, G2Affine, G2Projective, Scalar};
use colo_primitives::SecretRng;
use ff::Field;
use group::Group;
use subtle::{Choice, ConditionallySelectable};
use zeroize::Zeroizing;

use super::{Proof, ProvingKey};
use crate::circuit::CircuitLayout;
use crate::curve::{Multiples, bit, signed_scalar, sum_of_products, times_public};

pub(crate) struct Prover {
    bounds: Vec<u32>,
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
    lane: usize,
    side: usize,
    position: usize,
    row: usize,
    a: G1Affine,
    b_g1: G1Affine,
    b_g2: G2Affine,
    c: G1Affine,
}

impl Prover {
    pub(crate) fn new(key: &ProvingKey, bounds: &[u32]) -> Self {
        let (stock, layout) = (&key.stock, key.layout);
        // α + A_1 + Σ W·(A_W − A_Δ)
        let mut a_constant =
            G1Projective::from(stock.alpha_g1) + stock.a_query[CircuitLayout::CONSTANT];
        let mut bits = Vec::new();
        for (lane, &bound) in bounds.iter().enumerate() {
            // Δ = (W + Δ) − W, so its term of A is spread over the bits of side 0 and the constant.
            let difference = G1Projective::from(stock.a_query[CircuitLayout::difference(lane)]);
            a_constant +=
                times_public(stock.a_query[CircuitLayout::bound(lane)] - difference, bound.into());
            for (side, mut spread) in [difference, G1Projective::identity()].into_iter().enumerate()
            {
                for position in 0..(u32::BITS - (2 * bound).leading_zeros()) as usize {
                    let index = CircuitLayout::bit(lane, side, position);
                    let (variable, row) = (layout.inputs() + index, CircuitLayout::bit_row(index));
                    bits.push(Bit {
                        lane,
                        side,
                        position,
                        row,
                        // A_y + 2^position·A_Δ on side 0, and A_y on side 1
                        a: (stock.a_query[variable] + spread).into(),
                        b_g1: stock.b_g1_query[variable],
                        b_g2: stock.b_g2_query[variable],
                        // L_y, less the bit's part of Ĉ
                        c: (stock.l_query[index] - key.product_bases[row]).into(),
                    });
                    spread = spread.double();
                }
            }
        }
        let inputs = (0..CircuitLayout { lanes: bounds.len() }.inputs())
            .map(|input| layout.input_row(input));
        let rows: Vec<_> = bits.iter().map(|bit| bit.row).chain(inputs).collect();
        let scale = key.domain.size_inverse().cube();
        Self {
            bounds: bounds.to_vec(),
            a_constant,
            bits,
            row_bases: rows.iter().map(|&row| Multiples::new(key.row_bases[row])).collect(),
            rows,
            weights: (0..layout.domain_size() as u64).map(|k| Scalar::from(k) * scale).collect(),
        }
    }

    /// A difference beyond its bound gives a proof that does not verify.
    pub(crate) fn prove(
        &self,
        key: &ProvingKey,
        differences: &[i64],
        blinder: &Scalar,
        rng: &mut SecretRng,
    ) -> Proof {
        let randomness = Zeroizing::new([Scalar::random(rng), Scalar::random(rng)]);
        let [s, r] = &*randomness;
        // A = α + Σ y·A_y + r·δ
        let mut a = self.a_constant + key.blinder_a.times(blinder) + key.delta_g1.times(r);
        // B = β + Σ y·B_y + s·δ
        let mut b: G2Projective = key.delta_g2.times(s) + key.stock.beta_g2;
        // B in G1 goes without its `s·δ`, which would only cancel the `−r·s·δ` in C.
        let mut b_g1 = G1Projective::from(key.stock.beta_g1);
        let mut c = G1Projective::identity();
        for bit in &self.bits {
            let is_set = self.is_set(bit, differences);
            a += or_identity(&bit.a, is_set);
            b += or_identity(&bit.b_g2, is_set);
            b_g1 += or_identity(&bit.b_g1, is_set);
            c += or_identity(&bit.c, is_set);
        }
        let quotient = self.quotient(key, differences, blinder);
        let randomised = [a, b_g1].map(Multiples::new);
        let terms = self.row_bases.iter().zip(quotient.iter()).chain(randomised.iter().zip([s, r]));
        // C = Σ y·L_y + Σ h_k·H[k] + s·A + r·(B − s·δ)
        c += sum_of_products(terms);
        Proof { a: a.into(), b: b.into(), c: c.into() }
    }

    fn is_set(&self, of: &Bit, differences: &[i64]) -> Choice {
        let signed = differences[of.lane].wrapping_mul([1, -1][of.side]);
        bit(signed.wrapping_add(self.bounds[of.lane].into()) as u64, of.position)
    }

    /// `(Â·B + A·B̂)/n²` on each of [`rows`](Self::rows).
    fn quotient(
        &self,
        key: &ProvingKey,
        differences: &[i64],
        blinder: &Scalar,
    ) -> Zeroizing<Vec<Scalar>> {
        let mut b = Zeroizing::new(vec![Scalar::ZERO; self.weights.len()]);
        for bit in &self.bits {
            b[bit.row].conditional_assign(&Scalar::ONE, self.is_set(bit, differences));
        }
        let mut a = b.clone();
        let mut set_input = |input, value| a[key.layout.input_row(input)] = value;
        set_input(CircuitLayout::CONSTANT, Scalar::ONE);
        set_input(CircuitLayout::BLINDER, *blinder);
        for (lane, (&bound, &difference)) in self.bounds.iter().zip(differences).enumerate() {
            set_input(CircuitLayout::bound(lane), u64::from(bound).into());
            set_input(CircuitLayout::difference(lane), signed_scalar(difference));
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

fn or_identity<P: ConditionallySelectable + Default>(point: &P, is_set: Choice) -> P {
    P::conditional_select(&P::default(), point, is_set)
}
