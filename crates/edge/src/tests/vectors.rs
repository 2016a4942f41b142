//! Frozen values. If one changes, devices and servers of different releases no longer agree.
//!
//! The files in `vectors/` are from one run of [`shape`] under a throwaway key. The chooser is in
//! class 2, and each of its neighbours has a table that is worth 9 to that class.

use super::*;
use crate::curve::H;
use crate::voucher::Pads;
use crate::{fold, rho_for};

pub(super) const KEY: &[u8] = include_bytes!("vectors/key.bin");
pub(super) const REQUEST: &[u8] = include_bytes!("vectors/request.bin");
pub(super) const RESPONSE: &[u8] = include_bytes!("vectors/response.bin");
pub(super) const UPLOAD: &[u8] = include_bytes!("vectors/upload.bin");
pub(super) const ANSWER: &[u8] = include_bytes!("vectors/answer.bin");

pub(super) fn shape() -> Shape {
    Shape::new(11, &[9], 2).unwrap()
}

/// Loading the key also shows that the prover still fits the circuit that it was made for.
fn federation() -> Federation {
    Federation::with_key(&shape(), Arc::new(ProvingKey::from_bytes(KEY, 1).unwrap()))
}

#[test]
fn hashes() {
    let link = Link::new(&[6; 32], &RUN, End::Second);
    let request = EdgeRequest::parse(&shape(), REQUEST).unwrap();
    let y = curve25519_dalek::Scalar::from(3u8);
    let voucher = curve25519_dalek::RistrettoPoint::mul_base(&y).into();
    let rows = request.fold(&link, &voucher).encrypt(&y, &[0; 2]);
    let pads = Pads::new(&RUN, &[2; 32], &[3; 32], &[4; 32], 5, 2);
    let actual = [
        hex::encode(H.base().to_compressed()),
        hex::encode(fold::BASE.basepoint().compress().0),
        hex::encode(crate::tag::tag(&RUN, &[2; 32], 3, &[4; 32])),
        hex::encode(pads.get(0, true).to_bytes_le()),
        hex::encode(pads.get(1, false).to_bytes_le()),
        format!("{:016x} {:016x}", rows[0], rows[1]),
        hex::encode(link.seal(MessageNumber::Request, b"colo".to_vec())),
        hex::encode(link.seal(MessageNumber::Response, b"colo".to_vec())),
        format!("{:.9}", rho_for(1.0, 1e-6)),
    ];
    let expected = [
        "839d2e13483913935957d7d71bfd8eafc4aebb539e5dab589f763caad5eb5322043fcc49054e6bdfe023721019e335dd",
        "20774a153128c4f2bce7c27bd5a750a09b004a08bd36a7de03a26b2edc527a20",
        "8221634dfaf6c96010f3c779b5c0e8abf2de1314cad23e10b37f2b47d8182ce8",
        "30b73808c643dbc28b13820811358cb309af33bf9aa48de8bc1ec486d9448d6d",
        "e778c993658c79118bd58cb586eacb027320717ca48e66b6235449783638e239",
        "79de0d4562819efe 0e3f713355dfd002",
        "bb41fbf39a625c002065a1cf60231022438fbde6",
        "1f624bf0b3c27f68d2bf97386b034bc2ed403b5c",
        "0.024353374",
    ];
    assert_eq!(actual, expected);
}

#[test]
fn a_stored_message_2_is_still_accepted() {
    let federation = federation();
    let mut edge = Edge::new(&federation.context, 2, 0);
    edge.request = EdgeRequest::parse(&shape(), REQUEST).unwrap();
    assert!(edge.accept(RESPONSE).is_some());
}

#[test]
fn a_stored_upload_still_gives_the_same_answer_and_total() {
    let (federation, uploads) = (federation(), vec![([1; 32], UPLOAD.to_vec())]);
    assert_eq!(federation.answers(&uploads, None)[0].to_bytes(), ANSWER);
    assert_eq!(federation.totals(&uploads), Ok(vec![18]));
}
