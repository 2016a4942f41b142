//! Servers and devices that drop, copy, alter and reflect onions.

use colo_mixnet::{Entry, Exchange, Mix, Round};
use curve25519_dalek::MontgomeryPoint;
use curve25519_dalek::constants::EIGHT_TORSION;

use crate::network::{Halt, Network, secret};

#[test]
fn dropping_onions_halts_the_round_in_that_layer() {
    let network = Network::small();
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
fn altering_onions_halts_the_round_like_dropping_them() {
    let network = Network::small();
    let outcome = network.run_with(&[], |layer, batches| {
        if layer == 2 {
            batches[0][1].chunks_mut(network.round.onion_len(2)).for_each(|onion| onion[50] ^= 1);
        }
    });
    assert_eq!(outcome, Err(Halt { layer: 2, server: 1 }));
}

#[test]
fn copies_go_no_further_and_get_unrelated_replies() {
    let network = Network::small();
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

#[test]
fn a_mix_that_sends_everything_twice_changes_nothing_downstream() {
    let network = Network::small();
    let mut mix = network.mix(0);
    mix.forward(vec![[]; 3]).unwrap();
    let batch = network.mix(1).forward(vec![[]; 3]).unwrap().swap_remove(0);
    let output = mix.forward(vec![batch.clone(), batch.repeat(2), vec![]]).unwrap();
    assert_eq!(
        output.concat().len() / network.round.onion_len(2),
        batch.len() / network.round.onion_len(1)
    );
}

/// The same point with bit 255 set, or plus a point of low order, gives the same shared secret.
#[test]
fn another_encoding_of_the_ephemeral_key_does_not_open() {
    let network = Network::small();
    let disguises: [fn([u8; 32]) -> [u8; 32]; 2] = [
        |key| std::array::from_fn(|i| if i == 31 { key[i] | 0x80 } else { key[i] }),
        |key| (MontgomeryPoint(key).to_edwards(0).unwrap() + EIGHT_TORSION[1]).to_montgomery().0,
    ];
    for disguise in disguises {
        let [(_, mut from_a), (b, from_b)] = [true, false].map(|end| network.talker(end, b"hello"));
        let key = from_a[1..].first_chunk_mut().unwrap();
        *key = disguise(*key);
        assert_eq!(b.finish(&network.run(&[&from_a, &from_b])[1]), [None]);
    }
}

#[test]
fn a_third_access_to_a_drop_leaves_all_three_with_filler() {
    let network = Network::small();
    let devices = [(true, b"hello"), (false, b"world"), (false, b"third")];
    let devices = devices.map(|(end, message)| network.talker(end, message));
    let replies = network.run(&devices.each_ref().map(|(_, submission)| &submission[..]));
    for ((exchange, _), replies) in devices.into_iter().zip(replies) {
        assert_eq!(exchange.finish(&replies), [None]);
    }
}

#[test]
fn a_message_from_our_own_end_is_a_loss() {
    let network = Network::small();
    let [(a, from_a), (_, echo)] =
        [b"hello", b"world"].map(|message| network.talker(true, message));
    assert_eq!(a.finish(&network.run(&[&from_a, &echo])[0]), [None]);
}

#[test]
fn an_altered_or_short_reply_is_a_loss() {
    let network = Network::small();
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

#[test]
fn an_onion_handed_to_the_wrong_server_does_not_open_even_under_the_same_key() {
    let network = Network::new(2, 0, 5);
    let shared_key = vec![secret(0).public(); 2];
    let round = Round::new([0; 32], 1, 3, shared_key, 5).unwrap();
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
