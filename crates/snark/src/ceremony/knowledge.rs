//! A contributor's secrets, and Schnorr proofs that it knows them.
//!
//! Without the proofs, the last member could replace everybody's work with points of its own.

use blstrs::{G1Projective, Scalar};
use colo_primitives::Hasher;
use zeroize::Zeroizing;

use super::Flaw;

/// A challenge and a response.
pub(crate) const PROOF_LEN: usize = 64;

/// A scalar that is wiped when dropped.
pub(crate) type SecretScalar = Zeroizing<Scalar>;

/// The claim to know the factor that takes `before` to `after`.
pub(crate) struct FactorClaim {
    /// The name of the secret.
    pub(crate) name: &'static str,
    /// The digest of the circuit, or in phase 1 of the set-up with all its circuits.
    pub(crate) circuit: [u8; 32],
    pub(crate) before: G1Projective,
    pub(crate) after: G1Projective,
}

/// What all proofs of one contribution are bound to.
pub(crate) struct Binding(Hasher);

impl Binding {
    /// `body` is the contribution up to its proofs: the version, the parent and every point.
    pub(crate) fn new(author: &[u8; 32], step: usize, body: &[u8]) -> Self {
        let mut hasher = Hasher::new("colo v1 ceremony knowledge");
        hasher.bytes(author).number(step as u64).bytes(body);
        Self(hasher)
    }

    pub(crate) fn prove(
        &self,
        claim: &FactorClaim,
        secret: &Scalar,
        nonce: SecretScalar,
    ) -> Vec<u8> {
        // N = κ·before
        let challenge = self.challenge(claim, claim.before * *nonce);
        // z = κ + χ·secret
        [challenge.to_bytes_le(), (challenge * secret + *nonce).to_bytes_le()].concat()
    }

    pub(crate) fn verify(&self, claim: &FactorClaim, proof: &[u8]) -> Result<(), Flaw> {
        if claim.before == claim.after {
            return Err(Flaw::Trivial(claim.name));
        }
        let scalar = |bytes: Option<&[u8; 32]>| {
            bytes
                .and_then(|bytes| Scalar::from_bytes_le(bytes).into_option())
                .ok_or(Flaw::Knowledge(claim.name))
        };
        let (challenge, response) = (scalar(proof.first_chunk())?, scalar(proof.last_chunk())?);
        // N = z·before − χ·after
        if challenge != self.challenge(claim, claim.before * response - claim.after * challenge) {
            return Err(Flaw::Knowledge(claim.name));
        }
        Ok(())
    }

    fn challenge(&self, claim: &FactorClaim, commitment: G1Projective) -> Scalar {
        let mut hasher = self.0.clone();
        hasher.bytes(claim.name).bytes(claim.circuit);
        for point in [claim.before, claim.after, commitment] {
            hasher.bytes(point.to_compressed());
        }
        // χ = Hash(author, step, body, name, circuit, before, after, N)
        Scalar::from_be_bytes_mod_order(&hasher.finish::<64>())
    }
}
