//! The proof of knowledge that ties the transfer's entries to the range proof: the `Δ` between each
//! lane's entries is the one in the commitment `D`.

use blstrs::{G1Affine, G1Projective, Scalar};
use colo_primitives::{Hasher, SecretRng};
use ff::Field;
use zeroize::{Zeroize, Zeroizing};

use crate::codec::FieldReader;
use crate::curve::{G, H, Point, short_scalar, signed_scalar, times_public};
use crate::link::Link;
use crate::message::EncryptedTable;
use crate::transfer::LaneWitness;
use crate::{DecodeError, ProvingKey, labels};

pub(crate) const CHALLENGE_LEN: usize = 16;

/// What the proof speaks of.
pub(crate) struct LinearRelation<'a> {
    pub(crate) key: &'a ProvingKey,
    pub(crate) choices: &'a [G1Affine],
    pub(crate) encrypted: &'a EncryptedTable,
    /// From [`transcript`], over the encodings of the fields above.
    pub(crate) transcript: Hasher,
}

/// Binds a proof to its link, all of message 1 and the rest of message 2.
pub(crate) fn transcript(link: &Link, request: &[u8], encrypted: &[u8]) -> Hasher {
    let mut transcript = link.hasher(labels::CHALLENGE);
    transcript.bytes(request).bytes(encrypted);
    transcript
}

/// A value for each unknown: the witness, the nonces or the responses.
#[derive(Zeroize)]
struct Unknowns {
    /// `ρ[0]`, `ρ[1]` and `Δ`.
    lanes: Vec<[Scalar; 3]>,
    blinder: Scalar,
}

pub(crate) struct Knowledge {
    challenge: u128,
    responses: Unknowns,
}

impl LinearRelation<'_> {
    pub(crate) fn prove(
        self,
        lanes: &[LaneWitness],
        blinder: &Scalar,
        rng: &mut SecretRng,
    ) -> Knowledge {
        let nonces = Zeroizing::new(Unknowns {
            lanes: lanes.iter().map(|_| [(); 3].map(|()| Scalar::random(rng))).collect(),
            blinder: Scalar::random(rng),
        });
        // N = φ(κ)
        let commitments = self.image(&nonces);
        let challenge = self.challenge(&commitments);
        let chi = short_scalar(challenge);
        // z = κ + χ·(ρ, Δ, v)
        let lanes = nonces.lanes.iter().zip(lanes).map(|([k0, k1, k], lane)| {
            let ([rho0, rho1], difference) = (&lane.rho, signed_scalar(lane.difference));
            [k0 + chi * rho0, k1 + chi * rho1, k + chi * difference]
        });
        let responses =
            Unknowns { lanes: lanes.collect(), blinder: nonces.blinder + chi * blinder };
        Knowledge { challenge, responses }
    }

    pub(crate) fn verify(self, proof: &Knowledge) -> bool {
        let mut commitments = self.image(&proof.responses);
        for (commitment, target) in commitments.iter_mut().zip(self.targets()) {
            // N = φ(z) − χ·φ(ρ, Δ, v)
            *commitment -= times_public(target, proof.challenge);
        }
        self.challenge(&commitments) == proof.challenge
    }

    /// The points that the witness must map to: `U[0]`, `U[1]` and `V[1] − V[0]` per lane, and `D`.
    fn targets(&self) -> impl Iterator<Item = G1Projective> {
        let lanes = self.encrypted.entries.iter().flat_map(|lane| {
            [lane.u[0].into(), lane.u[1].into(), G1Projective::from(lane.v[1]) - lane.v[0]]
        });
        lanes.chain([self.encrypted.commitment.into()])
    }

    /// The linear map `φ`, which takes the witness to [`targets`](Self::targets).
    fn image(&self, unknowns: &Unknowns) -> Vec<G1Projective> {
        let mut points = Vec::with_capacity(3 * self.choices.len() + 1);
        for ([rho0, rho1, difference], choice) in unknowns.lanes.iter().zip(self.choices) {
            // V[1] − V[0] = ρ[1]·(R − H) − ρ[0]·R + Δ·G = (ρ[1] − ρ[0])·R − ρ[1]·H + Δ·G
            let between = choice * (rho1 - rho0) - H.times(rho1) + G.times(difference);
            // U[i] = ρ[i]·G
            points.extend([G.times(rho0), G.times(rho1), between]);
        }
        // D = Σ Δ_l·I(Δ_l) + v·I(v)
        points.push(self.key.commit(unknowns.lanes.iter().map(|lane| lane[2]), &unknowns.blinder));
        points
    }

    fn challenge(mut self, commitments: &[G1Projective]) -> u128 {
        for commitment in Point::normalize(commitments) {
            self.transcript.bytes(commitment.to_compressed());
        }
        // χ = Hash(link, message 1, the rest of message 2, N)
        u128::from_le_bytes(self.transcript.finish())
    }
}

impl Knowledge {
    pub(crate) fn write(&self, output: &mut Vec<u8>) {
        output.extend(self.challenge.to_le_bytes());
        let Unknowns { lanes, blinder } = &self.responses;
        output.extend(lanes.iter().flatten().chain([blinder]).flat_map(Scalar::to_bytes_le));
    }

    pub(crate) fn read(reader: &mut FieldReader, lanes: usize) -> Result<Self, DecodeError> {
        let challenge = u128::from_le_bytes(reader.array()?);
        let lanes = reader.repeat(lanes, |r| Ok([r.scalar()?, r.scalar()?, r.scalar()?]))?;
        Ok(Self { challenge, responses: Unknowns { lanes, blinder: reader.scalar()? } })
    }
}
