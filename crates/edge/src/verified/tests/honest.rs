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
            class: classes[device],
            own: &[device as u32, 0],
            contacts: 10 * device,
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
        requests
            .iter()
            .flatten()
            .flatten()
            .all(|sealed| sealed.len() == shape.sealed_request_len())
    );
    assert!(
        responses
            .iter()
            .flatten()
            .flatten()
            .all(|sealed| sealed.len() == shape.sealed_response_len())
    );

    let (mut sums, mut expected) = (Sums::new(&shape), vec![0; 7]);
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
            expected[6] += i64::from(heard[slot]);
        }
        expected[3] += device as i64;
        expected[5] += (10 * device as i64).min(12);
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
    assert_eq!(
        (one.offer_len(), one.sealed_request_len(), one.sealed_response_len()),
        (528, 80, 608)
    );
    assert_eq!((one.upload_len(), one.key_size()), (33 + 51 * 528 + 6 * 48 + 52 * 32, 2));
    assert_eq!(Shape::new(256, &[set(7, 1)], &[], 50).unwrap().offer_len(), 1488);
    let own = set(126, 1);
    assert_eq!(Shape::new(2, &[set(1, 1); 64], &[own], 50).unwrap().key_size(), 128);
    assert!(Shape::new(2, &[set(1, 1)], &[own, set(1, 1)], 50).is_err());
}

#[test]
fn the_largest_weight_fits() {
    let most = colo_primitives::limits::MAX_WEIGHT;
    let federation = Federation::new(&Shape::new(CLASSES, &[set(1, most)], &[], 2).unwrap());
    let most = i64::from(most);
    let offers = [federation.offer(0, &[0, most]), federation.offer(1, &[most, -most])];
    for (choices, total) in [([1, 0], 2 * most), ([0, 1], 0)] {
        let upload = federation.upload(&[&offers[0], &offers[1]], &choices, &[8, 2]);
        assert_eq!(
            federation.decrypt(&federation.context.check_upload(&DEVICE, &upload).unwrap()),
            [total, 8, 2]
        );
    }
}
