//! Servers and devices that drop, copy, alter and reflect onions.

use colo_mixnet::{Entry, Exchange, Mix, Round, Topology};
use curve25519_dalek::MontgomeryPoint;
use curve25519_dalek::constants::EIGHT_TORSION;

use crate::network::{Halt, Network, secret};

#[test]
fn in_a_mesh_dropping_onions_halts_the_round_in_that_layer() {
    let network = Network::mesh();
    for layer in 1..network.round.layers() {
        let outcome = network.run_with(&[], |now, batches| {
            if now == layer {
                batches[0][2].truncate(network.round.onion_len(layer));
            }
        });
        assert_eq!(outcome, Err(Halt { layer, server: 2 }));
    }
}

#[test]
fn in_a_mesh_altering_onions_halts_the_round_like_dropping_them() {
    let network = Network::mesh();
    let outcome = network.run_with(&[], |layer, batches| {
        if layer == 2 {
            batches[0][1].chunks_mut(network.round.onion_len(2)).for_each(|onion| onion[50] ^= 1);
        }
    });
    assert_eq!(outcome, Err(Halt { layer: 2, server: 1 }));
}

#[test]
fn in_a_chain_onions_that_are_altered_in_any_layer_are_losses() {
    let network = Network::chain();
    for spoilt in 0..network.round.layers() {
        let [(a, from_a), (b, from_b)] = [true, false].map(|end| network.talker(end, b"hello"));
        let replies = network.run_with(&[&from_a, &from_b], |layer, batches| {
            for batch in batches.iter_mut().flatten().filter(|_| layer == spoilt) {
                batch.chunks_mut(network.round.onion_len(layer)).for_each(|onion| onion[50] ^= 1);
            }
        });
        let replies = replies.unwrap();
        assert_eq!([a.finish(&replies[0]), b.finish(&replies[1])], [[None], [None]]);
    }
}

#[test]
fn copies_go_no_further_and_get_unrelated_replies() {
    for network in Network::both() {
        let [(a, from_a), (b, from_b)] =
            [network.talker(true, b"hello"), network.talker(false, b"world")];
        // The copy enters at another server.
        let replies = network.run(&[&from_a, &from_b, &from_a]);
        assert_eq!(a.finish(&replies[0]), [Some(b"world".to_vec())]);
        assert_eq!(b.finish(&replies[1]), [Some(b"hello".to_vec())]);
        let reply_len = network.round.reply_len();
        for (real, copy) in replies[0].chunks(reply_len).zip(replies[2].chunks(reply_len)) {
            assert!(copy != real && copy != vec![0; reply_len]);
        }
    }
}

#[test]
fn a_mix_that_sends_everything_twice_changes_nothing_downstream() {
    for network in Network::both() {
        let batch =
            network.mix_at(0).forward(vec![[]; 3]).unwrap().swap_remove(network.server_in(1));
        let [mut once, mut twice] = [1, 2].map(|_| network.mix_at(1));
        let passed = |mix: &mut Mix, batch: &[u8]| -> Vec<Vec<u8>> {
            let output =
                mix.forward(network.only_from(network.server_in(0), batch)).unwrap().concat();
            output.chunks(network.round.onion_len(2)).map(<[u8]>::to_vec).collect()
        };
        let (once, twice) = (passed(&mut once, &batch), passed(&mut twice, &batch.repeat(2)));
        // Noise differs from one mix to the next, so what two outputs share came from the batch.
        let shared = twice.iter().filter(|onion| once.contains(onion)).count();
        assert_eq!(shared, batch.len() / network.round.onion_len(1));
    }
}

/// The same point with bit 255 set, or plus a point of low order, gives the same shared secret.
#[test]
fn another_encoding_of_the_ephemeral_key_does_not_open() {
    for network in Network::both() {
        let disguises: [fn([u8; 32]) -> [u8; 32]; 2] = [
            |key| std::array::from_fn(|i| if i == 31 { key[i] | 0x80 } else { key[i] }),
            |key| {
                (MontgomeryPoint(key).to_edwards(0).unwrap() + EIGHT_TORSION[1]).to_montgomery().0
            },
        ];
        for disguise in disguises {
            let [(_, mut from_a), (b, from_b)] =
                [true, false].map(|end| network.talker(end, b"hello"));
            let key = from_a[1..].first_chunk_mut().unwrap();
            *key = disguise(*key);
            assert_eq!(b.finish(&network.run(&[&from_a, &from_b])[1]), [None]);
        }
    }
}

#[test]
fn a_third_access_to_a_drop_leaves_all_three_with_filler() {
    for network in Network::both() {
        let devices = [(true, b"hello"), (false, b"world"), (false, b"third")];
        let devices = devices.map(|(end, message)| network.talker(end, message));
        let replies = network.run(&devices.each_ref().map(|(_, submission)| &submission[..]));
        for ((exchange, _), replies) in devices.into_iter().zip(replies) {
            assert_eq!(exchange.finish(&replies), [None]);
        }
    }
}

#[test]
fn a_message_from_our_own_end_is_a_loss() {
    for network in Network::both() {
        let [(a, from_a), (_, echo)] =
            [b"hello", b"world"].map(|message| network.talker(true, message));
        assert_eq!(a.finish(&network.run(&[&from_a, &echo])[0]), [None]);
    }
}

#[test]
fn an_altered_or_short_reply_is_a_loss() {
    for network in Network::both() {
        let changes: [fn(&mut Vec<u8>); 4] =
            [|r| r[0] ^= 1, |r| r[21] ^= 0x80, |r| r.rotate_left(11), |r| r.truncate(21)];
        for change in changes {
            let [(a, from_a), (b, from_b)] = [true, false].map(|end| network.talker(end, b"hello"));
            let mut replies = network.run(&[&from_a, &from_b]);
            change(&mut replies[0]);
            assert_eq!(a.finish(&replies[0]), [None]);
            assert_eq!(b.finish(&replies[1]), [Some(b"hello".to_vec())]);
        }
    }
}

#[test]
fn an_onion_handed_to_the_wrong_server_does_not_open_even_under_the_same_key() {
    let network = Network::new(Topology::Mesh, 2, 0, 5);
    let shared_key = vec![secret(0).public(); 2];
    let round = Round::new([0; 32], 1, (Topology::Mesh, 3), shared_key, 5).unwrap();
    let mut entry = Entry::new(&round);
    entry.add(&Exchange::start(&round, &[None; 40]).1).unwrap();
    let batches = entry.batches();
    // Noise differs from one mix to the next, so what two outputs share came from the batch.
    let survivors = |batch: &[u8]| {
        let [first, second] = [(); 2].map(|()| {
            let secret = secret(0);
            let mix = Mix::new(round.clone(), 0, secret, &network.parameters);
            mix.unwrap().forward(vec![batch, &[]]).unwrap().concat()
        });
        let len = round.onion_len(1);
        first.chunks(len).filter(|onion| second.chunks(len).any(|other| other == *onion)).count()
    };
    assert_eq!(survivors(&batches[0]), batches[0].len() / round.onion_len(0));
    assert_eq!(survivors(&batches[1]), 0);
}
