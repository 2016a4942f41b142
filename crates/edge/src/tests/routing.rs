//! Routes: honest devices, cheats, and what a routing hides.

use std::collections::HashSet;

use blstrs::{G1Affine, G1Projective, Scalar};
use colo_primitives::{Demand, Route};
use colo_snark::codec::FieldReader;
use colo_snark::curve::G;

use super::*;
use crate::cheats::{Cheat, route_anew};
use crate::routing::{Routing, weighted};
use crate::upload::{Contents, before_routing};

const OWN: [i64; 5] = [4, 6, 2, 0, 1];

/// Two pair lanes in three rows, one with no route, an own lane with none, and one in two rows.
fn shape() -> Shape {
    let shape = Shape::new(CLASSES, &[set(2, 5), set(1, 9)], &[set(1, 9), set(1, 9)], 2).unwrap();
    shape.routed(vec![Route { lanes: 0..2, rows: 3 }, Route { lanes: 4..5, rows: 2 }]).unwrap()
}

/// With both choices set, they add up to 1, 3 and 7.
fn offers(federation: &Federation) -> [Capsule; 2] {
    [federation.offer(0, &[0, 1, 0, 0, 7, -7]), federation.offer(1, &[0, 0, 0, 3, 0, 7])]
}

fn upload(federation: &Federation, [one, other]: &[Capsule; 2], rows: [usize; 2]) -> Vec<u8> {
    let contents = Contents { offers: &[one, other], choices: &[7, 7], own: &OWN };
    upload::make(&federation.context.0, &UPLOADER, contents, &rows)
}

/// Whose routings follow the equations for any `bits`.
fn forged(federation: &Federation, bits: [&[i64]; 2], moved: [u64; 2]) -> Vec<u8> {
    let ([one, other], prepared) = (&offers(federation), &federation.context.0);
    let (mut bytes, sources) = before_routing(
        prepared,
        &UPLOADER,
        Contents { offers: &[one, other], choices: &[7, 7], own: &OWN },
    );
    for router in prepared.routers(&DEVICE) {
        route_anew(
            &router,
            &mut bytes,
            &sources.of(router.route()),
            bits[router.number],
            moved[router.number],
        );
    }
    bytes
}

#[test]
fn a_sum_lands_in_its_row_and_in_no_other() {
    let federation = Federation::new(&shape());
    let offers = offers(&federation);
    for (rows, expected) in [
        ([0, 0], [0, 0, 0, 0, 0, 0, 7, 4, 0, 0]),
        ([1, 2], [1, 0, 0, 3, 0, 0, 7, 4, 0, 6]),
        ([3, 1], [0, 0, 1, 0, 0, 3, 7, 4, 6, 0]),
    ] {
        let upload = upload(&federation, &offers, rows);
        assert_eq!(upload.len(), federation.shape().upload_len());
        assert_eq!(federation.totals(&upload), [&expected[..], &OWN[2..]].concat());
    }
}

#[test]
fn a_device_keeps_its_rows_while_it_sleeps() {
    let federation = Federation::new(&shape());
    let (context, tables) =
        (&federation.context, vec![vec![lane(&[1], 2), lane(&[], 0), lane(&[0], 9)]; 2]);
    let [(one, asked_by_one), (other, asked_by_other)] = [End::First, End::Second].map(|end| {
        let inputs = Inputs {
            classes: &[1],
            rows: &[2, 1],
            own: &[0, 5],
            contacts: 1,
            neighbours: &[neighbour(1, end), None],
        };
        Choosing::start(context, &DEVICE, &inputs)
    });
    let one = Choosing::from_bytes(context, &one.into_bytes())
        .unwrap()
        .respond(&asked_by_other, &tables)
        .0;
    let (upload, _) = Opening::from_bytes(context, &one.into_bytes())
        .unwrap()
        .finish(&other.respond(&asked_by_one, &tables).1);
    assert_eq!(federation.totals(&upload), [0, 2, 0, 0, 0, 0, 0, 0, 5, 0, 1, 0, 1]);
}

