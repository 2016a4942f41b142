//! Every way to get a contribution wrong is refused, names its author and changes nothing.

use blstrs::{G1Affine, G1Projective, G2Projective, Scalar};
use ff::{Field, PrimeField};
use group::Group;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use super::{MEMBERS, at_step, chains, contribution, fixed_secrets, honest};
use crate::ceremony::knowledge::{Binding, FactorClaim, PROOF_LEN};
use crate::ceremony::steps::{HEADER_LEN, Points};
use crate::ceremony::{Ceremony, Fault, Flaw};

/// Member 1's turn in each phase, so that there is earlier work to destroy.
const PHASE_1: usize = 1;
const PHASE_2: usize = 3;

fn flaw(ceremony: &mut Ceremony, bytes: &[u8]) -> Flaw {
    let before = (ceremony.head(), ceremony.next_step());
    let fault = ceremony.apply(bytes).unwrap_err();
    assert_eq!((ceremony.head(), ceremony.next_step()), before);
    match fault {
        Fault::Invalid { author: 1, flaw } => flaw,
        other => panic!("{other}"),
    }
}

fn every_point(points: &mut Points) -> (Vec<&mut G1Projective>, Vec<&mut G2Projective>) {
    let (mut in_g1, mut in_g2) = (Vec::new(), Vec::new());
    match points {
        Points::Powers(powers) => {
            in_g1.extend(powers.tau_g1.iter_mut().chain(&mut powers.alpha_g1));
            in_g1.extend(&mut powers.beta_g1);
            in_g2.extend(powers.tau_g2.iter_mut().chain([&mut powers.beta_g2]));
        }
        Points::Deltas(deltas) => {
            for delta in deltas {
                in_g1.extend(delta.divided.iter_mut().chain([&mut delta.g1]));
                in_g2.push(&mut delta.g2);
            }
        }
    }
    (in_g1, in_g2)
}

#[test]
fn any_one_wrong_point_is_refused_even_under_fresh_proofs() {
    for step in [PHASE_1, PHASE_2] {
        let mut ceremony = at_step(step);
        let secrets = fixed_secrets(&ceremony);
        let mut points = ceremony.points.clone();
        let (in_g1, in_g2) = every_point(&mut points);
        for index in 0..in_g1.len() + in_g2.len() {
            let bytes = contribution(&ceremony, &secrets, |next| {
                let (mut in_g1, mut in_g2) = every_point(next);
                match index.checked_sub(in_g1.len()) {
                    None => *in_g1[index] += G1Projective::generator(),
                    Some(index) => *in_g2[index] += G2Projective::generator(),
                }
            });
            let flaw = flaw(&mut ceremony, &bytes);
            assert!(matches!(flaw, Flaw::Inconsistent(_) | Flaw::Knowledge(_)), "{index}: {flaw}");
        }
        ceremony.apply(&honest(&ceremony)).unwrap();
        assert_eq!(ceremony.head(), at_step(step + 1).head());
    }
}

#[test]
fn errors_that_cancel_in_a_plain_sum_are_refused() {
    for step in [PHASE_1, PHASE_2] {
        let mut ceremony = at_step(step);
        let bytes = contribution(&ceremony, &fixed_secrets(&ceremony), |next| {
            let (mut in_g1, _) = every_point(next);
            *in_g1[2] += G1Projective::generator();
            *in_g1[3] -= G1Projective::generator();
        });
        assert!(matches!(flaw(&mut ceremony, &bytes), Flaw::Inconsistent(_)));
    }
}

#[test]
fn secrets_of_zero_and_one_are_refused() {
    for (step, names) in [(PHASE_1, &["tau", "alpha", "beta"][..]), (PHASE_2, &["delta"; 2])] {
        let mut ceremony = at_step(step);
        for (index, name) in names.iter().enumerate() {
            let [zero, one] = [Scalar::ZERO, Scalar::ONE].map(|value| {
                let mut secrets = fixed_secrets(&ceremony);
                secrets[index] = value;
                contribution(&ceremony, &secrets, |_| {})
            });
            assert!(matches!(flaw(&mut ceremony, &zero), Flaw::Point { .. }));
            assert_eq!(flaw(&mut ceremony, &one), Flaw::Trivial(name));
        }
    }
}

#[test]
fn colluders_cannot_put_tau_in_the_domain_or_make_delta_gamma() {
    let eighth_root = Scalar::ROOT_OF_UNITY.pow([1 << (Scalar::S - 3)]);
    for (step, target, name) in [(PHASE_1, eighth_root, "tau"), (PHASE_2, Scalar::ONE, "delta")] {
        let mut ceremony = at_step(step);
        let mut secrets = fixed_secrets(&ceremony);
        secrets[0] = target * fixed_secrets(&at_step(step - 1))[0].invert().unwrap();
        let bytes = contribution(&ceremony, &secrets, |_| {});
        assert_eq!(flaw(&mut ceremony, &bytes), Flaw::Trivial(name));
    }
}

#[test]
fn well_formed_points_that_discard_earlier_work_are_refused() {
    for (step, name) in [(PHASE_1, "tau"), (PHASE_2, "delta")] {
        let mut ceremony = at_step(step);
        let secrets = fixed_secrets(&ceremony);
        let own: Vec<_> = secrets.iter().map(|&secret| secret.into()).collect();
        let afresh = at_step(step - 1).points.multiplied(&own);
        let bytes = contribution(&ceremony, &secrets, |next| *next = afresh.clone());
        assert_eq!(flaw(&mut ceremony, &bytes), Flaw::Knowledge(name));
    }
}

