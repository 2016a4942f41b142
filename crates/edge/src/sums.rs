//! Sums of checked ciphertexts: an upload's, a shard's, or the whole run's.

use std::ops::AddAssign;

use blstrs::{G1Affine, G1Projective};
use colo_snark::DecodeError;
use colo_snark::codec::{FieldReader, G1_LEN, put_points};
use group::Group;

use crate::{LaneCounts, Shape};

/// Every lane's total, encrypted.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sums {
    pub(crate) pairs: Encrypted,
    /// `F̄_l`.
    pub(crate) selections: Vec<G1Projective>,
    pub(crate) own: Encrypted,
}

/// The pair lanes, or the own lanes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Encrypted {
    /// `Ē`, or `Ē*`.
    pub(crate) ephemeral: G1Projective,
    /// Each `C̄`.
    pub(crate) ciphertexts: Vec<G1Projective>,
}

impl Encrypted {
    fn zero(lanes: usize) -> Self {
        Self {
            ephemeral: G1Projective::identity(),
            ciphertexts: vec![G1Projective::identity(); lanes],
        }
    }

    pub(crate) fn add<'a>(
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
        Self::zero(shape.lane_counts())
    }

    fn zero(lanes: LaneCounts) -> Self {
        Self {
            pairs: Encrypted::zero(lanes.pairs),
            selections: vec![G1Projective::identity(); lanes.pairs],
            own: Encrypted::zero(lanes.own),
        }
    }

    /// The length of [`Self::to_bytes`].
    pub fn encoded_len(shape: &Shape) -> usize {
        Self::len(shape.lane_counts())
    }

    pub(crate) fn len(lanes: LaneCounts) -> usize {
        (2 + lanes.keys()) * G1_LEN
    }

    /// Equal sums have equal bytes.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        put_points(&mut bytes, &self.points().copied().collect::<Vec<_>>());
        bytes
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote.
    pub fn from_bytes(shape: &Shape, bytes: &[u8]) -> Result<Self, DecodeError> {
        let mut reader = FieldReader::new("the sums", bytes, Self::encoded_len(shape))?;
        Self::read(shape.lane_counts(), &mut reader)
    }

    pub(crate) fn read(lanes: LaneCounts, reader: &mut FieldReader) -> Result<Self, DecodeError> {
        let mut sums = Self::zero(lanes);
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

    pub(crate) fn points_mut(&mut self) -> impl Iterator<Item = &mut G1Projective> {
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
