//! Several transfers on one edge, and none at all.

use colo_primitives::{Demand, Transfer};
use curve25519_dalek::Scalar as Exponent;

use super::*;
use crate::cheats::Cheat;
use crate::fold::{self, Fold};

/// One slot, and transfers with these classes and lanes. Each lane is a set with a bound of 9.
fn shape(transfers: &[(usize, usize)]) -> Shape {
    let transfer =
        |&(classes, lanes): &(usize, usize)| Transfer { classes, sets: vec![set(1, 9); lanes] };
    Shape::of(&Vec::from_iter(transfers.iter().map(transfer)), &[], 1).unwrap()
}

fn only(class: usize, classes: usize, weight: u32) -> Lane {
    Lane { selected: (0..classes).map(|other| other == class).collect(), weight }
}

#[test]
fn each_transfer_opens_at_its_own_class_also_after_the_device_has_slept() {
    let federation = Federation::new(&shape(&[(2, 1), (5, 2), (3, 1)]));
    let context = &federation.context;
    let table = [vec![only(1, 2, 1), only(4, 5, 2), only(0, 5, 3), only(2, 3, 4)]];
    let start = |device, end, classes: [usize; 3]| {
        let inputs = Inputs {
            classes: &classes,
            rows: &[],
            own: &[],
            contacts: 1,
            neighbours: &[neighbour(1, end)],
        };
        let (choosing, requests) = Choosing::start(context, device, &inputs);
        (Choosing::from_bytes(context, &choosing.into_bytes()).unwrap(), requests)
    };
    for (classes, expected) in
        [([1, 4, 2], [1, 2, 0, 4]), ([0, 0, 2], [0, 0, 3, 4]), ([1, 2, 0], [1, 0, 0, 0])]
    {
        let ((own, asked), (other, asks)) =
            (start(&DEVICE, End::First, classes), start(&[9; 32], End::Second, [0; 3]));
        let own = Opening::from_bytes(context, &own.respond(&asks, &table).0.into_bytes()).unwrap();
        assert_eq!(
            federation.totals(&own.finish(&other.respond(&asked, &table).1).0)[..4],
            expected
        );
    }
}

#[test]
fn a_chooser_in_the_same_class_twice_sends_unrelated_points() {
    let federation = Federation::new(&shape(&[(CLASSES, 1); 2]));
    let inputs = Inputs {
        classes: &[1, 1],
        rows: &[],
        own: &[],
        contacts: 1,
        neighbours: &[neighbour(0, End::First)],
    };
    let slot = &Choosing::start(&federation.context, &DEVICE, &inputs).0.0.slots[0];
    assert!(slot.request.choices[0].bytes != slot.request.choices[1].bytes);
}

/// With equal pads, the two rows of each class would show how the two tables differ there. With an equal
/// σ, so would the two bits that the chooser opens.
#[test]
fn a_chooser_that_sends_one_point_twice_cannot_compare_the_two_tables() {
    let (federation, key) = (Federation::new(&shape(&[(64, 1); 2])), Exponent::from(5u8));
    let (link, request) = (
        Link::new(&[1; 32], &RUN, End::First),
        Request { tag: [2; 32], choices: vec![fold::choose(&key, 1); 2] },
    );
    let mut opened = std::collections::BTreeSet::new();
    for _ in 0..40 {
        let response = federation.respond(&link, &request, &[only(7, 64, 1), only(7, 64, 1)]);
        let Response { sender, rows, .. } = Response::parse(federation.shape(), &response).unwrap();
        let differing = rows[0].iter().zip(&rows[1]).filter(|(one, other)| one != other).count();
        assert!((1..63).contains(&differing), "{differing}");
        let bit = |at: usize| {
            Fold::new(&link, (&request.tag, at), &request.choices[at], &sender)
                .open(&key, 1, &rows[at])
                & 1
        };
        opened.insert(bit(0) ^ bit(1));
    }
    assert_eq!(opened.len(), 2);
}

#[test]
fn a_run_over_people_alone_has_no_rounds_no_coverage_and_its_noise_in_the_right_lanes() {
    for (groups, own) in [(&[set(1, 9)][..], &[7][..]), (&[set(2, 5), set(1, 9)], &[0, 5, 7])] {
        let shape = Shape::of(&[], groups, 50).unwrap();
        assert!(
            shape.message_lens().is_empty() && shape.slots() == 0 && shape.own_lanes() == own.len()
        );
        let mut federation = Federation::new(&shape);
        let upload = federation.context.upload_own(&DEVICE, own, &[]);
        assert!(
            upload.len() == shape.upload_len()
                && upload != federation.context.upload_own(&DEVICE, own, &[])
        );
        assert!(
            federation.totals(&upload).into_iter().eq(own.iter().map(|value| i64::from(*value)))
        );

        federation.noise = Noise::new(&shape, 1.0, 1e-6, MEMBERS, 0).unwrap();
        let (context, noise) = (&federation.context, &federation.noise);
        let mut sums = context.check_upload(&DEVICE, &upload).unwrap();
        for member in 0..MEMBERS {
            sums += &noise
                .check(context, member, &noise.seal_values(context, member, &vec![-1; own.len()]))
                .unwrap();
        }
        assert!(
            federation.decrypt(&sums).into_iter().eq(own.iter().map(|value| i64::from(*value) - 3))
        );
        for cheat in [Cheat::OwnValueOutOfRange, Cheat::RandomBytes] {
            assert!(context.check_upload(&DEVICE, &cheat.upload_own(context, &DEVICE)).is_err());
        }
    }
    assert!(Shape::of(&[], &[], 50).is_err());
}

#[test]
fn statements_divide_the_budget_by_their_shares_and_never_spend_more() {
    let shape = Shape::new(2, &[set(1, 1); 3], &[], 50).unwrap();
    let parts = |demands: &[(f64, [f64; 3])]| {
        let demands = Vec::from_iter(
            demands.iter().map(|&(share, effects)| Demand { share, effects: effects.into() }),
        );
        let noise = Noise::divided(&shape, &demands, (1.0, 1e-9), 0, 4, 0).unwrap();
        // ρ = S²/(2·σ²)
        let parts = Vec::from_iter(
            noise.total_sigmas()[..3]
                .iter()
                .map(|sigma| 100.0f64.powi(2) / (2.0 * sigma * sigma) / noise.rho()),
        );
        assert!(parts.iter().sum::<f64>() <= 1.0);
        Vec::from_iter(parts.iter().map(|part| (100.0 * part).round()))
    };
    assert_eq!(parts(&[(1.0, [1.0, 0.0, 0.0]), (1.0, [0.0, 4.0, 1.0])]), [50.0, 40.0, 10.0]);
    assert_eq!(
        parts(&[(3.0, [1.0, 1.0, 0.0]), (2.0, [0.0, 1.0, 1.0]), (9.0, [0.0; 3])]),
        [30.0, 50.0, 20.0]
    );
}
