//! Each cheat is refused, or gives no honest device's data extra influence.

use blstrs::{G1Affine, Scalar};
use curve25519_dalek::RistrettoPoint;

use super::*;
use crate::curve::{G, signed_scalar};
use crate::{TallyError, Upload, fold};

const CHEATED: Result<Vec<i64>, TotalError> = Err(TotalError::NoLogarithm { lane: 0 });

fn shift(point: &mut G1Affine, by: i64) {
    *point = (*point + G.times(&signed_scalar(by))).into();
}

/// The chooser's verdict on a tampered draft, which must be the same for every class, `c` and `σ`.
fn is_accepted(federation: &Federation, weight: u32, tamper: impl Fn(&Edge, &mut Draft)) -> bool {
    let verdicts = (0..8).map(|bits| {
        let edge = Edge::new(&federation.context, bits as usize & 1, bits >> 1 & 1);
        let mut draft = edge.draft(&[lane(2, &[1], weight)], bits >> 2);
        tamper(&edge, &mut draft);
        edge.accept(&edge.finish(draft)).is_some()
    });
    let verdicts: Vec<_> = verdicts.collect();
    assert!(verdicts.iter().all(|&verdict| verdict == verdicts[0]), "{verdicts:?}");
    verdicts[0]
}

fn edit(federation: &Federation, upload: &mut Vec<u8>, change: impl FnOnce(&mut Upload)) {
    let mut parsed = Upload::parse(federation.shape(), upload).unwrap();
    change(&mut parsed);
    *upload = parsed.to_bytes();
}

#[test]
fn a_weight_over_the_bound_is_refused() {
    let federation = Federation::new(2, &[9], 1);
    assert!(is_accepted(&federation, 9, |_, _| ()));
    for weight in [10, 23, 1 << 25, u32::MAX] {
        assert!(!is_accepted(&federation, weight, |_, _| ()));
    }
}

#[test]
fn a_range_proof_for_a_larger_bound_is_refused_even_with_the_bound_smuggled_into_d() {
    let (federation, lenient) = (Federation::new(2, &[9], 1), Federation::new(2, &[100], 1));
    let prove = |draft: &mut Draft| {
        let (prover, key) = (lenient.context.prover(), lenient.context.key());
        draft.encrypted.range_proof =
            prover.prove(key, &[draft.lanes[0].difference], &draft.blinder, &mut rng());
    };
    assert!(!is_accepted(&federation, 100, |_, draft| prove(draft)));
    assert!(!is_accepted(&federation, 100, |edge, draft| {
        prove(draft);
        let excess = lenient.context.verifier().public_input - edge.context.verifier().public_input;
        draft.encrypted.commitment = (draft.encrypted.commitment + excess).into();
        assert!(
            edge.has_range_proof(&draft.encrypted),
            "only the proof of knowledge stands in the way"
        );
    }));
}

#[test]
fn a_range_proof_of_another_difference_is_refused() {
    let federation = Federation::new(2, &[9], 1);
    for claim_the_small_one in [false, true] {
        assert!(!is_accepted(&federation, 1000, |edge, draft| {
            let small = edge.draft(&[lane(2, &[1], 1)], 0);
            draft.encrypted.commitment = small.encrypted.commitment;
            draft.encrypted.range_proof = small.encrypted.range_proof;
            draft.blinder = small.blinder;
            if claim_the_small_one {
                draft.lanes[0].difference = 1;
            }
        }));
    }
}

#[test]
fn one_spoiled_entry_is_refused_whichever_the_chooser_wants() {
    let federation = Federation::new(2, &[9], 1);
    for entry in [0, 1] {
        assert!(!is_accepted(&federation, 1, |_, d| shift(
            &mut d.encrypted.entries[0].u[entry],
            1
        )));
        assert!(!is_accepted(&federation, 1, |_, d| shift(
            &mut d.encrypted.entries[0].v[entry],
            1
        )));
    }
}

#[test]
fn a_spoiled_fold_row_is_only_another_table() {
    let federation = Federation::new(2, &[9], 1);
    assert!(is_accepted(&federation, 9, |_, draft| draft.encrypted.rows[1] ^= 1));
    for class in [0, 1] {
        let (upload, _) = federation.run_device(1, class, |_, link, request| {
            let table = [lane(2, &[1], 9)];
            let mut draft = new_draft(&federation.context, link, request, &table, 0);
            draft.encrypted.rows[1] ^= 1;
            draft.finish(&federation.context, link, request, &mut rng())
        });
        assert_eq!(federation.totals(&vec![([1; 32], upload)]), Ok(vec![0]));
    }
}

