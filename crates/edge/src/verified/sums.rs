//! Sums of checked ciphertexts: an upload's, a shard's, or the whole run's.

use std::ops::AddAssign;

use blstrs::{G1Affine, G1Projective};
use group::Group;

use super::Shape;
use crate::DecodeError;
use crate::codec::{FieldReader, G1_LEN, put_points};

/// Every lane's total, encrypted.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sums {
    pub(super) pairs: Encrypted,
    /// `F̄_l`.
    pub(super) selections: Vec<G1Projective>,
    pub(super) own: Encrypted,
}

/// The pair lanes, or the own lanes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Encrypted {
    /// `Ē`, or `Ē*`.
    pub(super) ephemeral: G1Projective,
    /// Each `C̄`.
    pub(super) ciphertexts: Vec<G1Projective>,
}

impl Encrypted {
    fn zero(lanes: usize) -> Self {
        Self {
            ephemeral: G1Projective::identity(),
            ciphertexts: vec![G1Projective::identity(); lanes],
        }
    }

    pub(super) fn add<'a>(
        &mut self,
        ephemeral: &G1Affine,
        ciphertexts: impl IntoIterator<Item = &'a G1Affine>,
    ) {
        self.ephemeral += ephemeral;
        self.ciphertexts
            .iter_mut()
            .zip(ciphertexts)
            .for_each(|(sum, ciphertext)| *sum += ciphertext);
    }
}

impl Sums {
    /// Of nothing.
    pub fn new(shape: &Shape) -> Self {
        Self {
            pairs: Encrypted::zero(shape.pair_lanes()),
            selections: vec![G1Projective::identity(); shape.pair_lanes()],
            own: Encrypted::zero(shape.own_lanes()),
        }
    }

    /// The length of [`Self::to_bytes`].
    pub fn encoded_len(shape: &Shape) -> usize {
        (2 + shape.keys()) * G1_LEN
    }

    /// Equal sums have equal bytes.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        put_points(&mut bytes, &self.points().copied().collect::<Vec<_>>());
        bytes
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote.
    pub fn from_bytes(shape: &Shape, bytes: &[u8]) -> Result<Self, DecodeError> {
        Self::read(shape, &mut FieldReader::new("the sums", bytes, Self::encoded_len(shape))?)
    }

    pub(super) fn read(shape: &Shape, reader: &mut FieldReader) -> Result<Self, DecodeError> {
        let mut sums = Self::new(shape);
        for point in sums.points_mut() {
            *point = reader.g1()?.into();
        }
        Ok(sums)
    }

    fn points(&self) -> impl Iterator<Item = &G1Projective> {
        let Self { pairs, selections, own } = self;
        let ciphertexts = pairs.ciphertexts.iter().chain(&own.ciphertexts);
        [&pairs.ephemeral, &own.ephemeral].into_iter().chain(selections).chain(ciphertexts)
    }

    pub(super) fn points_mut(&mut self) -> impl Iterator<Item = &mut G1Projective> {
        let Self { pairs, selections, own } = self;
        let ciphertexts = pairs.ciphertexts.iter_mut().chain(&mut own.ciphertexts);
        [&mut pairs.ephemeral, &mut own.ephemeral].into_iter().chain(selections).chain(ciphertexts)
    }
}

impl AddAssign<&Self> for Sums {
    fn add_assign(&mut self, other: &Self) {
        self.points_mut().zip(other.points()).for_each(|(sum, point)| *sum += point);
    }
}
