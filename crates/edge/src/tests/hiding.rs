//! The same inputs, again and again: whatever hides them must be fresh each time.

use std::collections::HashSet;

use blstrs::{G1Projective, Scalar};
use colo_primitives::limits::MAX_WEIGHT;
use colo_snark::codec::{FieldReader, G1_LEN, SCALAR_LEN};
use colo_snark::curve::G;
use colo_snark::groth16::Proof;
use colo_snark::public_curve::Short;
use curve25519_dalek::{RistrettoPoint, Scalar as Exponent};
use ff::Field;

use super::*;
use crate::context::PreparedRun;
use crate::fold::{self, Fold};
use crate::schnorr::Schnorr;
use crate::selection::Selection;

/// Every field starts at a multiple of 16 bytes, counted from the end of its message.
#[track_caller]
fn assert_nothing_repeats(messages: impl Iterator<Item = Vec<u8>>) {
    let mut seen = HashSet::new();
    for message in messages {
        for (place, piece) in message.rchunks_exact(16).enumerate() {
            assert!(seen.insert(piece.to_vec()), "piece {place} from the end");
        }
    }
}

#[test]
fn nothing_in_a_request_or_an_upload_repeats_even_among_spares() {
    let federation = Federation::new(&small_shape());
    let run = |_| {
        let mut sent = Vec::new();
        let (upload, _) = federation.choose(0, |_, _, request| {
            sent.push(request.to_bytes());
            Vec::new()
        });
        let inputs =
            Inputs { classes: &[0], rows: &[], own: &[0], contacts: 0, neighbours: &[None, None] };
        let (alone, silence) = Choosing::start(&federation.context, &DEVICE, &inputs);
        let alone = alone.respond(&silence, &[Vec::new(), Vec::new()]).0.finish(&silence).0;
        sent.extend([upload, alone, federation.context.idle_upload(&DEVICE)]);
        sent
    };
    assert_nothing_repeats((0..3).flat_map(run));
}

#[test]
fn nothing_in_a_response_repeats_and_the_opened_bits_vary_in_every_slot_and_lane() {
    // A fair bit stays the same through so many runs once in 2^39.
    const RUNS: usize = 40;
    let (federation, key) = (Federation::new(&small_shape()), Exponent::from(5u8));
    let request = Request { tag: [2; 32], choices: vec![fold::choose(&key, 1)] };
    let links = [0, 1].map(|slot| Link::new(&[slot; 32], &RUN, End::Second));
    let requests =
        links.each_ref().map(|link| Some(link.seal(MessageNumber::Request, request.to_bytes())));
    let tables = vec![vec![lane(&[1], 3), lane(&[], 0)]; 2];
    let (mut fields, mut runs) = (Vec::new(), Vec::new());
    for _ in 0..RUNS {
        let (_, sealed) = federation.start(0).0.respond(&requests, &tables);
        let mut bits = Vec::new();
        for (link, sealed) in links.iter().zip(sealed) {
            let shape = federation.shape();
            let bytes = link.open(MessageNumber::Response, &sealed.unwrap(), shape.response_len());
            let Response { sender, rows, offer } = Response::parse(shape, &bytes.unwrap()).unwrap();
            let opened = Fold::new(link, (&request.tag, 0), &request.choices[0], &sender)
                .open(&key, 1, &rows[0]);
            bits.extend([opened & 1, opened >> 1 & 1]);
            fields.extend([sender.bytes.to_vec(), offer.bytes]);
        }
        runs.push(bits);
    }
    assert_nothing_repeats(fields.into_iter());
    let varies = |of: &dyn Fn(&[u64]) -> u64| runs.iter().any(|run| of(run) != of(&runs[0]));
    for first in 0..4 {
        assert!(varies(&|run| run[first]), "bit {first} is constant");
        for second in 0..first {
            assert!(varies(&|run| run[first] ^ run[second]), "bit {first} follows bit {second}");
        }
    }
}

