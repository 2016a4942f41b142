//! Frozen values. If one changes, devices and servers of different releases no longer agree.
//!
//! The files in `vectors/` are from one run of [`shape`] under a throwaway key. The chooser is in
//! class 2, and holds the offer of `response.bin`, which is worth 9 to that class, and a spare.

use std::sync::Arc;

use super::*;
use crate::fold::{self, Fold};

const KEY: &[u8] = include_bytes!("vectors/key.bin");
pub(super) const REQUEST: &[u8] = include_bytes!("vectors/request.bin");
pub(super) const RESPONSE: &[u8] = include_bytes!("vectors/response.bin");
pub(super) const UPLOAD: &[u8] = include_bytes!("vectors/upload.bin");
pub(super) const SHARES: [&[u8]; 2] =
    [include_bytes!("vectors/shares-0.bin"), include_bytes!("vectors/shares-1.bin")];
const NOISES: [&[u8]; 2] =
    [include_bytes!("vectors/noise-0.bin"), include_bytes!("vectors/noise-1.bin")];
pub(super) const ANSWERS: [&[u8]; 2] =
    [include_bytes!("vectors/answer-0.bin"), include_bytes!("vectors/answer-1.bin")];
const SCALES: [(u64, u64); 4] =
    [(7_559_480, 1155), (20_998_552, 3206), (20_998_552, 3206), (20_998_552, 3206)];

pub(super) fn shape() -> Shape {
    Shape::new(11, &[set(1, 9)], &[], 2).unwrap()
}

pub(super) fn shares() -> [PublicShares; 2] {
    [0, 1].map(|at| {
        PublicShares::verify(shape().lane_counts(), &[3; 32], &[at; 32], SHARES[usize::from(at)])
            .unwrap()
    })
}

pub(super) fn context() -> Context {
    let key = Arc::new(ProvingKey::from_bytes(KEY, 2).unwrap());
    Context::new(&RUN, &shape(), &Keys::sum(&shape(), &shares()).unwrap(), key).unwrap()
}

#[test]
fn hashes() {
    let (link, request) =
        (Link::new(&[6; 32], &RUN, End::Second), Request::parse(&shape(), REQUEST).unwrap());
    let y = curve25519_dalek::Scalar::from(3u8);
    let sender = curve25519_dalek::RistrettoPoint::mul_base(&y).into();
    let rows =
        Fold::new(&link, (&request.tag, 0), &request.choices[0], &sender).encrypt(&y, &[0; 2]);
    let actual = [
        hex::encode(fold::BASE.basepoint().compress().0),
        hex::encode(Uploader { device: [2; 32], seed: [4; 32] }.tag(&RUN, 3)),
        format!("{:016x} {:016x}", rows[0], rows[1]),
        hex::encode(link.seal(MessageNumber::Request, b"colo".to_vec())),
        hex::encode(link.seal(MessageNumber::Response, b"colo".to_vec())),
        format!("{:.9}", rho_for(1.0, 1e-6)),
    ];
    let expected = [
        "20774a153128c4f2bce7c27bd5a750a09b004a08bd36a7de03a26b2edc527a20",
        "8221634dfaf6c96010f3c779b5c0e8abf2de1314cad23e10b37f2b47d8182ce8",
        "69d238776ba0ed0d 662c2a9ec72cf43b",
        "bb41fbf39a625c002065a1cf60231022438fbde6",
        "1f624bf0b3c27f68d2bf97386b034bc2ed403b5c",
        "0.024353374",
    ];
    assert_eq!(actual, expected);
}

#[test]
fn stored_scales_still_give_the_same_deviations() {
    let expected = [163.1274282911402, 453.13166852717103, 453.13166852717103, 453.13166852717103];
    assert_eq!(SCALES.map(|(units, _)| total_sigma(units, 2)), expected);
    let noise = Noise::new(&shape(), 1.0, 1e-6, 2, 0).unwrap().agreeing_to(&SCALES).unwrap();
    assert_eq!(noise.total_sigmas(), expected);
}

#[test]
fn a_stored_message_2_is_still_accepted_and_opens_to_the_same_bit() {
    let (link, fold_key) = (Link::new(&[6; 32], &RUN, End::Second), 5u8.into());
    let tag = UPLOADER.tag(&RUN, 0);
    let request = Request { tag, choices: vec![fold::choose(&fold_key, 2)] };
    let Response { sender, rows, offer } = Response::parse(&shape(), RESPONSE).unwrap();
    let context = context();
    let choice =
        Fold::new(&link, (&tag, 0), &request.choices[0], &sender).open(&fold_key, 2, &rows[0]);
    let spare = context.0.offers.capsule(&UPLOADER.tag(&RUN, 1), &[0, 0]);
    let upload = upload::make(
        &context.0,
        &UPLOADER,
        upload::Contents { offers: &[&offer, &spare], choices: &[choice, 0], own: &[1, 0, 1] },
        &[],
    );

    let secrets = [1, 2].map(|byte| KeyShares::from_bytes(&shape(), &secret_bytes(byte)).unwrap());
    let (sums, shares) = (context.check_upload(&DEVICE, &upload).unwrap(), shares());
    let answers = [0, 1].map(|member| secrets[member].answer(&BINDING, member, &sums));
    let answers = [0, 1].map(|member| (&shares[member], &answers[member][..]));
    assert_eq!(totals_of(&shape(), &Noise::none(&shape(), 2), &answers, 1), Ok(vec![9, 1, 0, 1]));
}

fn secret_bytes(member: u8) -> Vec<u8> {
    (0..5).flat_map(|key| [4 * member + key; 32]).collect()
}

#[test]
fn a_stored_run_still_gives_the_same_sums_and_totals() {
    let (context, shares) = (context(), shares());
    let noise = Noise::new(&shape(), 1.0, 1e-6, 2, 0).unwrap().agreeing_to(&SCALES).unwrap();
    let mut sums = context.check_upload(&DEVICE, UPLOAD).unwrap();
    for (member, capsules) in NOISES.iter().enumerate() {
        sums += &noise.check(&context, member, capsules).unwrap();
    }
    assert!(ANSWERS.iter().all(|answer| answer[1..].starts_with(&sums.to_bytes())));
    // The members' noise is [100, 0, 2, −1] and [−20, 3, 0, 0].
    let answers = [0, 1].map(|member| (&shares[member], ANSWERS[member]));
    assert_eq!(totals_of(&shape(), &noise, &answers, 1), Ok(vec![89, 4, 2, 0]));
}
