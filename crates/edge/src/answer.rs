//! A member's share of the decryption, and the totals that the analyst makes of all of them.

use blstrs::{G1Affine, G1Projective, Scalar};
use colo_primitives::{Hasher, SecretRng};
use colo_snark::codec::{FieldReader, G1_LEN, put_points};
use colo_snark::curve::G;

use crate::layout::Place;
use crate::logarithm::{Logarithms, SEARCH_LIMIT};
use crate::schnorr::Schnorr;
use crate::{AnswerError, KeyShares, Layout, ProofError, PublicShares, Sums, labels};

const VERSION: u8 = 1;

/// What an answer is for, and for nothing else.
#[derive(Clone, Copy)]
pub struct Binding {
    /// The run.
    pub run: [u8; 32],
    /// The hash of the shards' summaries and the members' noise.
    pub tally: [u8; 32],
}

impl Binding {
    /// `before` is all of the answer that comes before its proof.
    fn transcript(&self, member: usize, shares: &PublicShares, before: &[u8]) -> Hasher {
        let mut transcript = Hasher::new(labels::DECRYPTION);
        transcript.bytes(self.run).bytes(self.tally).number(member as u64);
        transcript.bytes(shares.digest()).bytes(before);
        transcript
    }
}

/// What secret shares take off each total. The two terms of a pair lane are never given apart:
/// the first alone would decrypt every `T_l[0]`.
fn decryption(Sums { layout, points }: &Sums, secrets: &[Scalar]) -> Vec<G1Projective> {
    let part = |Place { lane, ephemeral, selection, .. }| {
        let key = layout.lanes.key_of(lane);
        // k_l·Ē + j_l·F̄_l, or n_o·Ē*
        let first = points[ephemeral] * secrets[key];
        selection.map_or(first, |selection| first + points[selection] * secrets[key + 1])
    };
    layout.places().into_iter().map(part).collect()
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

/// An answer whose proof holds.
struct ProvedAnswer {
    sums: Sums,
    /// What the member takes off each total.
    parts: Vec<G1Affine>,
}

impl ProvedAnswer {
    fn check(
        layout: &Layout,
        binding: &Binding,
        member: usize,
        shares: &PublicShares,
        bytes: &[u8],
    ) -> Result<Self, ProofError> {
        let (lanes, before) = (layout.lanes, 1 + (layout.points() + layout.totals()) * G1_LEN);
        let mut reader =
            FieldReader::new("the member's answer", bytes, before + Schnorr::len(lanes.keys()))?;
        reader.version(VERSION)?;
        let sums = Sums::read(layout, &mut reader)?;
        let parts = reader.repeat(layout.totals(), FieldReader::g1)?;
        let proof = Schnorr::read(&mut reader, lanes.keys())?;
        let transcript = binding.transcript(member, shares, &bytes[..before]);
        // With too few shares, the last parts would go unproved.
        let holds = shares.0.len() == lanes.keys()
            && proof.verify(
                transcript,
                relation(&sums, &proof.responses),
                shares.0.iter().chain(&parts),
            );
        if holds { Ok(Self { sums, parts }) } else { Err(ProofError::Fails("the decryption")) }
    }
}

/// What bounds one lane's total.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LaneRange {
    /// The most that one upload adds: `d·W` or `W_o`.
    pub most_per_device: u64,
    /// The most by which one member's noise moves it: `B`.
    pub noise_bound: u64,
}

impl LaneRange {
    /// `M·B`.
    fn noise_shift(self, members: usize) -> u64 {
        self.noise_bound.saturating_mul(members as u64)
    }

    /// `devices·d·W + M·B`, if the search reaches that far.
    pub(crate) fn highest(self, members: usize, devices: u64) -> Result<u64, AnswerError> {
        let highest =
            devices.saturating_mul(self.most_per_device).saturating_add(self.noise_shift(members));
        if highest <= SEARCH_LIMIT { Ok(highest) } else { Err(AnswerError::Range { devices }) }
    }
}

/// Each total over `devices` uploads, from every member's shares and its answer, in the order
/// of their indices. The caller checks the shares against the hash in the run's terms.
///
/// `ranges` has one entry for each lane. Its noise bounds must be the run's own, since `M·B` is
/// taken off each total and nothing here can tell a wrong one.
pub fn totals(
    layout: &Layout,
    ranges: &[LaneRange],
    binding: &Binding,
    answers: &[(&PublicShares, &[u8])],
    devices: u64,
) -> Result<Vec<i64>, AnswerError> {
    let lanes = layout.lanes;
    if !layout.is_possible() || ranges.len() != lanes.all() {
        return Err(AnswerError::Lanes {
            pairs: lanes.pairs,
            own: lanes.own,
            ranges: ranges.len(),
        });
    }
    let proved = answers.iter().enumerate().map(|(member, (shares, bytes))| {
        ProvedAnswer::check(layout, binding, member, shares, bytes)
            .map_err(|cause| AnswerError::Member { member, cause })
    });
    let proved = proved.collect::<Result<Vec<_>, _>>()?;
    let sums = &proved.first().ok_or(AnswerError::NoAnswers)?.sums;
    if let Some(member) = proved.iter().position(|other| other.sums != *sums) {
        return Err(AnswerError::SumsDiffer { member });
    }
    let members = answers.len();
    let highest = ranges.iter().map(|range| range.highest(members, devices));
    let highest = highest.collect::<Result<Vec<_>, _>>()?;

    let mut logarithms = Logarithms::new();
    let total = |(total, Place { lane, ciphertext, .. }): (usize, Place)| {
        let shift = ranges[lane].noise_shift(members);
        // (total + noise)·G = C̄ − Σ answers − M·B·G
        let rest =
            proved.iter().fold(sums.points[ciphertext] - G.times(&shift.into()), |rest, answer| {
                rest - answer.parts[total]
            });
        logarithms
            .find(rest, -(shift as i64)..=highest[lane] as i64)
            .ok_or(AnswerError::NoLogarithm { lane })
    };
    layout.places().into_iter().enumerate().map(total).collect()
}
