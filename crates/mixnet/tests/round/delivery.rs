//! Rounds with honest servers.

use std::collections::HashSet;

use colo_batch::Backend;
use colo_mixnet::{Entry, Exchange, Round, Sizes, Talk, Topology};

use crate::network::{EDGE, Network, RUN, keys, secret};

/// Devices in a ring, each with an idle slot between its two neighbours.
fn ring_delivers(network: &Network, device_round: &Round, devices: u8) {
    let message = |from: u8, to: u8| -> Vec<u8> {
        (0..device_round.message_len()).map(|i| [from, to, i as u8][i % 3]).collect()
    };
    let neighbours = |device: u8| [(device + devices - 1) % devices, (device + 1) % devices];
    let start = |device: u8| {
        let [left, right] = neighbours(device);
        let (to_left, to_right) = (message(device, left), message(device, right));
        let slots = [
            Some(Talk { secret: &[left; 32], first_end: false, message: &to_left }),
            None,
            Some(Talk { secret: &[device; 32], first_end: true, message: &to_right }),
        ];
        Exchange::start(device_round, &slots)
    };
    let (exchanges, submissions): (Vec<_>, Vec<_>) = (0..devices).map(start).unzip();
    let replies = network.run(&submissions.iter().map(Vec::as_slice).collect::<Vec<_>>());
    for ((device, exchange), replies) in (0..).zip(exchanges).zip(replies) {
        let [left, right] = neighbours(device).map(|from| Some(message(from, device)));
        assert_eq!(exchange.finish(&replies), [left, None, right]);
    }
}

#[test]
fn neighbours_swap_messages_in_federations_of_every_shape() {
    for (servers, malicious, message_len, devices) in
        [(5, 1, 131, 40), (2, 0, 0, 3), (2, 1, 1, 3), (3, 0, 720, 120)]
    {
        for topology in Topology::ALL {
            let network = Network::new(topology, servers, malicious, message_len);
            ring_delivers(&network, &network.round, devices);
        }
    }
}

#[test]
fn devices_and_servers_may_use_different_arithmetic() {
    for network in Network::both() {
        ring_delivers(&network, &network.round.clone().with_backend(Backend::portable()), 4);
    }
}

#[test]
fn a_mesh_without_devices_carries_noise_of_about_the_mean_amount() {
    let network = Network::mesh();
    let (singles, pairs) = (network.parameters.singles_mean(), network.parameters.pairs_mean());
    let mut counts = Vec::new();
    let replies = network.run_with(&[], |layer, batches| {
        let bytes: usize = batches.iter().flatten().map(Vec::len).sum();
        counts.push((bytes / network.round.onion_len(layer)) as f64);
    });
    assert_eq!((replies, counts[0], counts[2]), (Ok(vec![]), 0.0, counts[1]));
    let deviation = (3.0 * (singles + 4.0 * pairs)).sqrt();
    assert!((counts[1] - 3.0 * (singles + 2.0 * pairs)).abs() < 6.0 * deviation);
}

#[test]
fn each_run_draws_a_chain_of_different_members_for_both_of_its_rounds() {
    let chain = |run: u8, number| {
        let round = Round::new([run; 32], number, (Topology::Chain, 2), keys(4), 5).unwrap();
        [0, 1].map(|layer| round.servers_in(layer))
    };
    assert!(
        (0..=255).all(|run| chain(run, 0) == chain(run, 1) && chain(run, 0)[0] != chain(run, 0)[1])
    );
    assert_eq!(HashSet::<_>::from_iter((0..=255).map(|run| chain(run, 0))).len(), 4 * 3);
}

#[test]
fn an_edge_that_one_end_keeps_is_a_loss() {
    for network in Network::both() {
        let (exchange, submission) = network.talker(true, b"hello");
        let (_, idle) = Exchange::start(&network.round, &[None]);
        assert_eq!(exchange.finish(&network.run(&[&submission, &idle])[0]), [None]);
    }
}