#[test]
fn whatever_the_masks_the_class_moves_a_share_by_the_proved_difference() {
    let federation = Federation::new(2, &[9], 1);
    for flip in [0, 1] {
        // With σ = 0, x is the class. Both choosers show the same flip.
        let offsets = [0, 1].map(|class| {
            let edge = Edge::new(&federation.context, class as usize, class ^ flip);
            let mut draft = edge.draft(&[lane(2, &[1], 9)], 0);
            let honest = edge.open(&draft.encrypted).1[0];
            let entries = &mut draft.encrypted.entries[0];
            entries.v.iter_mut().for_each(|v| shift(v, 1 << 40));
            shift(&mut entries.z, -12_345);
            edge.open(&edge.accept(&edge.finish(draft)).unwrap()).1[0] - honest
        });
        assert!(offsets[0] == offsets[1] && offsets[0] != G1Projective::identity());
    }
}

#[test]
fn an_entry_that_opens_to_the_identity_is_accepted_like_any_other() {
    let federation = Federation::new(2, &[9], 1);
    let zero_masks = |edge: &Edge, draft: &mut Draft| {
        let (choice, masks) = (&edge.request.choices[0], [Scalar::from(0); 2]);
        (draft.encrypted.entries[0], draft.lanes[0]) =
            crate::transfer::Entries::encrypt(choice, 9, 0.into(), &masks, &mut rng());
        let (key, blinder) = (edge.context.key(), &draft.blinder);
        draft.encrypted.commitment = key.commit([9.into()].into_iter(), blinder).into();
        draft.encrypted.range_proof = edge.context.prover().prove(key, &[9], blinder, &mut rng());
    };
    assert!(is_accepted(&federation, 9, zero_masks));
    let edge = Edge::new(&federation.context, 0, 0);
    let mut draft = edge.draft(&[lane(2, &[1], 9)], 0);
    zero_masks(&edge, &mut draft);
    assert_eq!(edge.open(&draft.encrypted).1, [G1Projective::identity()]);
}

#[test]
fn no_byte_of_message_2_can_change() {
    let federation = Federation::new(3, &[9], 1);
    let edge = Edge::new(&federation.context, 0, 0);
    let response = edge.finish(edge.draft(&[lane(3, &[1], 9)], 0));
    assert_eq!(response.len(), 657);
    for index in 0..response.len() {
        // Bit 5 of a point's first byte is its sign, so the changed point still decodes. Bit 7 is
        // where flags and padding are.
        for bit in [0, 5, 7] {
            let mut changed = response.clone();
            changed[index] ^= 1 << bit;
            assert!(edge.accept(&changed).is_none(), "bit {bit} of byte {index}");
        }
    }
    assert!(edge.accept(&response).is_some());
}

#[test]
fn message_2_is_good_for_one_link_and_one_message_1() {
    let federation = Federation::new(2, &[9], 1);
    let changes: [fn(&mut Edge); 4] = [
        |edge| edge.link = Link::new(&[6; 32], &RUN, End::Second),
        |edge| edge.link = Link::new(&[6; 32], &[2; 32], End::First),
        |edge| edge.request.tag[31] ^= 1,
        |edge| edge.request.fold_choice = RistrettoPoint::default().into(),
    ];
    for change in changes {
        let mut edge = Edge::new(&federation.context, 0, 0);
        let response = edge.finish(edge.draft(&[lane(2, &[1], 9)], 0));
        change(&mut edge);
        assert!(edge.accept(&response).is_none());
    }
}

#[test]
fn bad_proofs_in_a_round_are_isolated_even_if_their_errors_cancel() {
    let federation = Federation::new(2, &[9], 6);
    let (upload, accepted) = federation.run_device(1, 1, |slot, link, request| {
        let table = [lane(2, &[1], slot as u32 + 1)];
        let mut draft = new_draft(&federation.context, link, request, &table, 1);
        shift(&mut draft.encrypted.range_proof.c, [1, 0, 0, -1, 0, 0][slot]);
        draft.finish(&federation.context, link, request, &mut rng())
    });
    assert_eq!(accepted, [false, true, true, false, true, true]);
    assert_eq!(federation.totals(&vec![([1; 32], upload)]), Ok(vec![2 + 3 + 5 + 6]));
}

