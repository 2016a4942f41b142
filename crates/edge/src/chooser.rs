//! The chooser's side of one edge: message 1, the checks on message 2, and the share.

use blstrs::{G1Projective, Scalar};
use colo_primitives::SecretRng;
use curve25519_dalek::Scalar as Exponent;
use ff::Field;
use zeroize::{Zeroize, ZeroizeOnDrop};

use crate::codec::{FieldReader, SCALAR_LEN};
use crate::curve::bit;
use crate::fold;
use crate::knowledge::{self, LinearRelation};
use crate::link::Link;
use crate::message::{EdgeRequest, EdgeResponse, EncryptedTable};
use crate::tag::Tag;
use crate::upload::VoucherClaim;
use crate::{Context, DecodeError, Shape, transfer};

/// What a chooser keeps to itself between the two messages.
#[derive(Zeroize, ZeroizeOnDrop)]
pub(crate) struct ChooserSecret {
    /// `j`.
    class: usize,
    /// `a`.
    fold_key: Exponent,
    /// `a_l` for each lane.
    lane_keys: Vec<Scalar>,
    /// `c`, a bit per lane.
    choices: u64,
}

impl ChooserSecret {
    /// `choices` has a fresh random bit for each lane.
    pub(crate) fn new(
        shape: &Shape,
        tag: Tag,
        class: usize,
        choices: u64,
        rng: &mut SecretRng,
    ) -> (Self, EdgeRequest) {
        let lane_keys = (0..shape.lanes()).map(|_| Scalar::random(rng)).collect();
        let secret = Self { class, fold_key: Exponent::random(rng), lane_keys, choices };
        let lanes = secret.lane_keys.iter().enumerate();
        let request = EdgeRequest {
            tag,
            fold_choice: fold::choose(&secret.fold_key, class),
            choices: lanes.map(|(lane, a)| transfer::choose(a, bit(choices, lane))).collect(),
        };
        (secret, request)
    }

    pub(crate) fn len(shape: &Shape) -> usize {
        16 + (1 + shape.lanes()) * SCALAR_LEN
    }

    pub(crate) fn write(&self, output: &mut Vec<u8>) {
        output.extend((self.class as u64).to_le_bytes());
        output.extend(self.fold_key.as_bytes());
        output.extend(self.lane_keys.iter().flat_map(Scalar::to_bytes_le));
        output.extend(self.choices.to_le_bytes());
    }

    pub(crate) fn read(shape: &Shape, reader: &mut FieldReader) -> Result<Self, DecodeError> {
        let mut secret = Self {
            class: reader.number(shape.classes() as u64 - 1)? as usize,
            fold_key: reader.exponent()?,
            lane_keys: Vec::with_capacity(shape.lanes()),
            choices: 0,
        };
        for _ in 0..shape.lanes() {
            secret.lane_keys.push(reader.scalar()?);
        }
        secret.choices = reader.number(u64::MAX)?;
        Ok(secret)
    }

    /// Adds each lane's share to `sums`, and gives the claim that lets the servers unmask it.
    pub(crate) fn open(
        &self,
        link: &Link,
        request: &EdgeRequest,
        encrypted: &EncryptedTable,
        sums: &mut [G1Projective],
    ) -> VoucherClaim {
        let fold = request.fold(link, &encrypted.voucher);
        // flip_l = x_l ⊕ c_l, where x_l = p_l[j] ⊕ σ_l
        let flips = fold.open(&self.fold_key, self.class, &encrypted.rows) ^ self.choices;
        for (lane, (sum, entries)) in sums.iter_mut().zip(&encrypted.entries).enumerate() {
            *sum += entries.open(&self.lane_keys[lane], bit(self.choices, lane), bit(flips, lane));
        }
        VoucherClaim { voucher: encrypted.voucher.bytes, flips }
    }
}

/// Checks all of message 2 but its range proof, which is checked with the round's others.
///
/// It is given no [`ChooserSecret`], so its verdict says nothing about the class or the choices.
pub(crate) fn check(
    context: &Context,
    link: &Link,
    request: &EdgeRequest,
    response: &[u8],
) -> Option<EncryptedTable> {
    let shape = context.shape();
    let EdgeResponse { encrypted, knowledge } = EdgeResponse::parse(shape, response).ok()?;
    let encrypted_bytes = &response[..shape.response_len() - shape.knowledge_len()];
    let relation = LinearRelation {
        key: context.key(),
        choices: &request.choices,
        encrypted: &encrypted,
        transcript: knowledge::transcript(link, &request.to_bytes(), encrypted_bytes),
    };
    relation.verify(&knowledge).then_some(encrypted)
}
