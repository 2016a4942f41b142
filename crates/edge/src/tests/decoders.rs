//! No bytes make a decoder panic, and whatever one accepts is the only encoding of its value.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use super::*;
use crate::codec::FieldReader;
use crate::message::EdgeResponse;
use crate::{DecodeError, ServerKey, TallyError, Upload};

/// Feeds `recode` random strings, and `valid` cut, extended or with bits flipped.
fn check(valid: &[u8], cases: u32, recode: impl Fn(&[u8]) -> Option<Vec<u8>>) {
    assert_eq!(recode(valid).as_deref(), Some(valid));
    let length = valid.len();
    let (original, resized) = (valid.to_vec(), valid.to_vec());
    let flipped = vec(0..8 * length, 1..3).prop_map(move |bits| {
        let mut bytes = original.clone();
        bits.into_iter().for_each(|bit| bytes[bit / 8] ^= 1 << (bit % 8));
        bytes
    });
    let resized = (0..2 * length, any::<u8>()).prop_map(move |(length, filler)| {
        let mut bytes = resized.clone();
        bytes.resize(length, filler);
        bytes
    });
    let inputs = prop_oneof![6 => flipped, 1 => resized, 1 => vec(any::<u8>(), length)];
    let config = Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    };
    let property = |bytes: Vec<u8>| {
        prop_assert!(recode(&bytes).is_none_or(|recoded| recoded == bytes));
        Ok(())
    };
    TestRunner::new(config).run(&inputs, property).unwrap();
}

#[test]
fn message_1() {
    let shape = vectors::shape();
    check(vectors::REQUEST, 1000, |bytes| Some(EdgeRequest::parse(&shape, bytes).ok()?.to_bytes()));
}

#[test]
fn message_2() {
    check(vectors::RESPONSE, 1000, |bytes| {
        let EdgeResponse { encrypted, knowledge } =
            EdgeResponse::parse(&vectors::shape(), bytes).ok()?;
        let mut bytes = encrypted.to_bytes();
        knowledge.write(&mut bytes);
        Some(bytes)
    });
}

#[test]
fn sealed_messages() {
    let link = Link::new(&[1; 32], &RUN, End::First);
    let sealed = link.seal(MessageNumber::Request, vec![7; 40]);
    check(&sealed, 1000, |bytes| {
        link.open(MessageNumber::Request, bytes, 40).map(|_| sealed.clone())
    });
}

#[test]
fn uploads() {
    let shape = vectors::shape();
    check(vectors::UPLOAD, 1000, |bytes| Some(Upload::parse(&shape, bytes).ok()?.to_bytes()));
}

#[test]
fn a_tally_refuses_the_uploads_that_parsing_does_for_the_same_cause() {
    let (shape, secret) = (vectors::shape(), ServerSecret::generate());
    for index in 0..vectors::UPLOAD.len() {
        let mut bytes = vectors::UPLOAD.to_vec();
        bytes[index] ^= 1 << (index % 8);
        let refusal = Upload::parse(&shape, &bytes).err();
        assert_eq!(
            Tally::new(&RUN, &shape, 0, &secret).add(&[([1; 32], bytes)]).err(),
            refusal.map(|cause| TallyError::Upload { index: 0, cause })
        );
    }
}

#[test]
fn answers() {
    let shape = vectors::shape();
    check(vectors::ANSWER, 1000, |bytes| {
        Some(ServerAnswer::from_bytes(&shape, bytes).ok()?.to_bytes())
    });
}

#[test]
fn server_keys_and_secrets() {
    let secret = ServerSecret::from_bytes(&[2; 32]).unwrap();
    check(&*secret.to_bytes(), 1000, |b| {
        Some(ServerSecret::from_bytes(b).ok()?.to_bytes().to_vec())
    });
    check(&secret.public().to_bytes(), 1000, |b| {
        Some(ServerKey::from_bytes(b).ok()?.to_bytes().to_vec())
    });
    assert!(
        ServerKey::from_bytes(&[0; 32]).is_err() && ServerSecret::from_bytes(&[0; 32]).is_err()
    );
}

#[test]
fn proving_keys() {
    check(vectors::KEY, 100, |bytes| {
        ProvingKey::from_bytes(bytes, 1).ok().map(|_| vectors::KEY.to_vec())
    });
}

#[test]
fn points_outside_the_prime_order_group_are_refused() {
    fn small_x<const N: usize>(x: u8) -> [u8; N] {
        let mut bytes = [0; N];
        (bytes[0], bytes[N - 1]) = (0x80, x);
        bytes
    }
    let on_curve = |bytes: &_| blstrs::G1Affine::from_compressed_unchecked(bytes).is_some().into();
    let g1 = (1..).map(small_x).find(on_curve).unwrap();
    assert!(FieldReader::new("point", &g1, 48).unwrap().g1().is_err());
    let on_curve = |bytes: &_| blstrs::G2Affine::from_compressed_unchecked(bytes).is_some().into();
    let g2 = (1..).map(small_x).find(on_curve).unwrap();
    assert!(FieldReader::new("point", &g2, 96).unwrap().g2().is_err());
}

#[test]
fn an_error_names_the_cause_and_the_place() {
    let refusal = |index: usize, byte| {
        let mut bytes = vectors::UPLOAD.to_vec();
        bytes[index] = byte;
        Upload::parse(&vectors::shape(), &bytes).err()
    };
    assert_eq!(refusal(0, 2), Some(DecodeError::Version { what: "the upload", version: 2 }));
    assert_eq!(
        refusal(65, 2).unwrap().to_string(),
        "the upload has an invalid bit string at byte 65"
    );
}
