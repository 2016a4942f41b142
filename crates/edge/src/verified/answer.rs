//! A member's share of the decryption, and the totals that the analyst makes of all of them.

use blstrs::{G1Affine, G1Projective, Scalar};
use colo_primitives::{Hasher, SecretRng};

use super::schnorr::Schnorr;
use super::{AnswerError, KeyShares, Noise, ProofError, PublicShares, Shape, Sums};
use crate::codec::{FieldReader, G1_LEN, put_points};
use crate::curve::G;
use crate::labels;
use crate::logarithm::{Logarithms, SEARCH_LIMIT};

const VERSION: u8 = 1;

/// What an answer is for, and for nothing else.
#[derive(Clone, Copy)]
pub struct Binding {
    /// The run.
    pub run: [u8; 32],
    /// The hash of the shards' summaries and the members' noise.
    pub manifest: [u8; 32],
}

impl Binding {
    /// `before` is all of the answer that comes before its proof.
    fn transcript(&self, member: usize, shares: &PublicShares, before: &[u8]) -> Hasher {
        let mut transcript = Hasher::new(labels::DECRYPTION);
        transcript.bytes(self.run).bytes(self.manifest).number(member as u64);
        transcript.bytes(shares.digest()).bytes(before);
        transcript
    }
}

/// What secret shares take off each lane. The two terms of a pair lane are never given apart:
/// the first alone would decrypt every `T_l[0]`.
fn decryption(sums: &Sums, secrets: &[Scalar]) -> Vec<G1Projective> {
    let (pair, own) = secrets.split_at(2 * sums.selections.len());
    // k_l·Ē + j_l·F̄_l
    let pairs = pair
        .chunks(2)
        .zip(&sums.selections)
        .map(|(key, f)| sums.pairs.ephemeral * key[0] + f * key[1]);
    // n_o·Ē*
    pairs.chain(own.iter().map(|key| sums.own.ephemeral * key)).collect()
}

/// From the secrets to their published points, and then to their decryption.
fn relation(sums: &Sums, secrets: &[Scalar]) -> Vec<G1Projective> {
    secrets.iter().map(|secret| G.times(secret)).chain(decryption(sums, secrets)).collect()
}

impl KeyShares {
    /// The answer of the member with this index. Only the analyst may see it.
    ///
    /// Release one answer per set of shares: two over different sums decrypt their difference.
    pub fn answer(&self, binding: &Binding, member: usize, sums: &Sums) -> Vec<u8> {
        let mut bytes = [vec![VERSION], sums.to_bytes()].concat();
        put_points(&mut bytes, &decryption(sums, &self.0));
        let transcript = binding.transcript(member, &self.public(), &bytes);
        Schnorr::prove(
            transcript,
            |secrets| relation(sums, secrets),
            &self.0,
            &mut SecretRng::new(),
        )
        .write(&mut bytes);
        bytes
    }
}

/// The sums that a member decrypted, and what it takes off each lane.
fn open(
    shape: &Shape,
    binding: &Binding,
    (member, shares): (usize, &PublicShares),
    bytes: &[u8],
) -> Result<(Sums, Vec<G1Affine>), ProofError> {
    let lanes = shape.pair_lanes() + shape.own_lanes();
    let before = 1 + Sums::encoded_len(shape) + lanes * G1_LEN;
    let mut reader =
        FieldReader::new("the member's answer", bytes, before + Schnorr::len(shape.keys()))?;
    reader.version(VERSION)?;
    let (sums, parts) = (Sums::read(shape, &mut reader)?, reader.repeat(lanes, FieldReader::g1)?);
    let (proof, transcript) = (
        Schnorr::read(&mut reader, shape.keys())?,
        binding.transcript(member, shares, &bytes[..before]),
    );
    match proof.verify(transcript, relation(&sums, &proof.responses), shares.0.iter().chain(&parts))
    {
        true => Ok((sums, parts)),
        false => Err(ProofError::Fails("the decryption")),
    }
}

impl Noise {
    /// The highest that each lane's total can be with this many devices, if all can be decoded.
    pub fn highest_totals(&self, shape: &Shape, devices: u64) -> Result<Vec<u64>, AnswerError> {
        // devices·d·W + M·B
        let highest = |(most, bound): (u64, u64)| {
            let highest =
                devices.saturating_mul(most).saturating_add(self.members() as u64 * bound);
            if highest <= SEARCH_LIMIT { Ok(highest) } else { Err(AnswerError::Range { devices }) }
        };
        shape.most_per_device().zip(self.bounds()).map(highest).collect()
    }
}

/// Each lane's total over `devices` uploads, from every member's shares and its answer. The caller
/// checks the shares against the hash in the run's terms.
pub fn totals(
    (shape, noise): (&Shape, &Noise),
    binding: &Binding,
    answers: &[(&PublicShares, &[u8])],
    devices: u64,
) -> Result<Vec<i64>, AnswerError> {
    if answers.len() != noise.members() || answers.is_empty() {
        return Err(AnswerError::Count { expected: noise.members(), actual: answers.len() });
    }
    let opened = answers.iter().enumerate().map(|(member, (shares, bytes))| {
        open(shape, binding, (member, shares), bytes)
            .map_err(|cause| AnswerError::Member { member, cause })
    });
    let opened = opened.collect::<Result<Vec<_>, _>>()?;
    let sums = &opened[0].0;
    if let Some(member) = opened.iter().position(|(other, _)| other != sums) {
        return Err(AnswerError::SumsDiffer { member });
    }

    let mut logarithms = Logarithms::new();
    let ciphertexts = sums.pairs.ciphertexts.iter().chain(&sums.own.ciphertexts);
    let lanes =
        ciphertexts.zip(noise.bounds()).zip(noise.highest_totals(shape, devices)?).enumerate();
    let total = |(lane, ((ciphertext, bound), highest)): (usize, ((&G1Projective, u64), u64))| {
        let shift = noise.members() as u64 * bound;
        // (total + noise)·G = C̄ − Σ answers − M·B·G
        let rest = opened
            .iter()
            .fold(ciphertext - G.times(&shift.into()), |rest, (_, parts)| rest - parts[lane]);
        logarithms
            .find(rest, -(shift as i64)..=highest as i64)
            .ok_or(AnswerError::NoLogarithm { lane })
    };
    lanes.map(total).collect()
}
