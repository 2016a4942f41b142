//! Each backend against the RFC's vectors, and against other implementations on seeded inputs.

use curve25519_dalek::constants::EIGHT_TORSION;
use curve25519_dalek::{MontgomeryPoint, Scalar};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::{Backend, has_low_order};

/// Around the edges of a group of lanes and of a block.
const LENGTHS: [usize; 9] = [0, 1, 7, 8, 9, 255, 256, 257, 600];

fn backends() -> [Backend; 2] {
    if Backend::detect().name() == Backend::portable().name() {
        // Straight to the stream, past the test harness's capture.
        let notice =
            b"SKIPPED: this CPU has no AVX-512 IFMA, so only the portable code is tested\n";
        std::io::Write::write_all(&mut std::io::stderr(), notice).expect("stderr is open");
    }
    [Backend::detect(), Backend::portable()]
}

fn bytes(text: &str) -> [u8; 32] {
    hex::FromHex::from_hex(text).expect("64 hex digits")
}

/// Random numbers, and ones with long runs of equal digits, which stress carries.
fn numbers(rng: &mut StdRng, count: usize) -> Vec<[u8; 32]> {
    let mut number = || {
        if rng.random() {
            return rng.random();
        }
        let mut bytes = [[0x00, 0xff, 0x77, 0x88][rng.random_range(0..4)]; 32];
        (0..rng.random_range(0..3)).for_each(|_| bytes[rng.random_range(0..32)] = rng.random());
        bytes
    };
    (0..count).map(|_| number()).collect()
}

/// Points of low order, and numbers from just below p up, each with and without bit 255.
fn awkward_points() -> Vec<[u8; 32]> {
    let near_p = (0xe8..=0xff).map(|low| std::array::from_fn(|i| if i == 0 { low } else { 0xff }));
    let points = EIGHT_TORSION.iter().map(|point| point.to_montgomery().0).chain(near_p);
    let flip = |mut point: [u8; 32]| {
        point[31] ^= 0x80;
        point
    };
    points.flat_map(|point| [point, flip(point)]).collect()
}

#[test]
fn x25519_gives_the_vectors_of_rfc_7748() {
    let [secrets, points, shared] = [
        [
            "a546e36bf0527c9d3b16154b82465edd62144c0ac1fc5a18506a2244ba449ac4",
            "4b66e9d4d1b4673c5ad22691957d6af5c11b6421e0ea01d42ca4169e7918ba0d",
        ],
        [
            "e6db6867583030db3594c1a424b15f7c726624ec26b3353b10a903a6d0ab1c4c",
            "e5210f12786811d3f4b7959d0538ae2c31dbe7106fc03c3efc4cd549c715a493",
        ],
        [
            "c3da55379de9c6908e94ea4df28d084f32eccf03491c71f754b4075577a28552",
            "95cbde9476e8907d7aade45cb4b873f88b595a68799fa152e6f8f7647aac7957",
        ],
    ]
    .map(|pair| pair.map(bytes));
    let [alice, bob, alice_key, bob_key, agreed] = [
        "77076d0a7318a57d3c16c17251b26645df4c2f87ebc0992ab177fba51db92c2a",
        "5dab087e624a8a4b79e17f8b83800ee66f3bb1292618b6fd1c2f8b27ff88e0eb",
        "8520f0098930a754748b7ddcb43ef75a0dbf3a0d26381af4eba4a98eaa9b4e6a",
        "de9edb7d7b7dc1b4d35b61c2ece435373f8343c85b78674dadfc7e146f882b4f",
        "4a5d9d5ba4ce2de1728e3bf480350f25e07e21c947d19e3376f09b3c1e161742",
    ]
    .map(bytes);
    for backend in backends() {
        assert_eq!(*backend.agree_pairwise(&secrets, &points), shared, "{backend:?}");
        assert_eq!(backend.public_keys(&[alice, bob]), [alice_key, bob_key], "{backend:?}");
        assert_eq!(*backend.agree_with_many(&alice, &[bob_key]), [agreed], "{backend:?}");
    }
}

#[test]
fn x25519_iterated_a_thousand_times_gives_the_vector_of_rfc_7748() {
    let expected = bytes("684cf59ba83309552800ef566f2f4d3c1c3887c49360e3875f2eb94d99532c51");
    let nine = Scalar::from(9u8).to_bytes();
    for backend in backends() {
        let step = |(k, u), _| (backend.agree_with_many(&k, &[u])[0], k);
        assert_eq!((0..1000).fold((nine, nine), step).0, expected, "{backend:?}");
    }
}

#[test]
fn x25519_matches_the_plain_ladder_beside_awkward_points() {
    let mut rng = StdRng::seed_from_u64(1);
    for length in LENGTHS {
        let (secrets, mut points) = (numbers(&mut rng, length), numbers(&mut rng, length));
        points.iter_mut().step_by(3).zip(awkward_points()).for_each(|(slot, point)| *slot = point);
        let ladder = |(secret, point): (&_, &_)| MontgomeryPoint(*point).mul_clamped(*secret).0;
        let shared: Vec<_> = secrets.iter().zip(&points).map(ladder).collect();
        let keys: Vec<_> =
            secrets.iter().map(|s| MontgomeryPoint::mul_base_clamped(*s).0).collect();
        for backend in backends() {
            assert_eq!(*backend.agree_pairwise(&secrets, &points), shared, "{backend:?}");
            assert_eq!(backend.public_keys(&secrets), keys, "{backend:?}");
        }
    }
}

#[test]
fn picking_among_a_few_points_agrees_with_the_ladder() {
    let mut rng = StdRng::seed_from_u64(9);
    // Half of these are on the twist, and most of the rest are not of prime order.
    for point in [awkward_points(), numbers(&mut rng, 20)].concat() {
        let points = [Backend::portable().public_keys(&[rng.random()])[0], point];
        for count in [0, 3, 24] {
            let secrets = numbers(&mut rng, count);
            let picks = Vec::from_iter((0..count).map(|_| rng.random_range(0..2)));
            let ladder = |(secret, pick): (&[u8; 32], &u8)| {
                MontgomeryPoint(points[usize::from(*pick)]).mul_clamped(*secret).0
            };
            let expected = Vec::from_iter(secrets.iter().zip(&picks).map(ladder));
            for backend in [Backend::detect(), Backend::portable()] {
                assert_eq!(*backend.agree_with_picks(&secrets, &picks, &points), expected);
            }
        }
        let gives_zeros = MontgomeryPoint(point).mul_clamped([1; 32]).0 == [0; 32];
        assert_eq!(has_low_order(&point), gives_zeros);
    }
}
