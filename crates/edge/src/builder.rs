//! The builder's side of one edge: from a table and message 1 to message 2.

use blstrs::Scalar;
use colo_primitives::SecretRng;
use ff::Field;
use zeroize::{Zeroize, ZeroizeOnDrop, Zeroizing};

use crate::curve::{bit, signed_scalar};
use crate::fold;
use crate::knowledge::{self, LinearRelation};
use crate::link::Link;
use crate::message::{EdgeRequest, EncryptedTable};
use crate::transfer::{Entries, LaneWitness};
use crate::voucher::Voucher;
use crate::{Context, Shape};

/// One lane of a builder's table. For a chooser in class `j` it is worth `selected[j]·weight`.
#[derive(Clone, Zeroize, ZeroizeOnDrop)]
pub struct Lane {
    /// A bit for each class.
    pub selected: Vec<bool>,
    /// At most the lane's bound. It counts as 0 if no class is selected.
    pub weight: u32,
}

/// Whether `table` has the shape's lanes, classes and bounds.
pub(crate) fn fits(shape: &Shape, table: &[Lane]) -> bool {
    let mut lanes = table.iter().zip(shape.lane_bounds());
    table.len() == shape.lanes()
        && lanes
            .all(|(lane, &bound)| lane.selected.len() == shape.classes() && lane.weight <= bound)
}

/// Message 2 before its proof of knowledge.
pub(crate) struct Draft {
    pub(crate) encrypted: EncryptedTable,
    pub(crate) lanes: Vec<LaneWitness>,
    /// `v`.
    pub(crate) blinder: Zeroizing<Scalar>,
}

impl Draft {
    /// `voucher` is fresh and for the request's tag. `sigma` has a fresh random bit for each lane.
    pub(crate) fn new(
        context: &Context,
        link: &Link,
        request: &EdgeRequest,
        table: &[Lane],
        voucher: &Voucher,
        sigma: u64,
        rng: &mut SecretRng,
    ) -> Self {
        let Voucher { secret: e, public: voucher, masks } = voucher;
        let (rows, weights) = fold::rows_and_weights(table, context.shape().classes(), sigma);
        let rows = request.fold(link, voucher).encrypt(e, &rows);

        let transfers =
            weights.iter().zip(&request.choices).enumerate().map(|(index, (weight, choice))| {
                Entries::encrypt(choice, *weight, bit(sigma, index), &masks[index], rng)
            });
        let (entries, lanes): (Vec<_>, Vec<_>) = transfers.unzip();

        let blinder = Zeroizing::new(Scalar::random(rng));
        let differences =
            Zeroizing::new(lanes.iter().map(|lane| lane.difference).collect::<Vec<_>>());
        let scalars = differences.iter().copied().map(signed_scalar);
        // D = Σ Δ_l·I(Δ_l) + v·I(v)
        let commitment = context.key().commit(scalars, &blinder).into();
        let range_proof = context.prover().prove(context.key(), &differences, &blinder, rng);
        let encrypted =
            EncryptedTable { voucher: *voucher, rows, entries, commitment, range_proof };
        Self { encrypted, lanes, blinder }
    }

    /// The whole of message 2, unsealed.
    pub(crate) fn finish(
        self,
        context: &Context,
        link: &Link,
        request: &EdgeRequest,
        rng: &mut SecretRng,
    ) -> Vec<u8> {
        let mut bytes = self.encrypted.to_bytes();
        let relation = LinearRelation {
            key: context.key(),
            choices: &request.choices,
            encrypted: &self.encrypted,
            transcript: knowledge::transcript(link, &request.to_bytes(), &bytes),
        };
        relation.prove(&self.lanes, &self.blinder, rng).write(&mut bytes);
        bytes
    }
}
