//! Frozen values. If one changes, devices and servers of different releases no longer agree.
//!
//! The files in `vectors/` are from one run of [`shape`] under a throwaway key. The chooser is in
//! class 2, and holds the offer of `response.bin`, which is worth 9 to that class, and a spare.

use std::sync::Arc;

use super::*;
use crate::ProvingKey;
use crate::fold::{self, Fold};
use crate::link::Link;
use crate::verified::offer::{Request, Response};

const KEY: &[u8] = include_bytes!("vectors/key.bin");
const RESPONSE: &[u8] = include_bytes!("vectors/response.bin");
const UPLOAD: &[u8] = include_bytes!("vectors/upload.bin");
const SHARES: [&[u8]; 2] =
    [include_bytes!("vectors/shares-0.bin"), include_bytes!("vectors/shares-1.bin")];
const NOISES: [&[u8]; 2] =
    [include_bytes!("vectors/noise-0.bin"), include_bytes!("vectors/noise-1.bin")];
const ANSWERS: [&[u8]; 2] =
    [include_bytes!("vectors/answer-0.bin"), include_bytes!("vectors/answer-1.bin")];
const SCALES: [(u64, u64); 3] = [(7_559_480, 1155), (20_998_552, 3206), (20_998_552, 3206)];

fn shape() -> Shape {
    Shape::new(11, &[set(1, 9)], &[], 2).unwrap()
}

fn shares() -> [PublicShares; 2] {
    [0, 1].map(|at| {
        PublicShares::verify(&shape(), &[3; 32], &[at; 32], SHARES[usize::from(at)]).unwrap()
    })
}

fn context() -> Context {
    let key = Arc::new(ProvingKey::from_bytes(KEY, 2).unwrap());
    Context::new(&RUN, &shape(), &Keys::sum(&shape(), &shares()).unwrap(), key).unwrap()
}

#[test]
fn a_stored_message_2_is_still_accepted_and_opens_to_the_same_bit() {
    let (link, fold_key) = (Link::new(&[6; 32], &RUN, End::Second), 5u8.into());
    let tag = crate::tag::tag(&RUN, &DEVICE, 0, &SEED);
    let request = Request { tag, choice: fold::choose(&fold_key, 2) };
    let Response { sender, rows, offer } = Response::parse(&shape(), RESPONSE).unwrap();
    let context = context();
    let choice = Fold::new(&link, &tag, &request.choice, &sender).open(&fold_key, 2, &rows);
    let spare = context.0.offers.capsule(&crate::tag::tag(&RUN, &DEVICE, 1, &SEED), &[0, 0]);
    let upload =
        upload::make(&context.0, (&DEVICE, &SEED), &[&offer, &spare], &[choice, 0], &[1, 1]);

    let secrets = [1, 2].map(|byte| KeyShares::from_bytes(&shape(), &secret_bytes(byte)).unwrap());
    let (sums, shares) = (context.check_upload(&DEVICE, &upload).unwrap(), shares());
    let answers = [0, 1].map(|member| secrets[member].answer(&BINDING, member, &sums));
    let answers = [0, 1].map(|member| (&shares[member], &answers[member][..]));
    assert_eq!(
        totals((&shape(), &Noise::none(&shape(), 2)), &BINDING, &answers, 1),
        Ok(vec![9, 1, 1])
    );
}

fn secret_bytes(member: u8) -> Vec<u8> {
    (0..4).flat_map(|key| [4 * member + key; 32]).collect()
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
    // The members' noise is [100, 0, −1] and [−20, 3, 0].
    let answers = [0, 1].map(|member| (&shares[member], ANSWERS[member]));
    assert_eq!(totals((&shape(), &noise), &BINDING, &answers, 1), Ok(vec![89, 4, 0]));
}
