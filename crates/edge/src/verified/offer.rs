//! The two messages of an edge, unsealed: the chooser's request, and the builder's fold and offer.

use colo_primitives::SecretRng;
use curve25519_dalek::{RistrettoPoint, Scalar as Exponent};
use rand::Rng;
use subtle::ConditionallySelectable;
use zeroize::Zeroizing;

use super::Shape;
use super::capsule::{Capsule, Form};
use super::context::Tables;
use crate::codec::{FieldReader, Ristretto, put_rows};
use crate::curve::bit;
use crate::fold::{self, Fold};
use crate::link::Link;
use crate::tag::Tag;
use crate::{DecodeError, Lane};

/// An offer's values are `T_l[0]` and `T_l[1] − T_l[0]`, for each lane in turn.
pub(super) fn forms(shape: &Shape) -> Vec<Form> {
    let mut forms = Vec::new();
    for (lane, &limit) in shape.pairs.lane_bounds().iter().enumerate() {
        let (first, difference) = (2 * lane, 2 * lane + 1);
        // T_l[0], and T_l[1]
        forms.push(Form { constant: 0, terms: vec![(first, 1)], limit });
        forms.push(Form { constant: 0, terms: vec![(first, 1), (difference, 1)], limit });
    }
    for (set, lanes) in shape.set_lanes() {
        // W − Σ (T_l[0] + T_l[1])
        let terms = lanes.flat_map(|lane| [(2 * lane, -2), (2 * lane + 1, -1)]).collect();
        forms.push(Form { constant: set.bound, terms, limit: set.bound });
    }
    forms
}

/// Whether `table` has the shape's lanes and classes, and keeps each set's bound.
pub(super) fn fits(shape: &Shape, table: &[Lane]) -> bool {
    let weight = |lane: usize| u64::from(table[lane].weight);
    crate::builder::fits(&shape.pairs, table)
        && shape.set_lanes().all(|(set, lanes)| lanes.map(weight).sum::<u64>() <= set.bound.into())
}

/// The table that is worth nothing to anybody.
pub(super) fn blank_table(shape: &Shape) -> Vec<Lane> {
    vec![Lane { selected: vec![false; shape.classes()], weight: 0 }; shape.pair_lanes()]
}

/// Message 1, from chooser to builder.
#[derive(Clone, Copy)]
pub(crate) struct Request {
    pub(super) tag: Tag,
    /// `X`.
    pub(super) choice: Ristretto,
}

impl Request {
    pub(super) fn to_bytes(self) -> Vec<u8> {
        [self.tag, self.choice.bytes].concat()
    }

    pub(crate) fn parse(bytes: &[u8]) -> Result<Self, DecodeError> {
        let mut reader = FieldReader::new("message 1", bytes, Shape::REQUEST_LEN)?;
        Ok(Self { tag: reader.array()?, choice: reader.ristretto()? })
    }

    /// Message 2.
    pub(super) fn answer(
        &self,
        tables: &Tables,
        link: &Link,
        table: &[Lane],
        rng: &mut SecretRng,
    ) -> Vec<u8> {
        let (sigma, secret) =
            (Zeroizing::new(rng.next_u64()), Zeroizing::new(Exponent::random(rng)));
        let (rows, weights) = fold::rows_and_weights(table, tables.shape.pairs.classes(), *sigma);
        // Y = y·g
        let sender = Ristretto::from(RistrettoPoint::mul_base(&secret));
        let rows = Fold::new(link, &self.tag, &self.choice, &sender).encrypt(&secret, &rows);

        let mut values = Zeroizing::new(Vec::with_capacity(2 * weights.len()));
        for (lane, &weight) in weights.iter().enumerate() {
            // T_l[x] = (x ⊕ σ_l)·w_l
            let first = i64::from(u32::conditional_select(&0, &weight, bit(*sigma, lane)));
            let second = i64::from(weight).wrapping_sub(first);
            values.extend([first, second.wrapping_sub(first)]);
        }
        let mut bytes = sender.bytes.to_vec();
        put_rows(&mut bytes, &rows, weights.len());
        bytes.extend(tables.offers.seal(&self.tag, &values, rng));
        bytes
    }
}

/// Message 2, from builder to chooser.
pub(crate) struct Response {
    /// `Y`.
    pub(super) sender: Ristretto,
    /// The fold's encrypted row for each class, a bit per lane.
    pub(super) rows: Vec<u64>,
    pub(super) offer: Capsule,
}

impl Response {
    pub(crate) fn parse(shape: &Shape, bytes: &[u8]) -> Result<Self, DecodeError> {
        let mut reader = FieldReader::new("message 2", bytes, shape.response_len())?;
        Ok(Self {
            sender: reader.ristretto()?,
            rows: reader.rows(shape.pairs.classes(), shape.pair_lanes())?,
            offer: Capsule::read(&mut reader, 2 * shape.pair_lanes())?,
        })
    }

    /// A message 2 around a spare: an offer for the request's tag whose values are all 0. It takes as long to
    /// read and check as a neighbour's.
    pub(super) fn spare(tables: &Tables, request: &Request, rng: &mut SecretRng) -> Vec<u8> {
        let (classes, lanes) = (tables.shape.pairs.classes(), tables.shape.pair_lanes());
        let mut bytes = request.choice.bytes.to_vec();
        put_rows(&mut bytes, &vec![0; classes], lanes);
        bytes.extend(tables.offers.seal_zeros(&request.tag, rng));
        bytes
    }
}