#[test]
fn a_proof_of_identities_is_refused() {
    let federation = Federation::new(2, &[9], 1);
    assert!(
        !is_accepted(&federation, 1, |_, draft| draft.encrypted.range_proof.b = Default::default())
    );
    assert!(!is_accepted(&federation, 1, |_, draft| {
        let proof = &mut draft.encrypted.range_proof;
        (proof.a, proof.b, proof.c) = Default::default();
    }));
}

#[test]
fn a_request_is_answered_only_on_its_own_link_and_run() {
    let federation = Federation::new(2, &[1], 1);
    let start = |end| Choosing::start(&federation.context, &[1; 32], 0, vec![neighbour(1, end)]);
    let request = Edge::new(&federation.context, 0, 0).request.to_bytes();
    let is_answered = |run: &[u8; 32], chooser, message, bytes: &[u8]| {
        let sealed = Link::new(&[1; 32], run, chooser).seal(message, bytes.to_vec());
        start(End::First).0.respond(&[Some(sealed)], &[vec![lane(2, &[0], 1)]]).1[0].is_some()
    };
    assert!(is_answered(&RUN, End::Second, MessageNumber::Request, &request));
    assert!(!is_answered(&RUN, End::First, MessageNumber::Request, &request));
    // As when a server shows the neighbour another key.
    assert!(!is_answered(&[2; 32], End::Second, MessageNumber::Request, &request));
    assert!(!is_answered(&RUN, End::Second, MessageNumber::Response, &request));
    assert!(!is_answered(&RUN, End::Second, MessageNumber::Request, &request[1..]));
    assert!(!is_answered(&RUN, End::Second, MessageNumber::Request, &[0xff; 112]));
}

#[test]
fn a_fold_key_that_is_the_identity_leaves_the_other_rows_hidden() {
    use curve25519_dalek::Scalar;
    let federation = Federation::new(64, &[1], 1);
    let mut edge = Edge::new(&federation.context, 0, 0);
    edge.request.fold_choice = fold::choose(&Scalar::ZERO, 7);
    let y = Scalar::random(&mut rng());
    let voucher = RistrettoPoint::mul_base(&y).into();
    let fold = edge.request.fold(&edge.link, &voucher);
    let rows = fold.encrypt(&y, &[42; 64]);
    let opened = (0..64).filter(|&class| fold.open(&Scalar::ZERO, class, &rows) == 42);
    assert_eq!(opened.collect::<Vec<_>>(), [7]);
}

#[test]
fn a_scaled_share_gives_no_total() {
    let federation = Federation::new(2, &[9], 1);
    let mut uploads = vec![federation.star(1, 1, &[vec![lane(2, &[1], 9)]])];
    assert_eq!(federation.totals(&uploads), Ok(vec![9]));
    edit(&federation, &mut uploads[0].1, |u| u.shares[0] = (u.shares[0] * Scalar::from(2)).into());
    assert_eq!(federation.totals(&uploads), CHEATED);
}

#[test]
fn a_voucher_used_in_two_slots_gives_no_total() {
    let federation = Federation::new(2, &[9], 3);
    let (mut upload, _) = federation.run_device(1, 0, |_, _, _| Vec::new());
    let seed = Upload::parse(federation.shape(), &upload).unwrap().seed;
    let tag = |slot| crate::tag::tag(&RUN, &[1; 32], slot, &seed);
    let own = |slot| {
        let own = voucher::issue(&federation.context, &[tag(slot)], &mut rng()).remove(0);
        (VoucherClaim { voucher: own.public.bytes, flips: 0 }, G.times(&own.masks[0][0]))
    };
    let mut edge = Edge::new(&federation.context, 1, 0);
    edge.request.tag = tag(0);
    let (claim, shares) = edge.open(&edge.draft(&[lane(2, &[1], 9)], 0).encrypted);
    let victim = (claim, shares[0]);

    for (second, expected) in [(own(1), Ok(vec![9])), (victim, CHEATED)] {
        let parts = [victim, second, own(2), own(3)];
        edit(&federation, &mut upload, |upload| {
            upload.claims = parts.iter().map(|part| part.0).collect();
            upload.shares = vec![parts.iter().map(|part| part.1).sum::<G1Projective>().into()];
        });
        assert_eq!(federation.totals(&vec![([1; 32], upload.clone())]), expected);
    }
}

