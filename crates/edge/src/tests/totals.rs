//! Totals open from plain numbers, which may be wrong in any way.

use colo_primitives::Hasher;
use colo_snark::codec::put_points;
use colo_snark::curve::G;

use super::*;
use crate::schnorr::Schnorr;

/// Those of the frozen run.
const LANES: LaneCounts = LaneCounts { pairs: 1, own: 3 };
const RANGES: [LaneRange; 4] = [
    LaneRange { most_per_device: 18, noise_bound: 1155 },
    LaneRange { most_per_device: 8, noise_bound: 3206 },
    LaneRange { most_per_device: 8, noise_bound: 3206 },
    LaneRange { most_per_device: 8, noise_bound: 3206 },
];

/// From the frozen answers of these members.
fn open(
    lanes: LaneCounts,
    ranges: &[LaneRange],
    members: &[usize],
    devices: u64,
) -> Result<Vec<i64>, AnswerError> {
    let shares = vectors::shares();
    let answers: Vec<_> = members.iter().map(|&at| (&shares[at], vectors::ANSWERS[at])).collect();
    totals(&lanes.into(), ranges, &BINDING, &answers, devices)
}

#[test]
fn a_result_opens_from_every_members_answer_in_order_and_from_no_others() {
    assert_eq!(open(LANES, &RANGES, &[0, 1], 1), Ok(vec![89, 4, 2, 0]));
    assert_eq!(open(LANES, &RANGES, &[], 1), Err(AnswerError::NoAnswers));
    assert_eq!(open(LANES, &RANGES, &[0], 1), Err(AnswerError::NoLogarithm { lane: 0 }));
    for (members, member) in [(&[1, 0][..], 0), (&[0, 0], 1), (&[0, 1, 1], 2)] {
        let cause = ProofError::Fails("the decryption");
        assert_eq!(open(LANES, &RANGES, members, 1), Err(AnswerError::Member { member, cause }));
    }
}

#[test]
fn lanes_that_are_not_the_runs_give_no_number() {
    let most = usize::MAX;
    for (pairs, own, ranges) in [
        (1, 2, 2),
        (1, 2, 4),
        (0, 0, 0),
        (2, 0, 2),
        (65, 2, 67),
        (1, 130, 131),
        (most, most, 3),
        (most, 4, 3),
    ] {
        assert_eq!(
            open(LaneCounts { pairs, own }, &vec![RANGES[0]; ranges], &[0, 1], 1),
            Err(AnswerError::Lanes { pairs, own, ranges })
        );
    }
    let wider = open(LaneCounts { pairs: 1, own: 4 }, &[RANGES[0]; 5], &[0, 1], 1);
    assert!(matches!(
        wider,
        Err(AnswerError::Member { member: 0, cause: ProofError::Malformed(_) })
    ));

    for (pairs, own) in [(1, 4), (most, 2), (1, most), (most / 96, 2)] {
        let shares =
            PublicShares::verify(LaneCounts { pairs, own }, &[3; 32], &[0; 32], vectors::SHARES[0]);
        assert!(matches!(shares, Err(ProofError::Malformed(DecodeError::Length { .. }))));
    }
    assert_eq!(PublicShares::published_len(LANES), vectors::SHARES[0].len());
}

#[test]
fn ranges_past_the_search_are_refused_however_large() {
    for (most_per_device, noise_bound, devices) in [
        (18, 1155, u64::MAX),
        (u64::MAX, 0, 1),
        (0, u64::MAX, 0),
        (0, 1 << 63, 0),
        (1 << 32, 0, 1 << 32),
        (0, (1 << 43) + 1, 0),
    ] {
        let ranges = [RANGES[0], RANGES[1], RANGES[2], LaneRange { most_per_device, noise_bound }];
        assert_eq!(open(LANES, &ranges, &[0, 1], devices), Err(AnswerError::Range { devices }));
    }
}

/// The proof's equations are paired off with the shares and the parts, so with no shares at all a
/// member would prove only that it knows its parts' logarithms.
#[test]
fn an_answer_needs_a_share_of_every_key() {
    let (shape, shares) = (vectors::shape(), PublicShares(Vec::new()));
    let mut answer = [vec![1], Sums::new(&shape).to_bytes()].concat();
    let secrets = [-blstrs::Scalar::from(5), 0.into(), 0.into(), 0.into(), 0.into()];
    let parts =
        |secrets: &[_]| secrets[..4].iter().map(|secret| G.times(secret)).collect::<Vec<_>>();
    put_points(&mut answer, &parts(&secrets));
    let mut transcript = Hasher::new(labels::DECRYPTION);
    transcript.bytes(RUN).bytes(BINDING.tally).number(0).bytes(shares.digest()).bytes(&answer);
    Schnorr::prove(transcript, parts, &secrets, &mut rng()).write(&mut answer);
    assert_eq!(
        totals_of(&shape, &Noise::none(&shape, 1), &[(&shares, &answer)], 1),
        Err(AnswerError::Member { member: 0, cause: ProofError::Fails("the decryption") })
    );
}
