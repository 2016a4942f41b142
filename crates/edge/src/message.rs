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
use crate::fold::{self, Fold};
use crate::link::Link;
use crate::shape::FoldShape;
use crate::tag::Tag;
use crate::{Shape, offer};

/// Message 1, from chooser to builder.
#[derive(Clone)]
pub(crate) struct Request {
    pub(crate) tag: Tag,
    /// `X`, for each transfer.
    pub(crate) choices: Vec<Ristretto>,
}

impl Request {
    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        self.tag.into_iter().chain(self.choices.iter().flat_map(|choice| choice.bytes)).collect()
    }

    pub(crate) fn parse(shape: &Shape, bytes: &[u8]) -> Result<Self, DecodeError> {
        let mut reader = FieldReader::new("message 1", bytes, shape.request_len())?;
        Ok(Self {
            tag: reader.array()?,
            choices: reader.repeat(shape.transfers(), Ristretto::read)?,
        })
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
        // Y = y·g
        let sender = Ristretto::from(RistrettoPoint::mul_base(&secret));
        let mut bytes = sender.bytes.to_vec();
        let mut weights = Zeroizing::new(Vec::with_capacity(table.len()));
        let folds = prepared.shape.folds.iter().zip(&self.choices).enumerate();
        for (number, (FoldShape { classes, lanes }, choice)) in folds {
            let masked = fold::mask(&table[lanes.clone()], *classes, *sigma >> lanes.start);
            let fold = Fold::new(link, (&self.tag, number), choice, &sender);
            put_rows(&mut bytes, &fold.encrypt(&secret, &masked.rows), lanes.len());
            weights.extend(masked.weights.iter());
        }
        bytes.extend(prepared.offers.seal(&self.tag, &offer::values(&weights, *sigma), rng));
        bytes
    }
}

/// Message 2, from builder to chooser.
pub(crate) struct Response {
    /// `Y`.
    pub(crate) sender: Ristretto,
    /// For each transfer, the fold's encrypted row for each class, a bit per lane.
    pub(crate) rows: Vec<Vec<u64>>,
    pub(crate) offer: Capsule,
}

impl Response {
    pub(crate) fn parse(shape: &Shape, bytes: &[u8]) -> Result<Self, DecodeError> {
        let mut reader = FieldReader::new("message 2", bytes, shape.response_len())?;
        Ok(Self {
            sender: Ristretto::read(&mut reader)?,
            rows: (shape.folds.iter())
                .map(|fold| read_rows(&mut reader, fold.classes, fold.lanes.len()))
                .collect::<Result<_, _>>()?,
            offer: Capsule::read(&mut reader, 2 * shape.pair_lanes())?,
        })
    }

    /// A message 2 around a spare: an offer for the request's tag whose values are all 0. It takes as long to
    /// read and check as a neighbour's.
    pub(crate) fn spare(prepared: &PreparedRun, request: &Request, rng: &mut SecretRng) -> Vec<u8> {
        let mut bytes = request.choices[0].bytes.to_vec();
        for FoldShape { classes, lanes } in &prepared.shape.folds {
            put_rows(&mut bytes, &vec![0; *classes], lanes.len());
        }
        bytes.extend(prepared.offers.seal_zeros(&request.tag, rng));
        bytes
    }
}