#[test]
fn every_proof_is_checked() {
    for step in [PHASE_1, PHASE_2] {
        let mut ceremony = at_step(step);
        let valid = honest(&ceremony);
        for scalar in 1..=2 * ceremony.secrets(step) {
            let mut bytes = valid.clone();
            bytes[valid.len() - scalar * PROOF_LEN / 2] ^= 1;
            assert!(matches!(flaw(&mut ceremony, &bytes), Flaw::Knowledge(_)));
        }
    }
}

#[test]
fn a_proof_holds_for_one_author_step_parent_circuit_and_secret() {
    let (before, secret) = (G1Projective::generator(), Scalar::from(7));
    let claim = |name, circuit| FactorClaim { name, circuit, before, after: before * secret };
    let binding = Binding::new(&MEMBERS[0], 0, b"parent");
    let proof = binding.prove(&claim("tau", [0; 32]), &secret, Scalar::from(9).into());
    assert_eq!(binding.verify(&claim("tau", [0; 32]), &proof), Ok(()));
    assert!(binding.verify(&claim("tau", [1; 32]), &proof).is_err());
    assert!(binding.verify(&claim("beta", [0; 32]), &proof).is_err());
    for (author, step, body) in [(1, 0, b"parent"), (0, 2, b"parent"), (0, 0, b"orphan")] {
        let other = Binding::new(&MEMBERS[author], step, body);
        assert!(other.verify(&claim("tau", [0; 32]), &proof).is_err());
    }
}

#[test]
fn a_contribution_counts_for_no_other_author_or_epoch() {
    for setup in [chains([0; 32], [MEMBERS[1], MEMBERS[0]]), chains([9; 32], MEMBERS)] {
        let (mut other, mut bytes) = (Ceremony::new(setup), honest(&at_step(0)));
        assert_eq!(other.apply(&bytes), Err(Fault::StaleParent { author: 0, head: other.head() }));
        bytes[1..HEADER_LEN].copy_from_slice(&other.head());
        let flaw = Flaw::Knowledge("tau");
        assert_eq!(other.apply(&bytes), Err(Fault::Invalid { author: 0, flaw }));
    }
}

#[test]
fn a_stale_parent_is_told_the_head_and_can_try_again() {
    for step in 1..4 {
        let mut ceremony = at_step(step);
        let fault = ceremony.apply(&honest(&at_step(step - 1))).unwrap_err();
        assert_eq!(fault, Fault::StaleParent { author: step % 2, head: ceremony.head() });
        assert!(fault.to_string().contains(&hex::encode(ceremony.head())));
        ceremony.apply(&honest(&ceremony)).unwrap();
    }
    assert_eq!(at_step(4).apply(&honest(&at_step(3))), Err(Fault::Complete));
}

#[test]
fn a_cut_or_padded_upload_is_refused_and_the_whole_one_accepted() {
    for step in [PHASE_1, PHASE_2] {
        let mut ceremony = at_step(step);
        let whole = honest(&ceremony);
        let (expected, padded) = (whole.len(), [&whole[..], &[0]].concat());
        for found in (0..expected).chain([expected + 1]) {
            assert_eq!(flaw(&mut ceremony, &padded[..found]), Flaw::Length { expected, found });
        }
        assert_eq!(flaw(&mut ceremony, &[&[2], &whole[1..]].concat()), Flaw::Version(2));
        ceremony.apply(&whole).unwrap();
    }
}

#[test]
fn a_curve_point_outside_the_group_is_refused() {
    let with_x = |x: u8| std::array::from_fn(|i| [0x80, x, 0][i.min(2)]);
    let on_curve = |bytes: &[u8; 48]| G1Affine::from_compressed_unchecked(bytes).is_some().into();
    let outside = (1..=u8::MAX).map(with_x).find(on_curve).unwrap();
    let mut ceremony = at_step(PHASE_1);
    let (mut bytes, offset) = (honest(&ceremony), HEADER_LEN + 5 * 48);
    bytes[offset..offset + 48].copy_from_slice(&outside);
    assert_eq!(flaw(&mut ceremony, &bytes), Flaw::Point { offset });
}

#[test]
fn no_change_to_the_bytes_is_accepted_or_panics() {
    let config =
        Config { rng_seed: RngSeed::Fixed(4), failure_persistence: None, ..Config::default() };
    for step in [PHASE_1, PHASE_2] {
        let ceremony = std::cell::RefCell::new(at_step(step));
        let valid = honest(&ceremony.borrow());
        let noise = prop_oneof![
            (0..8).prop_map(|bit| vec![1u8 << bit]),
            proptest::collection::vec(1..=u8::MAX, 1..valid.len()),
        ];
        let outcome =
            TestRunner::new(config.clone()).run(&(any::<Index>(), noise), |(at, noise)| {
                let mut bytes = valid.clone();
                let changed = bytes[at.index(valid.len())..].iter_mut();
                changed.zip(noise).for_each(|(byte, noise)| *byte ^= noise);
                let author = ceremony.borrow_mut().apply(&bytes).map_err(|fault| fault.author());
                prop_assert_eq!(author, Err(Some(1)));
                Ok(())
            });
        outcome.unwrap();
        ceremony.borrow_mut().apply(&valid).unwrap();
    }
}