#[test]
fn onions_for_another_run_or_round_are_losses() {
    for network in Network::both() {
        let round_of = |run, number| {
            Round::new(run, number, (network.round.topology(), 3), keys(3), 5).unwrap()
        };
        // On another chain they would not even get in.
        let is_on_same_route = |round: &Round| {
            (0..3).all(|layer| round.servers_in(layer) == network.round.servers_in(layer))
        };
        let of_other_run =
            (8..=255).map(|byte| round_of([byte; 32], 1)).find(is_on_same_route).unwrap();
        for round in [of_other_run, round_of(RUN, 2)] {
            let other = Network { round, parameters: network.parameters.clone() };
            let [(a, from_a), (_, from_b)] = [true, false].map(|end| other.talker(end, b"hello"));
            assert_eq!(a.finish(&network.run(&[&from_a, &from_b])[0]), [None]);
        }
    }
}

#[test]
fn traffic_is_the_same_for_talking_and_idle_slots() {
    for network in Network::both() {
        let talk = Some(Talk { secret: &EDGE, first_end: true, message: b"hello" });
        let [idle, busy] =
            [[None; 2], [talk, None]].map(|slots| Exchange::start(&network.round, &slots).1);
        // Four onions each. A reply has ⌈5/2⌉ + 8 = 11 bytes, and an entry 49·3 + 16 + 11 = 174.
        assert_eq!([idle.len(), busy.len()], [696, 696]);
        assert_eq!(network.run(&[&idle, &busy]).iter().map(Vec::len).collect::<Vec<_>>(), [44, 44]);
    }
}

#[test]
fn a_layer_costs_49_bytes_and_a_large_query_fits_in_224_kib() {
    let rounds = [130, 720].map(|message_len| Sizes::new(14, message_len));
    assert_eq!(rounds[0].onion_len(3) - rounds[0].onion_len(4), 49);
    assert_eq!(
        rounds.iter().map(|r| r.submission_len(50) + r.replies_len(50)).sum::<usize>(),
        228_600
    );
}

#[test]
fn a_mix_shuffles_afresh_and_uniformly() {
    for network in Network::both() {
        let mut entry = Entry::new(&network.round);
        entry.add(&Exchange::start(&network.round, &[None; 450]).1).unwrap();
        let batch = entry.batches().swap_remove(network.server_in(0));
        let [first, second] = [(); 2].map(|()| {
            let output = network
                .mix_at(0)
                .forward(vec![&batch[..], &[], &[]])
                .unwrap()
                .swap_remove(network.server_in(1));
            output.chunks(network.round.onion_len(1)).map(<[u8]>::to_vec).collect::<Vec<_>>()
        });
        // The devices' onions are those in both outputs; the rest is noise.
        let places: Vec<(usize, usize)> = (0..first.len())
            .filter_map(|i| Some((i, second.iter().position(|onion| *onion == first[i])?)))
            .collect();
        let count = places.len() as f64;
        let ascents = places.windows(2).filter(|pair| pair[0].1 < pair[1].1).count() as f64;
        assert!(count > 40.0 && (ascents - count / 2.0).abs() < 6.0 * (count / 12.0).sqrt());
        let halves: HashSet<_> = places.iter().map(|(i, _)| 2 * i / first.len()).collect();
        assert_eq!(halves.len(), 2, "noise is mixed in, not appended");
    }
}

#[test]
fn debug_output_holds_no_secret_and_no_count() {
    let network = Network::mesh();
    let (mix, exchange) = (network.mix(0), network.talker(true, b"hello").0);
    assert_eq!(
        format!("{mix:?} {:?} {exchange:?} {:?}", mix.ledger(), secret(0)),
        "Mix { own_index: 0, .. } NoiseLedger { .. } Exchange { .. } OnionSecret { .. }"
    );
}
