//! Runs in which everybody who stays follows the protocol.

use colo_primitives::limits::MAX_WEIGHT;

use std::collections::HashSet;

use blstrs::Scalar;
use curve25519_dalek::ristretto::CompressedRistretto;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::curve::G;
use crate::voucher::Pads;
use crate::{SetupError, Upload};

/// The mask that the servers would take off a share of an [`Edge`].
fn mask(federation: &Federation, tag: &[u8; 32], claim: &VoucherClaim, lane: usize) -> Scalar {
    let terms = federation.secrets.iter().enumerate().map(|(server, secret)| {
        let shared =
            (CompressedRistretto(claim.voucher).decompress().unwrap() * secret.0).compress().0;
        let lanes = federation.shape().lanes();
        Pads::new(&RUN, &shared, &claim.voucher, tag, server, lanes).get(lane, claim.flip(lane))
    });
    terms.sum()
}

#[test]
fn the_share_is_the_masked_value_for_every_x_c_and_sigma() {
    let federation = Federation::new(2, &[9], 1);
    let mut seen = HashSet::new();
    for bits in 0..8 {
        let (class, c, sigma) = (bits & 1, bits >> 1 & 1, bits >> 2);
        let x = class ^ sigma;
        for weight in [0, 4, 9] {
            let edge = Edge::new(&federation.context, class as usize, c);
            let response = edge.finish(edge.draft(&[lane(2, &[1], weight)], sigma));
            let (claim, shares) = edge.open(&edge.accept(&response).unwrap());
            assert_eq!(claim.flips & 1, x ^ c);
            let value = Scalar::from(class * u64::from(weight));
            assert_eq!(
                shares[0],
                G.times(&(value + mask(&federation, &edge.request.tag, &claim, 0)))
            );
        }
        seen.insert((x, c, sigma));
    }
    assert_eq!(seen.len(), 8);
}

#[test]
fn padded_lanes_and_extreme_bounds_work() {
    let federation = Federation::new(5, &[MAX_WEIGHT, 0, 1], 2);
    let table = |big| vec![lane(5, &[0, 4], big), lane(5, &[4], 0), lane(5, &[3, 4], 1)];
    let uploads = vec![federation.star(1, 4, &[table(MAX_WEIGHT), table(12_345)])];
    assert_eq!(federation.totals(&uploads), Ok(vec![i64::from(MAX_WEIGHT) + 12_345, 0, 2]));
}

#[test]
#[ignore = "takes ten seconds, nearly all to make and load the key"]
fn the_largest_key_works() {
    let federation = Federation::new(3, &[5; 64], 1);
    let table: Vec<_> = (0..64).map(|index| lane(3, &[index % 3], index as u32 % 6)).collect();
    let expected = table.iter().map(|lane| i64::from(lane.selected[0]) * i64::from(lane.weight));
    let expected = Ok(expected.collect());
    assert_eq!(federation.totals(&vec![federation.star(1, 0, &[table])]), expected);
}

/// Every pair of five devices has an edge. Messages and uploads go missing at random.
#[test]
fn totals_are_exact_over_the_pairs_that_survive() {
    const DEVICES: usize = 5;
    let (classes, bounds) = (11, [1, 100]);
    // Slot `b` of device `a` holds `b`, so each device also has an empty slot.
    let federation = Federation::new(classes, &bounds, DEVICES);
    for (seed, loss) in [(1, 0.0), (2, 0.3), (3, 0.3), (4, 1.0)] {
        let rng = &mut StdRng::seed_from_u64(seed);
        let class: Vec<_> = (0..DEVICES).map(|_| rng.random_range(0..classes)).collect();
        let mut random_lane = |&bound: &u32| Lane {
            selected: (0..classes).map(|_| rng.random()).collect(),
            weight: rng.random_range(0..=bound),
        };
        let mut table = |_| bounds.iter().map(&mut random_lane).collect();
        let tables: Vec<Vec<Vec<_>>> =
            (0..DEVICES).map(|_| (0..DEVICES).map(&mut table).collect()).collect();
        let mut deliver = |sent: &[Vec<Option<Vec<u8>>>], to: usize| -> Vec<_> {
            sent.iter().map(|from| from[to].clone().filter(|_| !rng.random_bool(loss))).collect()
        };

        let start = |a: usize| {
            let end = |b| if a < b { End::First } else { End::Second };
            let to = |b| neighbour((1 << a | 1 << b) as u8, end(b)).filter(|_| a != b);
            Choosing::start(
                &federation.context,
                &[a as u8; 32],
                class[a],
                (0..DEVICES).map(to).collect(),
            )
        };
        let (devices, requests): (Vec<_>, Vec<_>) = (0..DEVICES).map(start).unzip();
        let devices = devices.into_iter().enumerate();
        let (devices, responses): (Vec<_>, Vec<_>) =
            devices.map(|(a, device)| device.respond(&deliver(&requests, a), &tables[a])).unzip();
        let shape = federation.shape();
        assert!(requests.iter().flatten().flatten().all(|m| m.len() == shape.sealed_request_len()));
        assert!(
            responses.iter().flatten().flatten().all(|m| m.len() == shape.sealed_response_len())
        );

        let (mut uploads, mut expected) = (Uploads::new(), vec![0; bounds.len()]);
        for (a, device) in devices.into_iter().enumerate() {
            let delivered = deliver(&responses, a);
            let (upload, accepted) = device.finish(&delivered);
            assert_eq!(accepted, delivered.iter().map(Option::is_some).collect::<Vec<_>>());
            assert_eq!(upload.len(), shape.upload_len());
            if loss > 0.0 && a == 2 {
                continue;
            }
            uploads.push(([a as u8; 32], upload));
            for b in (0..DEVICES).filter(|&b| accepted[b]) {
                for (total, lane) in expected.iter_mut().zip(&tables[b][a]) {
                    *total += i64::from(lane.selected[class[a]]) * i64::from(lane.weight);
                }
            }
        }
        assert_eq!(expected[1] == 0, loss == 1.0);
        assert_eq!(federation.totals(&uploads), Ok(expected));
    }
}