#[test]
fn a_fold_key_that_is_the_identity_leaves_the_other_rows_hidden() {
    let (link, choice) = (Link::new(&[1; 32], &RUN, End::First), fold::choose(&Exponent::ZERO, 7));
    let y = Exponent::random(&mut rng());
    let sender = RistrettoPoint::mul_base(&y).into();
    let fold = Fold::new(&link, (&[2; 32], 0), &choice, &sender);
    let rows = fold.encrypt(&y, &[42; 64]);
    let opened = (0..64).filter(|&class| fold.open(&Exponent::ZERO, class, &rows) == 42);
    assert_eq!(opened.collect::<Vec<_>>(), [7]);
}

/// A cheating chooser can claim the weight whatever its row says.
#[test]
fn a_lane_with_no_class_selected_has_no_weight() {
    for sigma in 0..4 {
        assert_eq!(*fold::mask(&[lane(&[], 9), lane(&[2], 4)], CLASSES, sigma).weights, [0, 4]);
    }
}

/// With values of 0, `E` is `r·G` and `D` is `v·I(v)`. Two responses under one nonce give the
/// witness away, as does a nonce that is the witness.
#[test]
fn a_capsules_blinders_and_their_nonces_are_fresh() {
    let federation = Federation::new(&small_shape());
    let PreparedRun { offers, proving_key, .. } = &*federation.context.0;
    let hidden = |bytes: Vec<u8>| {
        let reader = &mut FieldReader::new("a capsule", &bytes, Capsule::len(4)).unwrap();
        let points = reader.repeat(6, FieldReader::g1).unwrap();
        reader.bytes(Proof::LEN).unwrap();
        let Schnorr { challenge, responses } = Schnorr::read(reader, 6).unwrap();
        let (e, d) = (G1Projective::from(points[0]), G1Projective::from(points[5]));
        // κ·base = z·base − χ·w·base
        let r_nonce = G.times(&responses[0]) - e * challenge.scalar();
        let v_nonce = proving_key.blinder_input().times(&responses[1]) - d * challenge.scalar();
        let value_nonces = responses[2..].iter().map(|z| G.times(z));
        let all = [e, d, r_nonce, v_nonce].into_iter().chain(value_nonces);
        all.flat_map(|point| point.to_compressed()).collect()
    };
    let both = |_| [offers.seal(&[], &[0; 4], &mut rng()), offers.seal_zeros(&[], &mut rng())];
    assert_nothing_repeats((0..2).flat_map(both).map(hidden));
}

#[test]
fn a_proofs_nonces_are_fresh_and_independent() {
    let witness = [Scalar::ONE; 3];
    let nonces = |_| {
        let mut bytes = Vec::new();
        let proof = Schnorr::prove(
            colo_primitives::Hasher::new("test"),
            |_| Vec::new(),
            &witness,
            &mut rng(),
        );
        proof.write(&mut bytes);
        let challenge = Short(u128::from_le_bytes(bytes[..16].try_into().unwrap())).scalar();
        proof.responses.iter().flat_map(|response| (response - challenge).to_bytes_le()).collect()
    };
    assert_nothing_repeats((0..3).map(nonces));
}