#[test]
fn vouchers_copied_by_another_device_give_no_total() {
    let federation = Federation::new(2, &[9], 1);
    let original = federation.star(1, 1, &[vec![lane(2, &[1], 9)]]);
    let copy = ([2; 32], original.1.clone());
    assert_eq!(federation.totals(&vec![original, copy]), CHEATED);
}

#[test]
fn a_changed_flip_or_seed_gives_no_total() {
    let federation = Federation::new(2, &[9], 1);
    let changes: [fn(&mut Upload); 2] = [|u| u.claims[0].flips ^= 1, |u| u.seed[0] ^= 1];
    for change in changes {
        let mut uploads = vec![federation.star(1, 1, &[vec![lane(2, &[1], 9)]])];
        edit(&federation, &mut uploads[0].1, change);
        assert_eq!(federation.totals(&uploads), CHEATED);
    }
}

#[test]
fn servers_accept_the_identity_and_duplicates_as_vouchers_since_a_chooser_does() {
    let federation = Federation::new(2, &[9], 2);
    let (upload, accepted) = federation.run_device(1, 1, |_, link, request| {
        let table = [lane(2, &[1], 9)];
        let mut draft = new_draft(&federation.context, link, request, &table, 0);
        draft.encrypted.voucher = RistrettoPoint::default().into();
        draft.finish(&federation.context, link, request, &mut rng())
    });
    assert_eq!(accepted, [true, true]);
    assert!(Upload::parse(federation.shape(), &upload).is_ok());
    assert_eq!(federation.tally(0).add(&[([1; 32], upload)]), Ok(()));
}

#[test]
fn a_tally_counts_a_device_once_and_a_refused_page_not_at_all() {
    let federation = Federation::new(2, &[9], 1);
    let [first, second] = [1, 2].map(|id| federation.star(id, 1, &[vec![lane(2, &[1], 9)]]));
    let mut tally = federation.tally(0);
    assert_eq!(tally.add(&[first.clone(), first.clone()]), Err(TallyError::Order { index: 1 }));
    tally.add(std::slice::from_ref(&first)).unwrap();
    assert_eq!(tally.add(std::slice::from_ref(&first)), Err(TallyError::Order { index: 0 }));
    let refused = tally.add(&[second.clone(), ([3; 32], vec![])]);
    assert!(matches!(refused, Err(TallyError::Upload { index: 1, .. })));
    tally.add(std::slice::from_ref(&second)).unwrap();
    assert_eq!(
        tally.finish(None).to_bytes(),
        federation.answers(&vec![first, second], None)[0].to_bytes()
    );
}

#[test]
fn answers_that_do_not_belong_together_are_named() {
    let federation = Federation::new(2, &[9], 1);
    let shape = federation.shape();
    let mut answers =
        federation.answers(&vec![federation.star(1, 1, &[vec![lane(2, &[1], 9)]])], None);
    let noise = Noise::new(shape, 1.0, 1e-6, 3, 1).unwrap();
    assert_eq!(combine(shape, &[], 1, None), Err(TotalError::NoAnswers));
    assert_eq!(combine(shape, &answers[1..], 1, None), CHEATED);
    let short = combine(shape, &answers[1..], 1, Some(&noise));
    assert_eq!(short, Err(TotalError::AnswerCount { expected: 3, actual: 2 }));
    let wider = combine(&Shape::new(2, &[9, 9], 1).unwrap(), &answers, 1, None);
    assert_eq!(wider, Err(TotalError::LaneCount { server: 0, expected: 2, actual: 1 }));

    // One device on one slot cannot reach 10.
    answers[0].pads[0] -= Scalar::from(1);
    assert_eq!(combine(shape, &answers, 1, None), CHEATED);
    answers[2] = federation.tally(2).finish(None);
    assert_eq!(combine(shape, &answers, 1, None), Err(TotalError::UploadSumsDiffer { server: 2 }));
}
