use colo_primitives::limits::MAX_WEIGHT;
use rand::RngExt;

use super::*;

/// Four devices on a ring, of which the last is silent from some round on.
fn ring(silent_from: usize) {
    let shape = Shape::new(CLASSES, &[set(2, 5), set(1, 1000)], &[set(2, 9)], 3).unwrap();
    let (federation, rng) = (Federation::new(&shape), &mut rng());
    let classes = [0, 1, 2, 1];
    let mut table = || {
        let (first, some) = (rng.random_range(0..=5), |bits: usize| {
            [0, 1, 2].into_iter().filter(move |class| bits >> class & 1 == 1)
        });
        [first, 5 - first, rng.random_range(0..=1000)]
            .map(|weight| lane(&some(rng.random_range(0..8)).collect::<Vec<_>>(), weight))
            .to_vec()
    };
    let tables: Vec<_> = (0..4).map(|_| vec![table(), Vec::new(), table()]).collect();
    // Slot 0 holds the next device, and slot 2 the one before.
    let across = |sent: &[Vec<Option<Vec<u8>>>], device: usize, round: usize| {
        let from = |other: usize, slot: usize| {
            sent[other][slot].clone().filter(|_| other < 3 || round < silent_from)
        };
        [from((device + 1) % 4, 2), None, from((device + 3) % 4, 0)]
    };
    let start = |device: usize| {
        let neighbours = [
            neighbour(device as u8, End::First),
            None,
            neighbour((device as u8 + 3) % 4, End::Second),
        ];
        let inputs = Inputs {
            classes: &[classes[device]],
            rows: &[],
            own: &[device as u32, 0],
            contacts: (10 * device).max(2),
            neighbours: &neighbours,
        };
        Choosing::start(&federation.context, &[device as u8; 32], &inputs)
    };
    let (choosing, requests): (Vec<_>, Vec<_>) = (0..4).map(start).unzip();
    let respond = |(device, state): (usize, Choosing)| {
        state.respond(&across(&requests, device, 0), &tables[device])
    };
    let (opening, responses): (Vec<_>, Vec<_>) =
        choosing.into_iter().enumerate().map(respond).unzip();
    assert!(requests.iter().chain(&responses).all(|slots| slots[1].is_none()));
    assert!(
        requests.iter().flatten().flatten().all(|sealed| sealed.len() == shape.message_lens()[0])
    );
    assert!(
        responses.iter().flatten().flatten().all(|sealed| sealed.len() == shape.message_lens()[1])
    );

    let (mut sums, mut expected) = (Sums::new(&shape), vec![0; 8]);
    for (device, state) in
        opening.into_iter().enumerate().filter(|(device, _)| *device < 3 || silent_from > 2)
    {
        let (upload, heard) = state.finish(&across(&responses, device, 1));
        sums += &federation.context.check_upload(&[device as u8; 32], &upload).unwrap();
        for (slot, builder, its_slot) in [(0, (device + 1) % 4, 2), (2, (device + 3) % 4, 0)] {
            assert_eq!(heard[slot], builder < 3 || silent_from > 1);
            for (total, lane) in
                expected.iter_mut().zip(&tables[builder][its_slot]).filter(|_| heard[slot])
            {
                *total += i64::from(lane.weight) * i64::from(lane.selected[classes[device]]);
            }
            expected[7] += i64::from(heard[slot]);
        }
        expected[3] += device as i64;
        expected[5] += [2, 10, 12, 12][device];
        expected[6] += [0, 7, 9, 9][device];
    }
    let sums = Sums::from_bytes(&shape, &federation.with_noise(sums).to_bytes()).unwrap();
    assert_eq!(federation.decrypt(&sums), expected);
}

#[test]
fn totals_and_coverage_are_exact_over_the_pairs_that_finish() {
    (0..=3).for_each(ring);
}

#[test]
fn sizes_are_those_of_the_manual() {
    let one = Shape::new(256, &[set(1, 1)], &[], 50).unwrap();
    assert_eq!((one.offer_len(), one.message_lens()), (528, vec![80, 608]));
    assert_eq!((one.upload_len(), one.key_size()), (33 + 50 * 528 + 608 + 6 * 48 + 52 * 32, 2));
    assert_eq!(Shape::new(256, &[set(7, 1)], &[], 50).unwrap().offer_len(), 1488);
    let own = set(126, 1);
    assert_eq!(Shape::new(2, &[set(1, 1); 64], &[own], 50).unwrap().key_size(), 128);
    assert!(Shape::new(2, &[set(1, 1)], &[own, set(1, 1)], 50).is_err());
}

#[test]
fn the_largest_weight_fits() {
    let most = MAX_WEIGHT;
    let federation = Federation::new(&Shape::new(CLASSES, &[set(1, most)], &[], 2).unwrap());
    let most = i64::from(most);
    let offers = [federation.offer(0, &[0, most]), federation.offer(1, &[most, -most])];
    for (choices, total) in [([1, 0], 2 * most), ([0, 1], 0)] {
        let upload = federation.upload(&[&offers[0], &offers[1]], &choices, &[8, 6, 2]);
        assert_eq!(
            federation.decrypt(&federation.context.check_upload(&DEVICE, &upload).unwrap()),
            [total, 8, 6, 2]
        );
    }
}

/// The totals of the pair lanes for a chooser of `class`, with a neighbour for each table.
fn pair_totals(sets: &[LaneSet], class: usize, tables: &[Vec<Lane>]) -> Vec<i64> {
    let federation = Federation::new(&Shape::new(CLASSES, sets, &[], tables.len()).unwrap());
    let (upload, heard) = federation
        .choose(class, |slot, link, request| federation.respond(link, request, &tables[slot]));
    assert_eq!(heard, vec![true; tables.len()]);
    federation.totals(&upload)[..tables[0].len()].into()
}

