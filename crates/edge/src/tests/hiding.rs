//! Every secret random value is fresh. Totals come out right with constants too, so these tests
//! repeat a step on the same inputs and look at what a neighbour or a server would see.
//!
//! Right code fails one of them less than once in 10^9 runs.

use colo_primitives::limits::MAX_WEIGHT;

use std::collections::HashSet;
use std::hash::Hash;
use std::sync::LazyLock;

use blstrs::{G1Affine, G2Affine, G2Projective, Scalar, pairing};

use super::keys::{ArkKey, decode, encode};
use super::*;
use crate::Upload;
use crate::codec::FieldReader;
use crate::curve::{G, short_scalar, signed_scalar};
use crate::groth16::{FormProver, Proof, Prover};
use crate::message::EdgeResponse;

/// A fair bit stays the same through so many runs once in 2^39.
const RUNS: usize = 40;
const LANES: usize = 2;
const WEIGHT: u32 = 9;

/// Worth [`WEIGHT`] to class 1, in every lane.
fn table() -> Vec<Lane> {
    vec![lane(2, &[1], WEIGHT); LANES]
}

#[track_caller]
fn assert_never_repeats<T: Eq + Hash>(what: &str, values: impl IntoIterator<Item = T>) {
    let values: Vec<_> = values.into_iter().collect();
    assert!(values.len() > 1, "too few of {what} to compare");
    assert_eq!(values.iter().collect::<HashSet<_>>().len(), values.len(), "{what} repeats");
}

/// Each run has a word per slot, with a bit per lane. No bit may be constant or follow another.
#[track_caller]
fn assert_bits_vary_independently(what: &str, runs: impl Iterator<Item = Vec<u64>>) {
    let runs: Vec<_> = runs.collect();
    let bit = |run: &[u64], index: usize| run[index / LANES] >> (index % LANES) & 1;
    let varies = |of: &dyn Fn(&[u64]) -> u64| runs.iter().any(|run| of(run) != of(&runs[0]));
    for first in 0..runs[0].len() * LANES {
        assert!(varies(&|run| bit(run, first)), "{what}: bit {first} is constant");
        for second in 0..first {
            let differ = |run: &[u64]| bit(run, first) ^ bit(run, second);
            assert!(varies(&differ), "{what}: bit {first} follows bit {second}");
        }
    }
}

/// What others see of one run of a chooser. Slots 0 and 1 are answered, with σ = 0; slot 2 is not.
struct ChooserRun {
    requests: Vec<EdgeRequest>,
    upload: Upload,
}

static CHOOSER_RUNS: LazyLock<Vec<ChooserRun>> = LazyLock::new(|| {
    let federation = Federation::new(2, &[WEIGHT; LANES], 3);
    let (context, shape) = (&federation.context, federation.shape());
    let run = |_| {
        let mut requests = Vec::new();
        let (upload, accepted) = federation.run_device(1, 1, |slot, link, request| {
            requests.push(EdgeRequest::parse(shape, &request.to_bytes()).unwrap());
            if slot == 2 {
                return Vec::new();
            }
            let draft = new_draft(context, link, request, &table(), 0);
            draft.finish(context, link, request, &mut rng())
        });
        assert_eq!(accepted, [true, true, false]);
        ChooserRun { requests, upload: Upload::parse(shape, &upload).unwrap() }
    };
    (0..RUNS).map(run).collect()
});

#[test]
fn nothing_in_message_1_repeats() {
    let requests = || CHOOSER_RUNS.iter().flat_map(|run| &run.requests);
    assert_never_repeats("a tag", requests().map(|request| request.tag));
    assert_never_repeats("X", requests().map(|request| request.fold_choice.bytes));
    let choices = requests().flat_map(|request| &request.choices);
    assert_never_repeats("R", choices.map(G1Affine::to_compressed));
}

/// With σ fixed, an answered slot's flips vary only as the chooser's `c` does.
#[test]
fn flips_vary_in_every_slot_and_lane() {
    let flips = |run: &ChooserRun| run.upload.claims.iter().map(|claim| claim.flips).collect();
    assert_bits_vary_independently("flips", CHOOSER_RUNS.iter().map(flips));
}

#[test]
fn nothing_in_an_upload_repeats() {
    let uploads = || CHOOSER_RUNS.iter().map(|run| &run.upload);
    assert_never_repeats("a seed", uploads().map(|upload| upload.seed));
    let claims = uploads().flat_map(|upload| &upload.claims);
    assert_never_repeats("a voucher", claims.map(|claim| claim.voucher));
    let shares = uploads().flat_map(|upload| &upload.shares);
    assert_never_repeats("a share", shares.map(G1Affine::to_compressed));
}