#[test]
fn a_count_over_256_classes_takes_800_bytes_an_edge() {
    let shape = Shape::new(256, &[1], 50).unwrap();
    assert_eq!((shape.request_len(), shape.response_len(), shape.upload_len()), (112, 688, 1764));
}

#[test]
fn a_lane_with_no_class_selected_has_no_weight() {
    let federation = Federation::new(2, &[9], 1);
    let draft = Edge::new(&federation.context, 0, 0).draft(&[lane(2, &[], 9)], 0);
    assert_eq!(draft.lanes[0].difference, 0);
}

#[test]
fn a_repeated_neighbour_gets_one_slot() {
    let federation = Federation::new(2, &[1], 3);
    let neighbours =
        vec![neighbour(1, End::First), neighbour(1, End::First), neighbour(2, End::First)];
    let (_, requests) = Choosing::start(&federation.context, &[1; 32], 0, neighbours);
    assert_eq!(requests.iter().map(Option::is_some).collect::<Vec<_>>(), [true, false, true]);
}

#[test]
fn flips_vary_between_slots_and_lanes_whether_or_not_a_slot_is_used() {
    let federation = Federation::new(2, &[1, 1], 40);
    let tables = vec![vec![lane(2, &[0], 1); 2]; 40];
    let (_, used) = federation.star(1, 0, &tables);
    let (empty, _) = federation.run_device(1, 0, |_, _, _| Vec::new());
    for upload in [used, empty] {
        let claims = Upload::parse(federation.shape(), &upload).unwrap().claims;
        let flips: HashSet<_> = claims.iter().map(|claim| claim.flips).collect();
        // One bit shared by the lanes would give two values. Fair bits do once in 2^38 runs.
        assert!(flips.len() > 2);
        assert_eq!(claims.iter().map(|claim| claim.voucher).collect::<HashSet<_>>().len(), 41);
    }
}

#[test]
fn noisy_totals_have_the_stated_deviation_and_independent_lanes() {
    const RUNS: usize = 400;
    let federation = Federation::new(2, &[1, 1], 1);
    let noise = Noise::new(federation.shape(), 1.0, 1e-6, 3, 1).unwrap();
    let totals = (0..RUNS).map(|_| {
        let answers: Vec<_> = (0..3).map(|s| federation.tally(s).finish(Some(&noise))).collect();
        let totals = combine(federation.shape(), &answers, 0, Some(&noise)).unwrap();
        [0, 1].map(|lane| totals[lane] as f64 / noise.total_sigma())
    });
    let totals: Vec<_> = totals.collect();
    let mean = |of: fn(&[f64; 2]) -> f64| totals.iter().map(of).sum::<f64>() / RUNS as f64;
    // Each of these has a standard error of 0.05; allow six.
    assert!(mean(|[a, _]| *a).abs() < 0.3 && mean(|[a, b]| a * b).abs() < 0.3);
    assert!((mean(|[a, b]| (a * a + b * b) / 2.0) - 1.0).abs() < 0.3);
}

#[test]
fn parameters_past_the_limits_are_named() {
    let count = |what, limit, actual| Err(SetupError::Count { what, limit, actual });
    assert_eq!(Shape::new(0, &[1], 1), count("classes", 65_536, 0));
    assert_eq!(Shape::new(1, &[1; 65], 1), count("lanes", 64, 65));
    assert_eq!(Shape::new(1, &[1], 0), count("slots", 65_536, 0));
    assert_eq!(Shape::new(1, &[1, 1 << 24], 1), Err(SetupError::Bound { lane: 1, bound: 1 << 24 }));

    let shape = Shape::new(2, &[1, 1, 1], 1).unwrap();
    let context = |servers| Context::new(&RUN, &shape, servers, test_setup::key(1)).err();
    let servers = [ServerSecret::generate().public()];
    assert_eq!(context(&servers), Some(SetupError::KeySize { expected: 4, actual: 1 }));
    assert_eq!(context(&[]), Some(SetupError::NoServers));
}

#[test]
#[should_panic = "a table does not fit"]
fn a_device_will_not_build_a_weight_over_the_bound() {
    let federation = Federation::new(2, &[9], 1);
    let (device, _) =
        Choosing::start(&federation.context, &[1; 32], 0, vec![neighbour(1, End::First)]);
    device.respond(&[None], &[vec![lane(2, &[0], 10)]]);
}
