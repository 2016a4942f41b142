//! Phase 1: the powers of tau, which all circuits share.

use blstrs::{G1Projective, G2Projective, Scalar};
use ff::Field;
use group::Group;
use rayon::prelude::*;
use zeroize::Zeroizing;

use super::Flaw;
use super::checks::{fold, same_ratio};
use super::encoding::{PointReader, write_points};
use super::knowledge::FactorClaim;
use crate::codec::{G1_LEN, G2_LEN};

/// For a domain of n elements: τ^i in G1 for i < 2n − 1; τ^i in G2 and α·τ^i and β·τ^i in G1 for
/// i < n; and β in G2.
#[derive(Clone)]
pub(crate) struct Powers {
    pub(crate) tau_g1: Vec<G1Projective>,
    pub(crate) tau_g2: Vec<G2Projective>,
    pub(crate) alpha_g1: Vec<G1Projective>,
    pub(crate) beta_g1: Vec<G1Projective>,
    pub(crate) beta_g2: G2Projective,
}

impl Powers {
    /// Tau, alpha and beta.
    pub(crate) const SECRETS: usize = 3;

    /// The powers before anybody has contributed, with every secret 1.
    pub(crate) fn initial(domain: usize) -> Self {
        let (g1, g2) = (G1Projective::generator(), G2Projective::generator());
        Self {
            tau_g1: vec![g1; 2 * domain - 1],
            tau_g2: vec![g2; domain],
            alpha_g1: vec![g1; domain],
            beta_g1: vec![g1; domain],
            beta_g2: g2,
        }
    }

    pub(crate) fn encoded_len(domain: usize) -> usize {
        (4 * domain - 1) * G1_LEN + (domain + 1) * G2_LEN
    }

    pub(crate) fn write(&self, output: &mut Vec<u8>) {
        write_points(output, &self.tau_g1);
        write_points(output, &self.tau_g2);
        write_points(output, &self.alpha_g1);
        write_points(output, &self.beta_g1);
        write_points(output, &[self.beta_g2]);
    }

    pub(crate) fn read_next(&self, reader: &mut PointReader) -> Result<Self, Flaw> {
        Ok(Self {
            tau_g1: reader.points(self.tau_g1.len())?,
            tau_g2: reader.points(self.tau_g2.len())?,
            alpha_g1: reader.points(self.alpha_g1.len())?,
            beta_g1: reader.points(self.beta_g1.len())?,
            beta_g2: reader.point()?,
        })
    }

    pub(crate) fn multiplied(&self, tau: &Scalar, alpha: &Scalar, beta: &Scalar) -> Self {
        Self {
            // Point i of these four is multiplied by τ^i, τ^i, α·τ^i and β·τ^i.
            tau_g1: times_series(&self.tau_g1, &Scalar::ONE, tau),
            tau_g2: times_series(&self.tau_g2, &Scalar::ONE, tau),
            alpha_g1: times_series(&self.alpha_g1, alpha, tau),
            beta_g1: times_series(&self.beta_g1, beta, tau),
            beta_g2: self.beta_g2 * beta,
        }
    }

    /// What the author of `next` must know, in the order of [`Self::multiplied`]'s arguments.
    pub(crate) fn claims(&self, next: &Self, circuit: [u8; 32]) -> [FactorClaim; Self::SECRETS] {
        [
            ("tau", self.tau_g1[1], next.tau_g1[1]),
            ("alpha", self.alpha_g1[0], next.alpha_g1[0]),
            ("beta", self.beta_g1[0], next.beta_g1[0]),
        ]
        .map(|(name, before, after)| FactorClaim { name, circuit, before, after })
    }

    /// Checks that every point follows from the three that the claims speak of.
    pub(crate) fn check(&self) -> Result<(), Flaw> {
        let (g1, g2) = (G1Projective::generator(), G2Projective::generator());
        if self.tau_g1[0] != g1 || self.tau_g2[0] != g2 {
            return Err(Flaw::Inconsistent("zeroth powers"));
        }
        // With τ^n = 1, tau would be an element of the domain, of which there are few enough to try.
        if self.tau_g1[self.tau_g2.len()] == g1 {
            return Err(Flaw::Trivial("tau"));
        }
        let series = [&self.tau_g1, &self.alpha_g1, &self.beta_g1];
        let lower = series.map(|points| &points[..points.len() - 1]).concat();
        let higher = series.map(|points| &points[1..]).concat();
        let in_g1 = fold(&lower, &higher, G1Projective::multi_exp);
        // e(Σ t_i·P_i, τ·G₂) = e(Σ t_i·P_(i+1), G₂), over all three series P
        same_ratio(in_g1, [g2, self.tau_g2[1]], "powers in G1")?;

        let (lower, higher) = (&self.tau_g2[..self.tau_g2.len() - 1], &self.tau_g2[1..]);
        let in_g2 = fold(lower, higher, G2Projective::multi_exp);
        // e(G₁, Σ t_i·τ^(i+1)·G₂) = e(τ·G₁, Σ t_i·τ^i·G₂)
        same_ratio([g1, self.tau_g1[1]], in_g2, "powers in G2")?;

        // e(G₁, β·G₂) = e(β·G₁, G₂)
        same_ratio([g1, self.beta_g1[0]], [g2, self.beta_g2], "two copies of beta")
    }
}

/// Multiplies point i by `first`·`ratio`^i.
fn times_series<G: Group<Scalar = Scalar>>(points: &[G], first: &Scalar, ratio: &Scalar) -> Vec<G> {
    // Allocated once, because growing it would leave copies that are never wiped.
    let mut factors = Zeroizing::new(vec![*first; points.len()]);
    for index in 1..factors.len() {
        factors[index] = factors[index - 1] * ratio;
    }
    points.par_iter().zip(&*factors).map(|(point, factor)| *point * factor).collect()
}
