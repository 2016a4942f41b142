//! No bytes make a decoder panic, and whatever one accepts is the only encoding of its value.

use rand::rngs::StdRng;
use rand::{Rng, RngExt, SeedableRng};

use super::*;
use crate::codec::put_rows;

/// Feeds `recode` random strings, and `valid` cut, extended or with bits flipped.
#[track_caller]
fn check(valid: &[u8], recode: impl Fn(&[u8]) -> Option<Vec<u8>>) {
    assert_eq!(recode(valid).as_deref(), Some(valid));
    let rng = &mut StdRng::seed_from_u64(1);
    for case in 0..1000 {
        let mut bytes = valid.to_vec();
        match case % 8 {
            0 => bytes.resize(rng.random_range(0..2 * valid.len()), rng.random()),
            1 => rng.fill_bytes(&mut bytes),
            _ => {
                for _ in 0..rng.random_range(1..=2) {
                    bytes[rng.random_range(0..valid.len())] ^= 1 << rng.random_range(0..8);
                }
            }
        }
        assert!(recode(&bytes).is_none_or(|recoded| recoded == bytes), "case {case}");
    }
}

#[test]
fn message_1() {
    check(vectors::REQUEST, |bytes| {
        Some(Request::parse(&vectors::shape(), bytes).ok()?.to_bytes())
    });
}

#[test]
fn message_2() {
    check(vectors::RESPONSE, |bytes| {
        let Response { sender, rows, offer } = Response::parse(&vectors::shape(), bytes).ok()?;
        let mut bytes = sender.point.compress().0.to_vec();
        put_rows(&mut bytes, &rows[0], 1);
        Some([bytes, offer.bytes].concat())
    });
}

#[test]
fn sealed_messages() {
    let link = Link::new(&[1; 32], &RUN, End::First);
    let sealed = link.seal(MessageNumber::Request, vec![7; 40]);
    check(&sealed, |bytes| link.open(MessageNumber::Request, bytes, 40).map(|_| sealed.clone()));
}

#[test]
fn keys_and_their_shares() {
    let (shape, shares) = (vectors::shape(), vectors::shares());
    check(&[2; 5 * 32], |bytes| {
        Some(KeyShares::from_bytes(&shape, bytes).ok()?.to_bytes().to_vec())
    });
    let keys = Keys::sum(&shape, &shares).unwrap().to_bytes();
    check(&keys, |bytes| Some(Keys::from_bytes(&shape, bytes).ok()?.to_bytes()));
    check(vectors::SHARES[0], |bytes| {
        let shares = PublicShares::verify(shape.lane_counts(), &[3; 32], &[0; 32], bytes);
        shares.is_ok().then(|| vectors::SHARES[0].to_vec())
    });
}

#[test]
fn sums() {
    let sums = vectors::context().check_upload(&DEVICE, vectors::UPLOAD).unwrap().to_bytes();
    check(&sums, |bytes| Some(Sums::from_bytes(&vectors::shape(), bytes).ok()?.to_bytes()));
}

#[test]
fn answers() {
    let (shape, shares, [first, second]) = (vectors::shape(), vectors::shares(), vectors::ANSWERS);
    let noise = Noise::new(&shape, 1.0, 1e-6, 2, 0).unwrap();
    check(first, |bytes| {
        let totals = totals_of(&shape, &noise, &[(&shares[0], bytes), (&shares[1], second)], 1);
        totals.is_ok().then(|| first.to_vec())
    });
}

#[test]
fn suspended_steps() {
    let federation = Federation::new(&Shape::new(CLASSES, &[set(1, 1)], &[], 1).unwrap());
    check(&federation.start(1).0.into_bytes(), |bytes| {
        Some(Choosing::from_bytes(&federation.context, bytes).ok()?.into_bytes().to_vec())
    });
}

#[test]
fn an_error_names_the_cause_and_the_place() {
    let mut upload = vectors::UPLOAD.to_vec();
    upload[0] = 2;
    assert_eq!(
        vectors::context().check_upload(&DEVICE, &upload),
        Err(DecodeError::Version { what: "the upload", version: 2 }.into())
    );
    // The rows take 11 bits of bytes 32 and 33.
    let mut response = vectors::RESPONSE.to_vec();
    response[33] |= 1 << 3;
    assert_eq!(
        Response::parse(&vectors::shape(), &response).err().unwrap().to_string(),
        "message 2 has an invalid bit string at byte 32"
    );
}