/// One message 2, as a curious chooser in class 0 takes it apart.
struct Dissected {
    encrypted: EncryptedTable,
    /// The opened row of the fold. Class 0 is selected in no lane, so this is σ.
    sigma: u64,
    /// `χ`.
    challenge: Scalar,
    /// `z` for each lane's `ρ[0]`, `ρ[1]` and `Δ`.
    lane_responses: Vec<[Scalar; 3]>,
    /// `z` for `v`.
    blinder_response: Scalar,
}

impl Dissected {
    fn new(chooser: &Edge, response: &[u8]) -> Self {
        let shape = chooser.context.shape();
        let encrypted = EdgeResponse::parse(shape, response).unwrap().encrypted;
        let proof = &response[shape.response_len() - shape.knowledge_len()..];
        let mut reader = FieldReader::new("the proof", proof, proof.len()).unwrap();
        Self {
            // The chooser's c is 0.
            sigma: chooser.open(&encrypted).0.flips,
            encrypted,
            challenge: short_scalar(u128::from_le_bytes(reader.array().unwrap())),
            lane_responses: (0..LANES)
                .map(|_| [(); 3].map(|()| reader.scalar().unwrap()))
                .collect(),
            blinder_response: reader.scalar().unwrap(),
        }
    }

    /// `Δ = T[1] − T[0]`, where `T[x] = (x ⊕ σ)·w`.
    fn difference(&self, lane: usize) -> Scalar {
        signed_scalar(i64::from(WEIGHT) * [1, -1][self.sigma as usize >> lane & 1])
    }

    /// `v·I(v) = D − Σ Δ·I(Δ)`.
    fn blinding(&self) -> G1Projective {
        let differences = (0..LANES).map(|lane| self.difference(lane));
        self.encrypted.commitment - test_setup::key(LANES).commit(differences, &0.into())
    }

    /// `κ·G = z·G − χ·ρ·G` for each `ρ`, and likewise for each `Δ`.
    fn lane_nonces(&self) -> impl Iterator<Item = G1Projective> {
        (0..LANES).flat_map(|lane| {
            let [u0, u1] = self.encrypted.entries[lane].u.map(G1Projective::from);
            let witness = [u0, u1, G.times(&self.difference(lane))];
            let pairs = self.lane_responses[lane].iter().zip(witness);
            pairs.map(|(z, point)| G.times(z) - point * self.challenge)
        })
    }

    /// `κ·I(v) = z·I(v) − χ·v·I(v)`.
    fn blinder_nonce(&self) -> G1Projective {
        let key = test_setup::key(LANES);
        key.commit([].into_iter(), &self.blinder_response) - self.blinding() * self.challenge
    }
}

/// For each run of a builder, its two slots' answers to the very same messages 1.
static BUILDER_RUNS: LazyLock<Vec<Vec<Dissected>>> = LazyLock::new(|| {
    let federation = Federation::new(2, &[WEIGHT; LANES], 2);
    let (context, shape) = (&federation.context, federation.shape());
    let choosers = [0, 1].map(|secret| Edge {
        link: Link::new(&[secret; 32], &RUN, End::Second),
        ..Edge::new(context, 0, 0)
    });
    let requests = choosers
        .each_ref()
        .map(|edge| Some(edge.link.seal(MessageNumber::Request, edge.request.to_bytes())));
    let run = |_| {
        let neighbours = vec![neighbour(0, End::First), neighbour(1, End::First)];
        let (device, _) = Choosing::start(context, &[1; 32], 0, neighbours);
        let (_, responses) = device.respond(&requests, &[table(), table()]);
        let responses = choosers.iter().zip(responses).map(|(edge, sealed)| {
            let response =
                edge.link.open(MessageNumber::Response, &sealed.unwrap(), shape.response_len());
            Dissected::new(edge, &response.unwrap())
        });
        responses.collect()
    };
    (0..RUNS).map(run).collect()
});

fn responses() -> impl Iterator<Item = &'static Dissected> {
    BUILDER_RUNS.iter().flatten()
}

#[test]
fn no_point_of_message_2_repeats() {
    let tables = || responses().map(|response| &response.encrypted);
    assert_never_repeats("E", tables().map(|table| table.voucher.bytes));
    assert_never_repeats("B", tables().map(|table| table.range_proof.b.to_compressed()));
    let in_g1 = tables().flat_map(|table| {
        let entries = table.entries.iter().flat_map(|e| [e.u[0], e.u[1], e.v[0], e.v[1], e.z]);
        entries.chain([table.commitment, table.range_proof.a, table.range_proof.c])
    });
    assert_never_repeats("a point of G1", in_g1.map(|point| point.to_compressed()));
}