#[test]
fn only_one_whole_row_of_the_devices_own_sum_passes() {
    let federation = Federation::new(&shape());
    let honest: &[i64] = &[0, 1];
    assert_eq!(
        federation.totals(&forged(&federation, [honest; 2], [0; 2]))[..10],
        [1, 0, 0, 3, 0, 0, 7, 4, 6, 0]
    );
    let two_rows: [(&[i64], u64); 6] = [
        (&[0, 1, 1], 0),
        (&[-1, 1, 1], 0),
        (&[0, 0], 0),
        (&[-1, 2], 0),
        (&[0, 2, -1], 0),
        (honest, 1),
    ];
    for (bits, moved) in two_rows {
        for upload in [
            forged(&federation, [bits, honest], [moved, 0]),
            forged(&federation, [honest, bits], [0, moved]),
        ] {
            assert_eq!(
                federation.context.check_upload(&DEVICE, &upload),
                Err(ProofError::Fails("a routing")),
                "{bits:?}"
            );
        }
    }
    let without_rounds = Shape::of(&[], &[set(1, 9)], 1)
        .unwrap()
        .routed(vec![Route { lanes: 0..1, rows: 3 }])
        .unwrap();
    let context = Federation::new(&without_rounds).context;
    for cheat in [Cheat::TwoRows, Cheat::ScaledRow, Cheat::MovedValue, Cheat::AnothersSum] {
        assert_eq!(
            context.check_upload(&DEVICE, &cheat.upload_own(&context, &DEVICE)),
            Err(ProofError::Fails("a routing"))
        );
    }
}

#[test]
fn no_field_of_a_routing_can_be_taken_from_another() {
    let federation = Federation::new(&shape());
    let offers = offers(&federation);
    let [one, other] = [(); 2].map(|()| upload(&federation, &offers, [1, 1]));
    let (layout, mut start) =
        (federation.shape().layout(), federation.shape().unrouted_upload_len());
    for route in &layout.routes {
        let points = (route.rows + 1) * layout.width(route) + 2;
        let scalars = (Routing::len(layout, route) - 48 * points) / 32;
        for length in [vec![48; points], vec![32; scalars]].concat() {
            let mut mixed = one.clone();
            mixed[start..start + length].copy_from_slice(&other[start..start + length]);
            assert_eq!(
                federation.context.check_upload(&DEVICE, &mixed),
                Err(ProofError::Fails("a routing")),
                "{start}"
            );
            start += length;
        }
    }
    assert_eq!(start, one.len());
}

/// Whoever guesses the row can work out each `r·G`, `ρ·G`, `a_g`, `β·H`, `β′·H`, `r′·G` and `ρ′·G`.
#[test]
fn every_blinder_and_nonce_of_a_routing_is_fresh() {
    let federation = Federation::new(&shape());
    let ([one, other], prepared, mut seen) =
        (&offers(&federation), &federation.context.0, HashSet::new());
    let (start, sources) = before_routing(
        prepared,
        &UPLOADER,
        Contents { offers: &[one, other], choices: &[7, 7], own: &OWN },
    );
    for router in prepared.routers(&DEVICE).chain(prepared.routers(&DEVICE)) {
        let (route, source, mut bytes) =
            (router.route(), sources.of(router.route()), start.clone());
        Routing::prove(&router, &mut bytes, &source, 0, &mut rng());
        let (rows, width) = (route.rows, source.len());
        let reader =
            &mut FieldReader::new("a routing", &bytes[start.len()..], bytes.len() - start.len())
                .unwrap();
        let points = reader.repeat((rows + 1) * width + 2, FieldReader::g1).unwrap();
        let mut a = reader.repeat(rows + 1, FieldReader::scalar).unwrap();
        let [to_commitments, to_responses] =
            [rows * width + 2, points.len()].map(|count| &bytes[..start.len() + 48 * count]);
        a[0] -= router.challenge(to_responses).scalar();
        let [g, h] = [0, rows + 1].map(|first| &router.generators.all[first..=first + rows]);
        let over = |bases: &[colo_snark::curve::Multiples],
                    factor: &dyn Fn(usize) -> Scalar|
         -> G1Projective {
            bases.iter().enumerate().map(|(at, base)| base.base() * factor(at)).sum()
        };
        let (factor, [q, q_nonce]) = (
            weighted(&router.weights(to_commitments), &a[1..]),
            [0, 1].map(|at| points[rows * width + at]),
        );
        let mut hidden = vec![
            q - over(h, &|at| if at == 0 { -a[0] } else { a[at] }) - g[0].base(),
            q_nonce - over(g, &|at| a[at]) + over(h, &|at| a[at] * a[at]),
        ];
        hidden.extend(a.iter().map(|a| G.times(a)));
        hidden.extend(points[..rows * width].iter().map(G1Projective::from));
        hidden.extend(
            points[rows * width + 2..]
                .iter()
                .zip(&source)
                .map(|(point, source)| point - source * factor),
        );
        for (number, point) in hidden.into_iter().enumerate() {
            assert!(
                point != G1Affine::default().into() && seen.insert(point.to_compressed()),
                "secret {number}"
            );
        }
    }
}

