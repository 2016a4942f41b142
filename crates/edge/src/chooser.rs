//! The chooser's side of one edge: message 1, the checks on message 2, and the share.

use blstrs::{G1Projective, Scalar};
use colo_primitives::SecretRng;
use curve25519_dalek::Scalar as Exponent;
use ff::Field;
use zeroize::{Zeroize, ZeroizeOnDrop};

use crate::curve::bit;
use crate::fold::{self, Fold};
use crate::knowledge::{self, Statement};
use crate::link::Link;
use crate::message::{Offer, Request, Response};
use crate::upload::Claim;
use crate::voucher::Tag;
use crate::{Context, Shape, transfer};

/// What a chooser keeps to itself between the two messages.
#[derive(Zeroize, ZeroizeOnDrop)]
pub(crate) struct ChooserSecret {
    class: usize,
    fold_key: Exponent,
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
    ) -> (Self, Request) {
        let lane_keys = (0..shape.lanes()).map(|_| Scalar::random(rng)).collect();
        let secret = Self { class, fold_key: Exponent::random(rng), lane_keys, choices };
        let lanes = secret.lane_keys.iter().enumerate();
        let request = Request {
            tag,
            fold_choice: fold::choose(&secret.fold_key, class),
            choices: lanes.map(|(lane, a)| transfer::choose(a, bit(choices, lane))).collect(),
        };
        (secret, request)
    }

    /// Adds each lane's share to `sums`, and gives the claim that lets the servers unmask it.
    pub(crate) fn open(
        &self,
        link: &Link,
        request: &Request,
        offer: &Offer,
        sums: &mut [G1Projective],
    ) -> Claim {
        let fold = Fold::new(link, request, &offer.voucher);
        let flips = fold.open(&self.fold_key, self.class, &offer.rows) ^ self.choices;
        for (lane, (sum, entries)) in sums.iter_mut().zip(&offer.entries).enumerate() {
            *sum += entries.open(&self.lane_keys[lane], bit(self.choices, lane), bit(flips, lane));
        }
        Claim { voucher: offer.voucher.bytes, flips }
    }
}

/// Checks all of message 2 but its range proof, which is checked with the round's others.
///
/// It is given no [`ChooserSecret`], so its verdict says nothing about the class or the choices.
pub(crate) fn check(
    context: &Context,
    link: &Link,
    request: &Request,
    response: &[u8],
) -> Option<Offer> {
    let shape = context.shape();
    let Response { offer, knowledge } = Response::parse(shape, response).ok()?;
    let offer_bytes = &response[..shape.response_len() - shape.knowledge_len()];
    let statement = Statement {
        key: context.key(),
        choices: &request.choices,
        offer: &offer,
        transcript: knowledge::transcript(link, &request.to_bytes(), offer_bytes),
    };
    statement.verify(&knowledge).then_some(offer)
}
