//! A Fiat–Shamir proof of knowledge of `w` with `φ(w) = Y`, for a linear map `φ` into G1.

use blstrs::{G1Affine, G1Projective, Scalar};
use colo_primitives::{Hasher, SecretRng};
use colo_snark::DecodeError;
use colo_snark::codec::{FieldReader, SCALAR_LEN};
use colo_snark::point::Point;
use colo_snark::public_curve::Short;
use ff::Field;
use zeroize::Zeroizing;

pub(crate) const CHALLENGE_LEN: usize = 16;

#[derive(Clone)]
pub(crate) struct Schnorr {
    /// `χ`.
    pub(crate) challenge: Short,
    /// `z`.
    pub(crate) responses: Vec<Scalar>,
}

pub(crate) fn random_scalars(count: usize, rng: &mut SecretRng) -> Zeroizing<Vec<Scalar>> {
    Zeroizing::new((0..count).map(|_| Scalar::random(&mut *rng)).collect())
}

/// 128 bits from `transcript`, which must have taken the whole statement, and `commitments`.
pub(crate) fn challenge(mut transcript: Hasher, commitments: &[G1Affine]) -> Short {
    let bytes: Vec<_> = commitments.iter().flat_map(G1Affine::to_compressed).collect();
    Short(u128::from_le_bytes(transcript.bytes(bytes).finish()))
}

impl Schnorr {
    pub(crate) fn len(unknowns: usize) -> usize {
        CHALLENGE_LEN + unknowns * SCALAR_LEN
    }

    pub(crate) fn prove(
        transcript: Hasher,
        map: impl Fn(&[Scalar]) -> Vec<G1Projective>,
        witness: &[Scalar],
        rng: &mut SecretRng,
    ) -> Self {
        let nonces = random_scalars(witness.len(), rng);
        // χ = Hash(statement, φ(κ))
        let challenge = challenge(transcript, &Point::normalize(&map(&nonces)));
        // z = κ + χ·w
        let responses = nonces.iter().zip(witness).map(|(nonce, w)| nonce + challenge.scalar() * w);
        Self { challenge, responses: responses.collect() }
    }

    /// `of_responses` is `φ(z)`.
    pub(crate) fn verify<'a>(
        &self,
        transcript: Hasher,
        of_responses: Vec<G1Projective>,
        image: impl IntoIterator<Item = &'a G1Affine>,
    ) -> bool {
        // φ(κ) = φ(z) − χ·Y
        let terms = of_responses.into_iter().zip(image);
        let commitments: Vec<_> =
            terms.map(|(of_z, y)| of_z - y * self.challenge.scalar()).collect();
        self.answers(transcript, &Point::normalize(&commitments))
    }

    /// Whether its challenge is the one for `φ(z) − χ·Y`.
    pub(crate) fn answers(&self, transcript: Hasher, commitments: &[G1Affine]) -> bool {
        challenge(transcript, commitments) == self.challenge
    }

    pub(crate) fn write(&self, output: &mut Vec<u8>) {
        output.extend(self.challenge.0.to_le_bytes());
        output.extend(self.responses.iter().flat_map(Scalar::to_bytes_le));
    }

    pub(crate) fn read(reader: &mut FieldReader, unknowns: usize) -> Result<Self, DecodeError> {
        let challenge = Short(u128::from_le_bytes(reader.array()?));
        Ok(Self { challenge, responses: reader.repeat(unknowns, FieldReader::scalar)? })
    }
}
