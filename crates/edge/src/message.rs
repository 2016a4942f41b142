//! The two messages of an edge, unsealed: the chooser's request, and the builder's fold and offer.

use colo_primitives::{Lane, SecretRng};
use colo_snark::DecodeError;
use colo_snark::codec::FieldReader;
use curve25519_dalek::{RistrettoPoint, Scalar as Exponent};
use rand::Rng;
use zeroize::Zeroizing;

use crate::capsule::Capsule;
use crate::codec::{Ristretto, put_rows, read_rows};
use crate::context::PreparedRun;
use crate::fold::{self, Fold, MaskedTable};
use crate::link::Link;
use crate::tag::Tag;
use crate::{Shape, offer};

/// Message 1, from chooser to builder.
#[derive(Clone, Copy)]
pub(crate) struct Request {
    pub(crate) tag: Tag,
    /// `X`.
    pub(crate) choice: Ristretto,
}

impl Request {
    pub(crate) fn to_bytes(self) -> Vec<u8> {
        [self.tag, self.choice.bytes].concat()
    }

    pub(crate) fn parse(bytes: &[u8]) -> Result<Self, DecodeError> {
        let mut reader = FieldReader::new("message 1", bytes, Shape::REQUEST_LEN)?;
        Ok(Self { tag: reader.array()?, choice: Ristretto::read(&mut reader)? })
    }

    /// Message 2.
    pub(crate) fn answer(
        &self,
        prepared: &PreparedRun,
        link: &Link,
        table: &[Lane],
        rng: &mut SecretRng,
    ) -> Vec<u8> {
        let (sigma, secret) =
            (Zeroizing::new(rng.next_u64()), Zeroizing::new(Exponent::random(rng)));
        let MaskedTable { rows, weights } = fold::mask(table, prepared.shape.classes(), *sigma);
        // Y = y·g
        let sender = Ristretto::from(RistrettoPoint::mul_base(&secret));
        let rows = Fold::new(link, &self.tag, &self.choice, &sender).encrypt(&secret, &rows);

        let mut bytes = sender.bytes.to_vec();
        put_rows(&mut bytes, &rows, weights.len());
        bytes.extend(prepared.offers.seal(&self.tag, &offer::values(&weights, *sigma), rng));
        bytes
    }
}

/// Message 2, from builder to chooser.
pub(crate) struct Response {
    /// `Y`.
    pub(crate) sender: Ristretto,
    /// The fold's encrypted row for each class, a bit per lane.
    pub(crate) rows: Vec<u64>,
    pub(crate) offer: Capsule,
}

impl Response {
    pub(crate) fn parse(shape: &Shape, bytes: &[u8]) -> Result<Self, DecodeError> {
        let mut reader = FieldReader::new("message 2", bytes, shape.response_len())?;
        Ok(Self {
            sender: Ristretto::read(&mut reader)?,
            rows: read_rows(&mut reader, shape.classes(), shape.pair_lanes())?,
            offer: Capsule::read(&mut reader, 2 * shape.pair_lanes())?,
        })
    }

    /// A message 2 around a spare: an offer for the request's tag whose values are all 0. It takes as long to
    /// read and check as a neighbour's.
    pub(crate) fn spare(prepared: &PreparedRun, request: &Request, rng: &mut SecretRng) -> Vec<u8> {
        let (classes, lanes) = (prepared.shape.classes(), prepared.shape.pair_lanes());
        let mut bytes = request.choice.bytes.to_vec();
        put_rows(&mut bytes, &vec![0; classes], lanes);
        bytes.extend(prepared.offers.seal_zeros(&request.tag, rng));
        bytes
    }
}