#[test]
fn the_opened_fold_bit_varies_in_every_slot_and_lane() {
    let opened = |run: &Vec<Dissected>| run.iter().map(|response| response.sigma).collect();
    assert_bits_vary_independently("the opened row", BUILDER_RUNS.iter().map(opened));
}

#[test]
fn the_blinder_is_fresh() {
    assert_never_repeats("v", responses().map(|response| response.blinding().to_compressed()));
}

/// Two responses under one nonce give the witness away, as does a nonce that is the witness.
#[test]
fn proof_nonces_are_fresh() {
    let points = responses().flat_map(|response| {
        let rhos = response.encrypted.entries.iter().flat_map(|lane| lane.u).map(Into::into);
        response.lane_nonces().chain(rhos).chain([response.blinder_nonce(), response.blinding()])
    });
    assert_never_repeats("a nonce", points.map(|point| point.to_compressed()));
}

#[test]
fn range_proofs_of_one_witness_differ_in_r_and_in_s() {
    let key = ProvingKey::from_bytes(vectors::KEY, 1).unwrap();
    let prover = Prover::new(&key, &[WEIGHT]);
    assert_r_and_s_differ([(); 2].map(|()| prover.prove(&key, &[4], &7.into(), &mut rng())));
    let prover = FormProver::new(&key, &[WEIGHT; 2]).for_public(&key, &[0, 4]);
    assert_r_and_s_differ([(); 2].map(|()| prover.prove(&key, &7.into(), &mut rng())));
}

fn assert_r_and_s_differ([first, second]: [Proof; 2]) {
    // (r − r′)·δ and (s − s′)·δ
    let by_r = G1Affine::from(G1Projective::from(first.a) - second.a);
    let by_s = G2Affine::from(G2Projective::from(first.b) - second.b);
    assert_ne!(by_r, G1Affine::default(), "r is constant");
    assert_ne!(by_s, G2Affine::default(), "s is constant");

    let stock: ArkKey = decode(vectors::KEY);
    let delta_g1 = G1Affine::from_compressed(&encode(&stock.delta_g1).try_into().unwrap());
    let delta_g2 = G2Affine::from_compressed(&encode(&stock.vk.delta_g2).try_into().unwrap());
    let (r, s) = (pairing(&by_r, &delta_g2.unwrap()), pairing(&delta_g1.unwrap(), &by_s));
    assert_ne!(r, s, "s follows r");
}

/// A key could be made to pass the trial for one known blinder and no other.
#[test]
fn a_key_is_tried_with_fresh_blinders() {
    let key = test_setup::key(1);
    let trials = [(); 2].into_iter().flat_map(|()| key.trial_proofs(&mut rng()));
    assert_never_repeats("D", trials.map(|(_, commitment)| commitment.to_compressed()));
}

#[test]
fn errors_that_cancel_under_equal_weights_are_found_in_any_two_slots() {
    let federation = Federation::new(2, &[WEIGHT; LANES], 3);
    for errors in [[1, -1, 0], [1, 0, -1], [0, 1, -1]] {
        let (_, accepted) = federation.run_device(1, 1, |slot, link, request| {
            let mut draft = new_draft(&federation.context, link, request, &table(), 0);
            let c = &mut draft.encrypted.range_proof.c;
            *c = (*c + G.times(&signed_scalar(errors[slot]))).into();
            draft.finish(&federation.context, link, request, &mut rng())
        });
        assert_eq!(accepted, errors.map(|error| error == 0));
    }
}

#[test]
fn server_keys_are_fresh() {
    assert_never_repeats("K", (0..RUNS).map(|_| ServerSecret::generate().public().to_bytes()));
}

#[test]
fn noise_is_drawn_for_each_answer_and_lane() {
    // So wide that two draws are equal less than once in 10^11.
    let shape = Shape::new(2, &[MAX_WEIGHT; LANES], 1000).unwrap();
    let noise = Noise::new(&shape, 1.0, 1e-6, 3, 1).unwrap();
    let secret = ServerSecret::generate();
    // With no upload, the pads are the noise alone.
    let pads = (0..4)
        .flat_map(|_| Tally::new(&RUN, &shape, 0, &secret).finish(Some(&noise)).pads.to_vec());
    assert_never_repeats("the noise", pads.map(|pad| pad.to_bytes_le()));
}
