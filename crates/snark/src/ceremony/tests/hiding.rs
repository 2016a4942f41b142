//! Every secret random value is fresh. Keys work with constants too, so these tests take one step
//! many times and look at what the other members would see.

use std::collections::HashSet;

use blstrs::{G1Projective, Scalar};
use group::Group;

use super::at_step;
use crate::ceremony::checks::fold;
use crate::ceremony::encoding::PointReader;
use crate::ceremony::knowledge::PROOF_LEN;
use crate::ceremony::steps::HEADER_LEN;

const RUNS: usize = 4;
/// Member 0's turn in each phase, where every secret multiplies the generator itself.
const PHASE_1: usize = 0;
const PHASE_2: usize = 2;

/// `secret·G₁` and `κ·G₁` for each secret of several contributions to `step`.
fn secrets_and_nonces(step: usize) -> Vec<[G1Projective; 2]> {
    let before = at_step(step);
    let run = |_| {
        let contribution = at_step(step).contribute();
        let next = before.points.read_next(&mut PointReader::new(&contribution, HEADER_LEN));
        let claims = before.claims(&next.unwrap());
        let proofs =
            contribution[contribution.len() - claims.len() * PROOF_LEN..].chunks(PROOF_LEN);
        let points = claims.iter().zip(proofs).map(|(claim, proof)| {
            assert_eq!(claim.before, G1Projective::generator());
            let [challenge, response] = [proof.first_chunk(), proof.last_chunk()]
                .map(|bytes| Scalar::from_bytes_le(bytes.unwrap()).unwrap());
            // N = z·before − χ·after
            [claim.after, claim.before * response - claim.after * challenge]
        });
        points.collect::<Vec<_>>()
    };
    (0..RUNS).flat_map(run).collect()
}

fn distinct(points: impl IntoIterator<Item = G1Projective>) -> usize {
    points.into_iter().map(|point| point.to_compressed()).collect::<HashSet<_>>().len()
}

#[test]
fn tau_alpha_and_beta_are_fresh() {
    assert_eq!(distinct(secrets_and_nonces(PHASE_1).iter().map(|[secret, _]| *secret)), 3 * RUNS);
}

#[test]
fn each_circuits_delta_is_fresh() {
    assert_eq!(distinct(secrets_and_nonces(PHASE_2).iter().map(|[secret, _]| *secret)), 2 * RUNS);
}

/// Two proofs under one nonce give the secret away, as does a nonce that is a secret.
#[test]
fn proof_nonces_are_fresh() {
    let pairs = [PHASE_1, PHASE_2].map(secrets_and_nonces).concat();
    let secrets = distinct(pairs.iter().map(|[secret, _]| *secret));
    assert_eq!(distinct(pairs.concat()), secrets + (3 + 2) * RUNS);
}

/// An author who knew the weights could choose errors that cancel under them.
#[test]
fn both_halves_of_every_weight_are_fresh() {
    let weighted_sum = |values: &[Scalar], weights: &[Scalar]| {
        values.iter().zip(weights).map(|(value, weight)| value * weight).sum()
    };
    // Folding these gives back the two weights themselves.
    let [from, to] = [[1, 0], [0, 1]].map(|values| values.map(Scalar::from));
    let weights = (0..RUNS).flat_map(|_| fold(&from, &to, weighted_sum));
    let halves = weights.map(|weight| weight.to_bytes_le());
    let halves = halves.flat_map(|bytes| [bytes[..8].to_vec(), bytes[8..16].to_vec()]);
    assert_eq!(halves.collect::<HashSet<_>>().len(), 4 * RUNS);
}
