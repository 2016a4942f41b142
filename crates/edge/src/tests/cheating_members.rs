use blstrs::G1Projective;
use colo_snark::codec::G1_LEN;
use colo_snark::curve::G;
use group::Group;

use super::*;

#[test]
fn a_key_share_needs_its_own_proof_for_this_query_and_this_member() {
    let (shape, query, member) = (small_shape(), [3; 32], [4; 32]);
    let secrets = KeyShares::generate(&shape);
    let published = secrets.publish(&query, &member);
    let verify = |query, member, bytes: &[u8]| {
        PublicShares::verify(shape.lane_counts(), query, member, bytes)
    };
    assert_eq!(verify(&query, &member, &published), Ok(secrets.public()));
    let fails = Err(ProofError::Fails("possession of a key share"));
    assert_eq!(verify(&[5; 32], &member, &published), fails);
    assert_eq!(verify(&query, &[5; 32], &published), fails);

    let (honest, each) =
        (KeyShares::generate(&shape).public(), (published.len() - 1) / shape.keys());
    for key in 0..shape.keys() {
        // With this share the key would be G, whose logarithm everybody knows.
        let rogue = (G1Projective::from(G.base()) - honest.0[key]).to_compressed();
        let mut bytes = published.clone();
        bytes[1 + key * each..][..G1_LEN].copy_from_slice(&rogue);
        assert_eq!(verify(&query, &member, &bytes), fails, "key {key}");
    }
    let mut repeated = published.clone();
    repeated.copy_within(1..1 + each, 1 + each);
    assert_eq!(verify(&query, &member, &repeated), fails);
}

#[test]
fn no_key_serves_twice_or_is_the_identity() {
    let shape = small_shape();
    let keys = Keys::sum(&shape, &[KeyShares::generate(&shape).public()]).unwrap().to_bytes();
    for other in [keys[..G1_LEN].try_into().unwrap(), G1Projective::identity().to_compressed()] {
        let mut bytes = keys.clone();
        bytes[G1_LEN..2 * G1_LEN].copy_from_slice(&other);
        assert!(Keys::from_bytes(&shape, &bytes).is_err());
    }
}

#[test]
fn noise_is_held_to_its_bound_in_both_digits() {
    // The first lane's noise needs a high digit, and the others' none.
    let mut federation = Federation::new(&Shape::new(CLASSES, &[set(1, 1 << 20)], &[], 2).unwrap());
    federation.noise = Noise::new(federation.shape(), 1.0, 1e-9, MEMBERS, 1).unwrap();
    let Federation { context, noise, .. } = &federation;
    let bounds: Vec<_> = noise.bounds().into_iter().map(|bound| bound as i64).collect();
    assert!(bounds[0] > 1 << 26 && bounds[1] < 1 << 23, "{bounds:?}");
    let check = |member, values: &[i64]| {
        noise.check(context, member, &noise.seal_values(context, member, values))
    };

    let extremes = [bounds[0], -bounds[1], bounds[2], -bounds[3]];
    let mut sums = check(0, &extremes).unwrap();
    sums += &check(1, &[-bounds[0], 0, 0, 0]).unwrap();
    sums += &check(2, &[12_345, -7, 0, 5]).unwrap();
    assert_eq!(federation.decrypt(&sums), [12_345, -bounds[1] - 7, bounds[2], 5 - bounds[3]]);

    let fails = Err(ProofError::Fails("the noise's bounds"));
    for (lane, sign) in [(0, 1), (0, -1), (1, 1), (2, -1), (3, 1), (3, -1)] {
        let mut values = [0; 4];
        values[lane] = sign * (bounds[lane] + 1);
        assert_eq!(check(0, &values), fails, "{values:?}");
    }
    // A lane that a capsule does not carry has no range there, so it must hold 0.
    for (capsule, place) in [(2, 2), (4, 0), (4, 1)] {
        assert_eq!(noise.check(context, 0, &noise.seal_smuggling(context, capsule, place)), fails);
    }
    // A copy of another's noise would double it, or cancel it.
    assert_eq!(noise.check(context, 1, &noise.seal(context, 0)), fails);
}

#[test]
fn a_wrong_answer_names_its_member_and_gives_no_number() {
    let federation = Federation::new(&small_shape());
    let sums = federation.with_noise(Sums::new(federation.shape()));
    let (honest, secrets) = (federation.answers(&sums), &federation.secrets[1]);
    assert_eq!(federation.open(&honest), Ok(vec![0; 6]));
    let with = |answer: Vec<u8>| federation.open(&[honest[0].clone(), answer, honest[2].clone()]);
    let named = Err(AnswerError::Member { member: 1, cause: ProofError::Fails("the decryption") });

    for lane in 0..5 {
        let (mut shifted, place) =
            (honest[1].clone(), 1 + Sums::encoded_len(federation.shape()) + lane * G1_LEN);
        let part =
            G1Projective::from_compressed(shifted[place..][..G1_LEN].try_into().unwrap()).unwrap();
        shifted[place..][..G1_LEN].copy_from_slice(&(part - G.base()).to_compressed());
        assert_eq!(with(shifted), named, "lane {lane}");
    }
    assert_eq!(with(KeyShares::generate(federation.shape()).answer(&BINDING, 1, &sums)), named);
    assert_eq!(with(secrets.answer(&BINDING, 2, &sums)), named);
    assert_eq!(with(secrets.answer(&Binding { tally: [0; 32], ..BINDING }, 1, &sums)), named);
    assert_eq!(with(secrets.answer(&Binding { run: [0; 32], ..BINDING }, 1, &sums)), named);

    let mut more = sums.clone();
    more.points[0] += G.base();
    assert_eq!(
        with(secrets.answer(&BINDING, 1, &more)),
        Err(AnswerError::SumsDiffer { member: 1 })
    );
    assert_eq!(federation.open(&honest[..2]), Err(AnswerError::NoLogarithm { lane: 0 }));
}

#[test]
fn a_run_whose_totals_could_not_be_decoded_is_refused() {
    let shape = Shape::new(2, &[set(1, 1 << 20)], &[], 16).unwrap();
    let noise = Noise::none(&shape, 3);
    assert!(noise.highest_totals(&shape, 1 << 20).is_ok());
    assert_eq!(
        noise.highest_totals(&shape, (1 << 20) + 1),
        Err(AnswerError::Range { devices: (1 << 20) + 1 })
    );
}
