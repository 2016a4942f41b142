//! Local aggregation on one edge, in three messages.
//!
//! 1. The builder's *offer*: commitments to its mask and masked table, the proofs, and its OT key.
//! 2. The chooser's *request* for its entry.
//! 3. The builder's *reply*: every entry's opening, of which the chooser can read one.

use ark_bls12_381::{Bls12_381, Fr};
use ark_ff::UniformRand;
use ark_groth16::{Groth16, Proof};
use ark_serialize::{CanonicalDeserialize, CanonicalSerialize};
use colo_primitives::{SecretRng, random_bytes};

use super::circuit::{Committed, MASK_BITS, TablePart};
use super::transfer::{POINT_LEN, Receiver, Sender};
use super::{EdgeCost, Keys};
use crate::Error;
use crate::cost::timed;

const FIELD_LEN: usize = 32;
const PROOF_LEN: usize = 192;
pub(super) const OPENING_LEN: usize = size_of::<u128>() + FIELD_LEN;

/// The lengths of the offer, the request and the reply.
pub(super) fn message_lens(table_len: usize) -> [usize; 3] {
    let proofs = table_len.count_ones() as usize * PROOF_LEN;
    [POINT_LEN + (1 + table_len) * FIELD_LEN + proofs, POINT_LEN, table_len * OPENING_LEN]
}

/// What two honest devices add to their local sums, and what it cost them.
pub(super) struct EdgeOutcome {
    pub(super) builder_share: u64,
    pub(super) chooser_share: u64,
    pub(super) cost: EdgeCost,
}

/// Plays both roles on the calling thread.
pub(super) fn exchange(
    keys: &Keys,
    table: &[u32],
    bound: u32,
    class: usize,
) -> Result<EdgeOutcome, Error> {
    let (offered, offering) = timed(|| Builder::offer(keys, table, bound));
    let (builder, offer) = offered?;
    let (requested, requesting) = timed(|| Chooser::request(keys, bound, class, &offer));
    let (chooser, request) = requested.ok_or(Error::Refused)?;
    let (replied, replying) = timed(|| builder.reply(&request));
    let (builder_share, reply) = replied.ok_or(Error::Refused)?;
    let (chooser_share, finishing) = timed(|| chooser.finish(&reply));
    let cost = EdgeCost {
        builder_seconds: offering + replying,
        chooser_seconds: requesting + finishing,
        message_bytes: [offer.len(), request.len(), reply.len()],
    };
    Ok(EdgeOutcome { builder_share, chooser_share: chooser_share.ok_or(Error::Refused)?, cost })
}

/// A builder that has made its offer.
pub(super) struct Builder {
    sender: Sender,
    mask: u128,
    entries: Vec<Committed>,
}

/// A chooser that has accepted an offer.
pub(super) struct Chooser {
    receiver: Receiver,
    class: usize,
    commitment: Fr,
}

impl Builder {
    /// `table` has the keys' length, and no entry over `bound`.
    pub(super) fn offer(keys: &Keys, table: &[u32], bound: u32) -> Result<(Self, Vec<u8>), Error> {
        let mut rng = SecretRng::new();
        let mut blind = |value| Committed { value, blinder: Fr::rand(&mut rng) };
        let mask = blind(u128::from_le_bytes(random_bytes()) % (1 << MASK_BITS));
        let entries: Vec<_> =
            table.iter().map(|&each| blind(mask.value + u128::from(each))).collect();

        let (sender, public) = Sender::new();
        let mut offer = public.to_vec();
        for opening in std::iter::once(&mask).chain(&entries) {
            append(&mut offer, &opening.commit());
        }
        for key in &keys.parts {
            let part = TablePart { bound, mask, entries: &entries[key.entries.clone()] };
            let proof = Groth16::<Bls12_381>::create_random_proof_with_reduction(
                part,
                &key.proving,
                &mut rng,
            )?;
            append(&mut offer, &proof);
        }
        Ok((Self { sender, mask: mask.value, entries }, offer))
    }

    /// What the builder adds to its local sum, which is minus its mask, and the reply.
    pub(super) fn reply(self, request: &[u8]) -> Option<(u64, Vec<u8>)> {
        let mut reply = Vec::with_capacity(self.entries.len() * OPENING_LEN);
        for entry in &self.entries {
            reply.extend(entry.value.to_le_bytes());
            append(&mut reply, &entry.blinder);
        }
        self.sender.seal(request, reply.as_chunks_mut::<OPENING_LEN>().0)?;
        Some(((self.mask as u64).wrapping_neg(), reply))
    }
}

