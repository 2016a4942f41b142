//! Finished results that 8d615ab wrote without proofs of uploads.
//!
//! Each file has three servers' answers for two devices, whose pairs add up to 36 and 1,482. The
//! numbers expected here are those that 8d615ab made of them.

use super::*;
use crate::stored::{StoredError, UnverifiedRun, unverified_totals};

const EXACT: &[u8] = include_bytes!("vectors/unverified-exact.bin");
const NOISY: &[u8] = include_bytes!("vectors/unverified-noisy.bin");
const ANSWER_LEN: usize = 161;

fn run(privacy: Option<(f64, f64)>) -> UnverifiedRun {
    UnverifiedRun { lane_bounds: vec![9, 1000], slots: 2, privacy, max_malicious: 1 }
}

fn open(
    run: &UnverifiedRun,
    answers: &[u8],
    devices: u64,
) -> Result<(Vec<i64>, Option<f64>), StoredError> {
    unverified_totals(run, &answers.chunks(ANSWER_LEN).collect::<Vec<_>>(), devices)
}

#[test]
fn stored_answers_still_give_the_same_totals_and_deviation() {
    assert_eq!(open(&run(None), EXACT, 2), Ok((vec![36, 1482], None)));
    assert_eq!(open(&run(None), EXACT, u64::MAX), Ok((vec![36, 1482], None)));
    // The noise took one total below its range, and the other above.
    let (totals, sigma) = open(&run(Some((1.0, 1e-6))), NOISY, 2).unwrap();
    assert_eq!((totals, sigma), (vec![-16_751, 7858], Some(22198.756389746246)));
}

#[test]
fn a_total_outside_the_runs_range_gives_no_number() {
    let cheated = Err(StoredError::NoLogarithm { lane: 0 });
    assert_eq!(open(&run(None), NOISY, 2), cheated);
    assert_eq!(open(&run(None), EXACT, 1), cheated);
    assert_eq!(open(&run(None), &EXACT[ANSWER_LEN..], 2), cheated);
    assert_eq!(open(&run(Some((1.0, 1e-6))), &NOISY[ANSWER_LEN..], 2), cheated);
}

#[test]
fn answers_that_do_not_belong_together_are_named() {
    let refusal = |change: fn(&mut Vec<u8>)| {
        let mut answers = EXACT.to_vec();
        change(&mut answers);
        open(&run(None), &answers, 2).unwrap_err()
    };
    assert_eq!(refusal(Vec::clear), StoredError::NoAnswers);
    // The sign of the last point.
    assert_eq!(
        refusal(|answers| answers[3 * ANSWER_LEN - 48] ^= 0x20),
        StoredError::UploadSumsDiffer { server: 2 }
    );
    let what = "the server's answer";
    let malformed = |server, cause| StoredError::Malformed { server, cause };
    assert_eq!(
        refusal(|answers| answers[ANSWER_LEN] = 2),
        malformed(1, DecodeError::Version { what, version: 2 })
    );
    assert_eq!(
        refusal(|answers| answers[32] = 0xff),
        malformed(0, DecodeError::Field { what, field: "scalar", offset: 1 })
    );
    assert_eq!(
        refusal(|answers| answers.truncate(3 * ANSWER_LEN - 1)),
        malformed(2, DecodeError::Length { what, expected: 161, actual: 160 })
    );
}

#[test]
fn a_run_that_could_not_have_been_is_named() {
    let refusal = |change: fn(&mut UnverifiedRun)| {
        let mut run = run(Some((1.0, 1e-6)));
        change(&mut run);
        open(&run, NOISY, 2).unwrap_err()
    };
    let count = |what, limit, actual| SetupError::Count { what, limit, actual }.into();
    assert_eq!(refusal(|run| run.lane_bounds.clear()), count("lanes", 64, 0));
    assert_eq!(refusal(|run| run.slots = usize::MAX), count("slots", 65_536, usize::MAX));
    assert_eq!(
        refusal(|run| run.lane_bounds = vec![u32::MAX; 2]),
        SetupError::Bound { lane: 0, bound: u32::MAX }.into()
    );
    assert_eq!(refusal(|run| run.privacy = Some((1.0, 0.0))), NoiseError::Delta(0.0).into());
    assert_eq!(
        refusal(|run| run.max_malicious = 3),
        NoiseError::NoHonestServer { servers: 3, max_malicious: 3 }.into()
    );
    let lost = refusal(|run| run.privacy = Some((1e-300, 1e-300)));
    assert!(matches!(lost, StoredError::Noise(NoiseError::TooLarge { .. })));
}
