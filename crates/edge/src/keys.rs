//! The keys of a run: each is the sum of one share from every member.

use std::collections::HashSet;

use blstrs::{G1Affine, G1Projective, Scalar};
use colo_primitives::{Hasher, SecretRng};
use colo_snark::DecodeError;
use colo_snark::codec::{FieldReader, G1_LEN, SCALAR_LEN};
use colo_snark::curve::G;
use colo_snark::point::Point;
use group::CurveAffine;
use zeroize::Zeroizing;

use crate::schnorr::{Schnorr, random_scalars};
use crate::{LaneCounts, ProofError, Shape, labels};

const VERSION: u8 = 1;

/// A member's secret share of each key, for one run. Erase every copy once its answer is stored.
pub struct KeyShares(pub(crate) Zeroizing<Vec<Scalar>>);

/// A member's shares as points, each of which it has shown that it knows the logarithm of.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PublicShares(pub(crate) Vec<G1Affine>);

/// The keys that devices encrypt under. No two are equal, and none is the identity.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Keys(pub(crate) Vec<G1Affine>);

fn times_g(scalars: &[Scalar]) -> Vec<G1Projective> {
    scalars.iter().map(|scalar| G.times(scalar)).collect()
}

/// Without a proof of possession, the last member could pick its point so that it knows the sum.
fn possession(query: &[u8; 32], member: &[u8; 32], index: usize, share: &G1Affine) -> Hasher {
    let mut transcript = Hasher::new(labels::POSSESSION);
    transcript.bytes(query).bytes(member).number(index as u64).bytes(share.to_compressed());
    transcript
}

impl KeyShares {
    /// A fresh, independent share of each key.
    pub fn generate(shape: &Shape) -> Self {
        Self(random_scalars(shape.keys(), &mut SecretRng::new()))
    }

    /// The secrets, for storing until the run ends.
    pub fn to_bytes(&self) -> Zeroizing<Vec<u8>> {
        let mut bytes = Zeroizing::new(Vec::with_capacity(self.0.len() * SCALAR_LEN));
        bytes.extend(self.0.iter().flat_map(Scalar::to_bytes_le));
        bytes
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote.
    pub fn from_bytes(shape: &Shape, bytes: &[u8]) -> Result<Self, DecodeError> {
        let mut reader =
            FieldReader::new("the member's secrets", bytes, shape.keys() * SCALAR_LEN)?;
        let mut secrets = Zeroizing::new(Vec::with_capacity(shape.keys()));
        for _ in 0..shape.keys() {
            secrets.push(reader.scalar()?);
        }
        Ok(Self(secrets))
    }

    /// The points.
    pub fn public(&self) -> PublicShares {
        PublicShares(Point::normalize(&times_g(&self.0)))
    }

    /// The points with their proofs, for this query id and the member of this identity.
    pub fn publish(&self, query: &[u8; 32], member: &[u8; 32]) -> Vec<u8> {
        let (mut bytes, rng) = (vec![VERSION], &mut SecretRng::new());
        for (index, (secret, share)) in self.0.chunks(1).zip(&self.public().0).enumerate() {
            bytes.extend(share.to_compressed());
            Schnorr::prove(possession(query, member, index, share), times_g, secret, rng)
                .write(&mut bytes);
        }
        bytes
    }
}

impl PublicShares {
    /// Checks what a member has [published](KeyShares::publish).
    pub fn verify(
        lanes: LaneCounts,
        query: &[u8; 32],
        member: &[u8; 32],
        bytes: &[u8],
    ) -> Result<Self, ProofError> {
        let length = Self::published_len(lanes);
        let mut reader = FieldReader::new("the member's key shares", bytes, length)?;
        reader.version(VERSION)?;
        let read = |index| {
            let (share, proof) = (reader.g1()?, Schnorr::read(&mut reader, 1)?);
            let holds = proof.verify(
                possession(query, member, index, &share),
                times_g(&proof.responses),
                [&share],
            );
            holds.then_some(share).ok_or(ProofError::Fails("possession of a key share"))
        };
        (0..lanes.keys()).map(read).collect::<Result<_, _>>().map(Self)
    }

    /// Names these shares.
    pub fn digest(&self) -> [u8; 32] {
        let points: Vec<_> = self.0.iter().flat_map(G1Affine::to_compressed).collect();
        Hasher::new(labels::SHARES).bytes(points).finish()
    }

    /// The length of what a member publishes.
    pub fn published_len(lanes: LaneCounts) -> usize {
        lanes.keys().saturating_mul(G1_LEN + Schnorr::len(1)).saturating_add(1)
    }
}

impl Keys {
    /// From every member's shares, which must all be for `shape`.
    pub fn sum(shape: &Shape, all: &[PublicShares]) -> Result<Self, DecodeError> {
        let sum = |key: usize| all.iter().map(|shares| G1Projective::from(shares.0[key])).sum();
        let sums: Vec<G1Projective> = (0..shape.keys()).map(sum).collect();
        Self::from_bytes(shape, &Self(Point::normalize(&sums)).to_bytes())
    }

    /// The compressed points.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.0.iter().flat_map(G1Affine::to_compressed).collect()
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote. Two values under one key, with the one `r`
    /// of their capsule, would show their difference.
    pub fn from_bytes(shape: &Shape, bytes: &[u8]) -> Result<Self, DecodeError> {
        let what = "the run's keys";
        let keys = FieldReader::new(what, bytes, shape.keys() * G1_LEN)?
            .repeat(shape.keys(), FieldReader::g1)?;
        let mut seen = HashSet::from([G1Affine::identity().to_compressed()]);
        match keys.iter().position(|key| !seen.insert(key.to_compressed())) {
            None => Ok(Self(keys)),
            Some(key) => Err(DecodeError::Field {
                what,
                field: "key (the identity, or a repeat)",
                offset: key * G1_LEN,
            }),
        }
    }
}