impl Chooser {
    /// Verifies an offer, and asks for the entry of `class`.
    pub(super) fn request(
        keys: &Keys,
        bound: u32,
        class: usize,
        offer: &[u8],
    ) -> Option<(Self, [u8; POINT_LEN])> {
        let (sender, mut rest) = offer.split_at_checked(POINT_LEN)?;
        let mut commitment = || Fr::deserialize_compressed(&mut rest).ok();
        let mask = commitment()?;
        let entries: Vec<Fr> =
            (0..keys.table_len()).map(|_| commitment()).collect::<Option<_>>()?;
        for key in &keys.parts {
            let proof = Proof::deserialize_compressed(&mut rest).ok()?;
            let inputs = [&[Fr::from(bound), mask], &entries[key.entries.clone()]].concat();
            Groth16::<Bls12_381>::verify_proof(&key.verifying, &proof, &inputs)
                .ok()?
                .then_some(())?;
        }
        let (receiver, request) = Receiver::new(sender, class)?;
        let chooser = Self { receiver, class, commitment: *entries.get(class)? };
        rest.is_empty().then_some((chooser, request))
    }

    /// What the chooser adds to its local sum, if its entry opens its commitment.
    pub(super) fn finish(self, reply: &[u8]) -> Option<u64> {
        let row = self.receiver.open(*reply.as_chunks::<OPENING_LEN>().0.get(self.class)?);
        let (value, blinder) = row.split_first_chunk()?;
        let blinder = Fr::deserialize_compressed(blinder).ok()?;
        let opening = Committed { value: u128::from_le_bytes(*value), blinder };
        (opening.commit() == self.commitment).then_some(opening.value as u64)
    }
}

fn append(output: &mut Vec<u8>, value: &impl CanonicalSerialize) {
    value.serialize_compressed(output).expect("writing to memory cannot fail");
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::sample::Index;
    use proptest::test_runner::{Config, RngSeed, TestRunner};

    use super::*;

    const TABLE: [u32; 3] = [80, 0, 7];

    #[test]
    fn the_two_shares_add_up_to_the_chosen_entry() {
        let keys = Keys::new(TABLE.len()).unwrap();
        for (class, entry) in TABLE.into_iter().enumerate() {
            let done = exchange(&keys, &TABLE, 80, class).unwrap();
            assert_eq!(done.cost.message_bytes, message_lens(TABLE.len()));
            assert_eq!(done.chooser_share.wrapping_add(done.builder_share), u64::from(entry));
        }
    }

    #[test]
    fn an_offer_is_refused_under_a_lower_bound_with_two_masks_or_with_any_byte_changed() {
        let keys = Keys::new(TABLE.len()).unwrap();
        let accepts = |bound, offer: &[u8]| Chooser::request(&keys, bound, 0, offer).is_some();
        let [offer, other] = [(); 2].map(|()| Builder::offer(&keys, &TABLE, 80).unwrap().1);
        assert!(accepts(80, &offer) && !accepts(79, &offer));

        // The first part, one entry and its valid proof, under the other offer's mask.
        let (entry, proof) = (POINT_LEN + FIELD_LEN, offer.len() - 2 * PROOF_LEN);
        let mut spliced = offer.clone();
        for part in [entry..entry + FIELD_LEN, proof..proof + PROOF_LEN] {
            spliced[part.clone()].copy_from_slice(&other[part]);
        }
        assert!(!accepts(80, &spliced));

        let config =
            Config { rng_seed: RngSeed::Fixed(6), failure_persistence: None, ..Config::default() };
        let outcome = TestRunner::new(config).run(&(any::<Index>(), 1..=u8::MAX), |(at, noise)| {
            // Any other point is as good an OT key.
            let (mut bytes, at) = (offer.clone(), POINT_LEN + at.index(offer.len() - POINT_LEN));
            bytes[at] ^= noise;
            prop_assert!(!accepts(80, &bytes) && !accepts(80, &offer[..at]));
            Ok(())
        });
        outcome.unwrap();
    }
}
