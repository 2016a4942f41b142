//! Sums of checked ciphertexts: an upload's, a shard's, or the whole run's.

use std::ops::AddAssign;

use blstrs::{G1Affine, G1Projective};
use colo_primitives::Route;
use colo_snark::DecodeError;
use colo_snark::codec::{FieldReader, G1_LEN, put_points};
use group::Group;

use crate::capsule::Capsule;
use crate::{Layout, Shape};

/// Every total, encrypted. It has no place for the sum of a routed lane over all its rows.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sums {
    pub(crate) layout: Layout,
    pub(crate) points: Vec<G1Projective>,
}

/// What one upload has in every lane, before any is routed. Anybody can work it out.
pub(crate) struct Sources {
    /// `Ê`, and the own capsule's `E`.
    ephemerals: [G1Projective; 2],
    /// Each `F_l`.
    selections: Vec<G1Projective>,
    /// Each `Ĉ_l`, and then the own capsule's.
    ciphertexts: Vec<G1Projective>,
}

impl Sources {
    /// `selected` has `F` and `H` of each pair lane, and `own` the own capsule's `E` and each of its `C`.
    pub(crate) fn new(
        offers: &[&Capsule],
        selected: &[[G1Projective; 2]],
        own: &[G1Projective],
    ) -> Self {
        let sum = |start: G1Projective, point: &dyn Fn(&Capsule) -> G1Affine| {
            offers.iter().fold(start, |sum, offer| sum + point(offer))
        };
        // Ĉ_l = Σ A_il + H_l
        let pairs = selected.iter().enumerate();
        let pairs = pairs.map(|(lane, [_, h])| sum(*h, &|offer| offer.ciphertexts()[2 * lane]));
        Self {
            ephemerals: [sum(G1Projective::identity(), &|offer| *offer.ephemeral()), own[0]],
            selections: selected.iter().map(|[f, _]| *f).collect(),
            ciphertexts: pairs.chain(own[1..].iter().copied()).collect(),
        }
    }

    /// `S`, laid out as a row.
    pub(crate) fn of(&self, Route { lanes, .. }: &Route) -> Vec<G1Projective> {
        let selections = self.selections.get(lanes.clone()).unwrap_or_default();
        let ephemeral = self.ephemerals[usize::from(selections.is_empty())];
        [&[ephemeral], selections, &self.ciphertexts[lanes.clone()]].concat()
    }
}

impl Sums {
    /// Of nothing.
    pub fn new(shape: &Shape) -> Self {
        let layout = shape.layout().clone();
        Self { points: vec![G1Projective::identity(); layout.points()], layout }
    }

    /// `rows` has the points of every row of every route.
    pub(crate) fn of_upload(
        shape: &Shape,
        sources: &Sources,
        rows: impl Iterator<Item = G1Projective>,
    ) -> Self {
        let layout = shape.layout().clone();
        let unrouted = |all: &[G1Projective]| {
            Vec::from_iter(layout.unrouted(0..all.len()).into_iter().map(|lane| all[lane]))
        };
        let mut points = [
            sources.ephemerals.into(),
            unrouted(&sources.selections),
            unrouted(&sources.ciphertexts),
        ]
        .concat();
        points.extend(rows);
        Self { layout, points }
    }

    /// The length of [`Self::to_bytes`].
    pub fn encoded_len(shape: &Shape) -> usize {
        shape.layout().points() * G1_LEN
    }

    /// Equal sums have equal bytes.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        put_points(&mut bytes, &self.points);
        bytes
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote.
    pub fn from_bytes(shape: &Shape, bytes: &[u8]) -> Result<Self, DecodeError> {
        let mut reader = FieldReader::new("the sums", bytes, Self::encoded_len(shape))?;
        Self::read(shape.layout(), &mut reader)
    }

    pub(crate) fn read(layout: &Layout, reader: &mut FieldReader) -> Result<Self, DecodeError> {
        let points = reader.repeat(layout.points(), |reader| Ok(reader.g1()?.into()))?;
        Ok(Self { layout: layout.clone(), points })
    }
}

impl AddAssign<&Self> for Sums {
    fn add_assign(&mut self, other: &Self) {
        self.points.iter_mut().zip(&other.points).for_each(|(sum, point)| *sum += point);
    }
}
