//! The same inputs, again and again: whatever hides them must be fresh each time.

use std::collections::HashSet;

use blstrs::{G1Projective, Scalar};
use curve25519_dalek::Scalar as Exponent;
use ff::Field;

use super::super::offer::{Request, Response};
use super::super::schnorr::Schnorr;
use super::super::selection::Selection;
use super::*;
use crate::codec::{G1_LEN, SCALAR_LEN};
use crate::curve::G;
use crate::fold::{self, Fold};
use crate::link::{Link, MessageNumber};
use crate::public_curve::Short;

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
        let inputs = Inputs {
            class: 0,
            own: &[0],
            contacts: 1,
            neighbours: &[neighbour(1, End::First), None],
        };
        let (choosing, requests) = Choosing::start(&federation.context, &DEVICE, &inputs);
        let link = Link::new(&[1; 32], &RUN, End::First);
        let request = link
            .open(MessageNumber::Request, requests[0].as_ref().unwrap(), Shape::REQUEST_LEN)
            .unwrap();
        let opening = choosing.respond(&[None, None], &[vec![lane(&[], 0); 2], Vec::new()]).0;
        [request, opening.finish(&[None, None]).0]
    };
    assert_nothing_repeats((0..3).flat_map(run));
}

#[test]
fn nothing_in_a_response_repeats_and_the_opened_bits_vary() {
    let federation = Federation::new(&small_shape());
    let (key, link) = (Exponent::from(5u8), Link::new(&[1; 32], &RUN, End::First));
    let request = Request { tag: [2; 32], choice: fold::choose(&key, 1) };
    let respond = |_| {
        request.answer(&federation.context.0, &link, &[lane(&[1], 3), lane(&[], 0)], &mut rng())
    };
    let responses: Vec<_> = (0..100)
        .map(respond)
        .map(|bytes| Response::parse(federation.shape(), &bytes).unwrap())
        .collect();
    assert_nothing_repeats(
        responses
            .iter()
            .flat_map(|response| [response.sender.bytes.to_vec(), response.offer.bytes.clone()]),
    );
    let open = |response: &Response| {
        Fold::new(&link, &request.tag, &request.choice, &response.sender).open(
            &key,
            1,
            &response.rows,
        ) & 3
    };
    assert_eq!(responses.iter().map(open).collect::<HashSet<_>>().len(), 4);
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
    let uploads = (0..3).map(|_| federation.upload(&[&offers[0], &offers[1]], &[0, 0], &[0; 3]));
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
    assert_nothing_repeats((0..2).map(|_| federation.noise.seal(&federation.context, 0)));
}