#[test]
fn each_class_gets_its_own_entry_whatever_sigma_is() {
    // So many slots that both values of σ come up.
    let tables = vec![vec![lane(&[1], 9)]; 20];
    for (class, total) in [(0, 0), (1, 180)] {
        assert_eq!(pair_totals(&[set(1, 9)], class, &tables), [total]);
    }
}

#[test]
fn padded_lanes_and_extreme_bounds_work() {
    let table = |big| vec![lane(&[0, 2], big), lane(&[2], 0), lane(&[1, 2], 1)];
    let sets = [set(1, MAX_WEIGHT), set(1, 0), set(1, 1)];
    let totals = pair_totals(&sets, 2, &[table(MAX_WEIGHT), table(12_345)]);
    assert_eq!(totals, [i64::from(MAX_WEIGHT) + 12_345, 0, 2]);
}

#[test]
#[ignore = "takes ten seconds, nearly all to make and load the key"]
fn the_largest_key_works() {
    let table: Vec<_> = (0..64).map(|index| lane(&[index % 3], index as u32 % 5)).collect();
    let expected = table.iter().map(|lane| i64::from(lane.selected[0]) * i64::from(lane.weight));
    let expected: Vec<_> = expected.collect();
    assert_eq!(pair_totals(&[set(1, 5); 64], 0, &[table]), expected);
}

#[test]
fn a_repeated_neighbour_gets_one_slot() {
    let federation = Federation::new(&Shape::new(CLASSES, &[set(1, 1)], &[], 3).unwrap());
    let neighbours = &[1, 1, 2].map(|secret| neighbour(secret, End::First));
    let inputs = Inputs { classes: &[0], rows: &[], own: &[], contacts: 2, neighbours };
    let (_, requests) = Choosing::start(&federation.context, &DEVICE, &inputs);
    assert_eq!(requests.iter().map(Option::is_some).collect::<Vec<_>>(), [true, false, true]);
}

#[test]
fn an_idle_upload_is_valid_and_adds_nothing() {
    let federation = Federation::new(&small_shape());
    assert_eq!(federation.totals(&federation.context.idle_upload(&DEVICE)), [0; 6]);
}

#[test]
fn a_shape_numbers_pair_lanes_then_own_lanes_then_coverage() {
    let shape = Shape::new(7, &[set(2, 5), set(1, 100)], &[set(1, 9)], 3).unwrap();
    assert_eq!(shape.lane_counts(), LaneCounts { pairs: 3, own: 4 });
    assert_eq!(shape.bounds(), [5, 5, 100, 9, 12, 12, 12]);
    assert_eq!(shape.most_per_device(), [15, 15, 300, 9, 12, 12, 12]);
}

#[test]
fn parameters_past_the_limits_are_named() {
    let count = |what, limit, actual| Err(SetupError::Count { what, limit, actual });
    let (one, heavy) = (set(1, 1), set(1, 1 << 24));
    assert_eq!(Shape::new(0, &[one], &[], 1), count("classes", 65_536, 0));
    assert_eq!(Shape::new(1, &[], &[], 1), count("lanes", 64, 0));
    assert_eq!(Shape::new(1, &[one; 65], &[], 1), count("lanes", 64, 65));
    assert_eq!(Shape::new(1, &[one], &[one; 127], 1), count("own lanes", 126, 127));
    assert_eq!(
        Shape::new(1, &[set(usize::MAX, 1)], &[], 1),
        count("lanes in a set", 126, usize::MAX)
    );
    assert_eq!(Shape::new(1, &[one], &[], 0), count("slots", 65_536, 0));
    let bound = |lane| Err(SetupError::Bound { lane, bound: 1 << 24 });
    assert_eq!(Shape::new(1, &[one, heavy], &[], 1), bound(1));
    assert_eq!(Shape::new(1, &[one], &[one, heavy], 1), bound(2));

    let keys = |shape| Keys::sum(&shape, &[KeyShares::generate(&shape).public()]).unwrap();
    let context =
        |keys, size| Context::new(&RUN, &small_shape(), &keys, test_setup::key(size)).err();
    assert_eq!(
        context(keys(small_shape()), 2),
        Some(SetupError::KeySize { expected: 4, actual: 2 })
    );
    assert_eq!(
        context(keys(Shape::new(1, &[one], &[], 1).unwrap()), 4),
        Some(SetupError::Count { what: "keys", limit: 8, actual: 5 })
    );
}

#[test]
fn a_table_must_have_the_shapes_lanes_classes_and_bounds() {
    let fits = |table: &[Lane]| offer::fits(&small_shape(), table);
    assert!(fits(&[lane(&[0], 3), lane(&[1], 2)]));
    assert!(!fits(&[lane(&[0], 6), lane(&[1], 0)]) && !fits(&[lane(&[0], 3), lane(&[1], 3)]));
    assert!(!fits(&[lane(&[0], 1)]) && !fits(&vec![lane(&[0], 1); 3]));
    assert!(!fits(&[lane(&[0], 1), Lane { selected: vec![true], weight: 1 }]));
}

#[test]
#[should_panic = "a table does not fit"]
fn a_device_will_not_build_a_weight_over_the_bound() {
    let federation = Federation::new(&Shape::new(CLASSES, &[set(1, 9)], &[], 1).unwrap());
    federation.start(0).0.respond(&[None], &[vec![lane(&[0], 10)]]);
}
