//! Phase 2: one circuit's key, and the part of it that depends on delta.

use blstrs::{G1Projective, G2Projective, Scalar};
use ff::Field;
use group::{Group, GroupEncoding};
use rayon::prelude::*;
use zeroize::Zeroizing;

use super::Flaw;
use super::checks::{fold, same_ratio};
use super::encoding::{PointReader, write_points};
use super::knowledge::FactorClaim;
use super::matrices::Circuit;
use super::powers::Powers;
use crate::codec::{G1_LEN, G2_LEN};
use crate::fft::RootsOfUnity;

/// The part of a key that phase 1 settles.
pub(crate) struct Settled {
    alpha_g1: G1Projective,
    beta_g1: G1Projective,
    beta_g2: G2Projective,
    input_bases: Vec<G1Projective>,
    a_query: Vec<G1Projective>,
    b_g1_query: Vec<G1Projective>,
    b_g2_query: Vec<G2Projective>,
}

/// The part of a key that each step of phase 2 replaces.
#[derive(Clone)]
pub(crate) struct Delta {
    pub(crate) g1: G1Projective,
    pub(crate) g2: G2Projective,
    /// Arkworks' `h_query` and then its `l_query`: everything that is divided by delta.
    pub(crate) divided: Vec<G1Projective>,
}

/// A circuit's key with delta = 1. Anybody can forge proofs under it until phase 2 has run.
pub(crate) fn derive(powers: &Powers, circuit: &Circuit) -> (Settled, Delta) {
    let domain = circuit.domain;
    let [plain, alpha, beta] = [&powers.tau_g1, &powers.alpha_g1, &powers.beta_g1]
        .map(|series| lagrange_basis(&series[..domain]));
    let in_g2 = lagrange_basis(&powers.tau_g2[..domain]);

    let variables = || circuit.variables.par_iter();
    // (β·a(τ) + α·b(τ) + c(τ))·G₁, where a, b and c are the variable's polynomials
    let mut input_bases: Vec<_> = variables()
        .map(|each| each.a.evaluate(&beta) + each.b.evaluate(&alpha) + each.c.evaluate(&plain))
        .collect();
    let l_query = input_bases.split_off(circuit.inputs);
    // τ^i·(τ^n − 1)·G₁, as the domain's vanishing polynomial is x^n − 1
    let h_query = (0..domain - 1).map(|i| powers.tau_g1[domain + i] - powers.tau_g1[i]);
    let settled = Settled {
        alpha_g1: powers.alpha_g1[0],
        beta_g1: powers.beta_g1[0],
        beta_g2: powers.beta_g2,
        input_bases,
        // a(τ)·G₁, b(τ)·G₁ and b(τ)·G₂
        a_query: variables().map(|each| each.a.evaluate(&plain)).collect(),
        b_g1_query: variables().map(|each| each.b.evaluate(&plain)).collect(),
        b_g2_query: variables().map(|each| each.b.evaluate(&in_g2)).collect(),
    };
    let divided = h_query.chain(l_query).collect();
    (settled, Delta { g1: G1Projective::generator(), g2: G2Projective::generator(), divided })
}

/// From `τ^k·P` for each k, `L_i(τ)·P = (1/n)·Σ ω^(−i·k)·τ^k·P` for each row i.
fn lagrange_basis<G: Group<Scalar = Scalar>>(powers: &[G]) -> Vec<G> {
    let mut basis = powers.to_vec();
    RootsOfUnity::new(basis.len()).inverse(&mut basis);
    basis
}

/// The compressed serialisation of `ark_groth16::ProvingKey`. Gamma is 1.
pub(crate) fn serialise(circuit: &Circuit, settled: &Settled, delta: &Delta) -> Vec<u8> {
    fn write_list<G: GroupEncoding>(output: &mut Vec<u8>, points: &[G]) {
        output.extend((points.len() as u64).to_le_bytes());
        write_points(output, points);
    }
    let (h_query, l_query) = delta.divided.split_at(circuit.domain - 1);
    let mut output = Vec::new();
    write_points(&mut output, &[settled.alpha_g1]);
    write_points(&mut output, &[settled.beta_g2, G2Projective::generator(), delta.g2]);
    write_list(&mut output, &settled.input_bases);
    write_points(&mut output, &[settled.beta_g1, delta.g1]);
    write_list(&mut output, &settled.a_query);
    write_list(&mut output, &settled.b_g1_query);
    write_list(&mut output, &settled.b_g2_query);
    write_list(&mut output, h_query);
    write_list(&mut output, l_query);
    output
}

impl Delta {
    pub(crate) fn encoded_len(circuit: &Circuit) -> usize {
        let divided = circuit.domain - 1 + circuit.variables.len() - circuit.inputs;
        G1_LEN + G2_LEN + divided * G1_LEN
    }

    pub(crate) fn write(&self, output: &mut Vec<u8>) {
        write_points(output, &[self.g1]);
        write_points(output, &[self.g2]);
        write_points(output, &self.divided);
    }

    pub(crate) fn read_next(&self, reader: &mut PointReader) -> Result<Self, Flaw> {
        let (g1, g2) = (reader.point()?, reader.point()?);
        Ok(Self { g1, g2, divided: reader.points(self.divided.len())? })
    }

    pub(crate) fn multiplied(&self, delta: &Scalar) -> Self {
        let inverse = Zeroizing::new(delta.invert().unwrap_or(Scalar::ZERO));
        // Q′ = (δ/δ′)·Q, where δ′ is δ times the new factor
        let divided = self.divided.par_iter().map(|point| point * *inverse).collect();
        Self { g1: self.g1 * delta, g2: self.g2 * delta, divided }
    }

    pub(crate) fn claim(&self, next: &Self, circuit: &Circuit) -> FactorClaim {
        FactorClaim { name: "delta", circuit: circuit.digest, before: self.g1, after: next.g1 }
    }

    /// Checks that every point of `next` follows from the one that the claim speaks of.
    pub(crate) fn check_next(&self, next: &Self) -> Result<(), Flaw> {
        // Delta would equal gamma, which lets anybody forge proofs.
        if next.g1 == G1Projective::generator() {
            return Err(Flaw::Trivial("delta"));
        }
        // e(δ·G₁, δ′·G₂) = e(δ′·G₁, δ·G₂)
        same_ratio([self.g1, next.g1], [self.g2, next.g2], "two copies of delta")?;
        let divided = fold(&next.divided, &self.divided, G1Projective::multi_exp);
        // e(Σ t_i·Q′_i, δ′·G₂) = e(Σ t_i·Q_i, δ·G₂)
        same_ratio(divided, [self.g2, next.g2], "points divided by delta")
    }
}