#[test]
fn each_total_gets_noise_of_its_own_in_a_capsule_for_its_row() {
    let mut federation = Federation::new(&shape());
    // So wide that two of the draws are equal less than once in 10^6, and that they need high digits.
    federation.noise = Noise::new(federation.shape(), 1e-7, 1e-12, MEMBERS, 1).unwrap();
    let (context, noise) = (&federation.context, &federation.noise);
    assert_eq!(HashSet::<_>::from_iter(noise.draw(federation.shape()).iter()).len(), 13);
    let mut sums = Sums::new(federation.shape());
    for (member, sign) in [1, -1, 1].into_iter().enumerate() {
        let sealed =
            noise.seal_values(context, member, &Vec::from_iter((0..13).map(|total| sign * total)));
        sums += &noise.check(context, member, &sealed).unwrap();
        let (mut swapped, row) = (sealed.clone(), Capsule::len(1));
        swapped[sealed.len() - 2 * row..].rotate_left(row);
        assert!(noise.check(context, member, &swapped).is_err());
    }
    assert_eq!(federation.decrypt(&sums), Vec::from_iter(0..13));
    let mut beyond = [0; 13];
    beyond[5] = noise.bounds()[1] as i64 + 1;
    assert!(noise.check(context, 0, &noise.seal_values(context, 0, &beyond)).is_err());
}

#[test]
fn a_route_sets_the_sensitivity_whatever_its_rows_and_counted_contacts_multiply_it() {
    let plain = |lanes| LaneSet { reads_edge: false, ..set(lanes, 1) };
    let shape = Shape::new(1, &[plain(16)], &[plain(1), set(1, 1), set(1, 1)], 50).unwrap();
    let shape = shape
        .routed(vec![Route { lanes: 0..16, rows: 16 }, Route { lanes: 16..18, rows: 365 }])
        .unwrap();
    let found = sensitivities(&shape, 9).into_iter().map(|it| (it * it).round());
    assert_eq!(Vec::from_iter(found), [20_000.0, 2.0, 200.0, 100.0]);
    let matrix = Shape::new(1, &[plain(16)], &[], 50)
        .unwrap()
        .routed(vec![Route { lanes: 0..16, rows: 16 }])
        .unwrap();
    let noise = Noise::divided(
        &matrix,
        &[Demand { share: 1.0, effects: vec![1.0] }],
        (1.0, 1e-9),
        50,
        5,
        1,
    )
    .unwrap();
    assert_eq!(noise.total_sigmas()[0].round(), 914.0);
}

#[test]
fn routes_take_whole_sets_of_one_kind_in_order() {
    let routed = |routes: &[(usize, usize, usize)]| {
        shape()
            .routed(
                routes
                    .iter()
                    .map(|&(start, end, rows)| Route { lanes: start..end, rows })
                    .collect(),
            )
            .is_ok()
    };
    assert!(routed(&[(0, 3, 1), (3, 5, 2000)]) && routed(&[(4, 5, 4092)]));
    for routes in [
        &[(0, 1, 2)][..],
        &[(2, 4, 2)],
        &[(4, 6, 2)],
        &[(2, 2, 2)],
        &[(0, 2, 0)],
        &[(4, 5, 4093)],
        &[(0, 3, 2), (2, 3, 2)],
        &[(3, 4, 2), (0, 2, 2)],
        &[(0, 2, usize::MAX)],
    ] {
        assert!(!routed(routes), "{routes:?}");
    }
}