/// With no choice set, `F` is `ρ·G`, `f_i` is `a_i`, and the rest of `Q` is `β·H`.
/// The blinders of `F′` and `Q′` come out in the same way.
#[test]
fn a_selection_of_the_same_offers_is_blinded_afresh_in_every_lane() {
    let federation = Federation::new(&small_shape());
    let offers = [0, 1].map(|slot| federation.offer(slot, &[0; 4]));
    let (length, each) = (Selection::len(2, 2), Selection::len(2, 1));
    let hashed = |kind: u8, slot: usize| {
        G1Projective::hash_to_curve(
            &[kind, slot as u8, 0, 0, 0, 0, 0, 0, 0],
            crate::labels::SELECTION_BASES.as_bytes(),
            &[],
        )
    };
    let hidden = |lane: &[u8]| {
        let point = |at: usize| {
            G1Projective::from_compressed(lane[at * G1_LEN..][..G1_LEN].try_into().unwrap())
                .unwrap()
        };
        let scalar = |at: usize| {
            Scalar::from_bytes_le(
                lane[6 * G1_LEN + at * SCALAR_LEN..][..SCALAR_LEN].try_into().unwrap(),
            )
            .unwrap()
        };
        let beta = point(2) - hashed(b'h', 0) * scalar(0) - hashed(b'h', 1) * scalar(1);
        let term = |slot| (hashed(b'g', slot) - hashed(b'h', slot) * scalar(slot)) * scalar(slot);
        let beta_nonce = point(5) - term(0) - term(1);
        let rho_nonce =
            point(3) - offers[0].ephemeral() * scalar(0) - offers[1].ephemeral() * scalar(1);
        let nonces = [0, 1].map(|slot| G.times(&scalar(slot)));
        [point(0), beta, beta_nonce, rho_nonce, nonces[0], nonces[1]]
            .iter()
            .flat_map(G1Projective::to_compressed)
            .collect::<Vec<_>>()
    };
    let uploads = (0..3).map(|_| federation.upload(&[&offers[0], &offers[1]], &[0, 0], &[0; 4]));
    assert_nothing_repeats(uploads.flat_map(|upload| {
        upload[upload.len() - length..].chunks(each).map(hidden).collect::<Vec<_>>()
    }));
}

#[test]
fn key_shares_and_noise_capsules_are_fresh() {
    let federation = Federation::new(&small_shape());
    assert_nothing_repeats(
        (0..3).map(|_| KeyShares::generate(federation.shape()).publish(&[0; 32], &[0; 32])),
    );
    // Each of four own lanes has a response of 0 in the two capsules that do not carry it.
    let without_zeros = |_| {
        let sealed = federation.noise.seal(&federation.context, 0);
        let (zeros, rest): (Vec<_>, Vec<_>) =
            sealed[1..].chunks(16).partition(|piece| *piece == [0; 16]);
        assert_eq!(zeros.len(), 4 * 2 * SCALAR_LEN / 16);
        rest.concat()
    };
    assert_nothing_repeats((0..2).map(without_zeros));
}

#[test]
fn the_nonces_of_an_answers_proof_are_fresh() {
    let federation = Federation::new(&small_shape());
    let (sums, proof) = (Sums::new(federation.shape()), Schnorr::len(federation.shape().keys()));
    let answers = (0..2).map(|_| federation.secrets[0].answer(&BINDING, 0, &sums));
    assert_nothing_repeats(answers.map(|answer| answer[answer.len() - proof..].to_vec()));
}

#[test]
fn noise_is_drawn_for_each_member_and_lane() {
    // So wide that two draws are equal less than once in 10^11.
    let shape = Shape::new(2, &[set(2, MAX_WEIGHT)], &[], 1000).unwrap();
    let noise = Noise::new(&shape, 1.0, 1e-6, 1, 0).unwrap();
    let secrets = KeyShares::generate(&shape);
    let keys = Keys::sum(&shape, &[secrets.public()]).unwrap();
    let context = Context::new(&RUN, &shape, &keys, test_setup::key(shape.key_size())).unwrap();
    let decrypted = |member| {
        let sums = noise.check(&context, member, &noise.seal(&context, member)).unwrap();
        let places = shape.layout().places();
        // (n + B)·G = C − k·E
        [0, 1]
            .map(|lane| sums.points[places[lane].ciphertext] - sums.points[0] * secrets.0[2 * lane])
    };
    let points = [0, 0, 1].into_iter().flat_map(decrypted);
    assert_nothing_repeats(points.map(|point| point.to_compressed().into()));
}
