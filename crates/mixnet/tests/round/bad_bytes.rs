//! Everything that reads bytes from the network, and steps taken out of order.

use colo_mixnet::{Bloom, Entry, Error, Exchange, Mix, Parameters, Round, Topology};
use curve25519_dalek::constants::EIGHT_TORSION;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use crate::network::{Network, RUN, keys, secret};

fn for_all<S: Strategy>(cases: u32, inputs: S, test: impl Fn(S::Value)) {
    let rng_seed = RngSeed::Fixed(1);
    let config = Config { cases, rng_seed, failure_persistence: None, ..Config::default() };
    let outcome = TestRunner::new(config).run(&inputs, |input| {
        test(input);
        Ok(())
    });
    outcome.expect("the property holds");
}

/// Up to four records of `len` bytes, mostly whole, and rich in small numbers.
fn records(len: usize) -> impl Strategy<Value = Vec<u8>> {
    let byte = || prop_oneof![3 => 0..3u8, 1 => any::<u8>()];
    (0..=4usize, prop_oneof![5 => Just(0), 1 => 1..len])
        .prop_flat_map(move |(count, extra)| vec(byte(), count * len + extra))
}

#[test]
fn an_entry_takes_all_of_a_submission_or_none() {
    for network in Network::both() {
        let round = network.round;
        let entry_len = round.onion_len(0) + 1;
        for_all(256, records(entry_len), |bytes| {
            let valid = !bytes.is_empty()
                && bytes.len() % (2 * entry_len) == 0
                && bytes
                    .chunks(entry_len)
                    .all(|entry| round.servers_in(0).contains(&entry[0].into()));
            let mut entry = Entry::new(&round);
            assert_eq!(entry.add(&bytes).is_ok(), valid);
            let onions = entry.batches().concat().len() / round.onion_len(0);
            assert_eq!(onions, if valid { bytes.len() / entry_len } else { 0 });
        });
    }
}

#[test]
fn a_mix_names_a_ragged_batch_and_answers_every_onion_of_the_others() {
    for network in Network::both() {
        let (onion_len, reply_len) = (network.round.onion_len(2), network.round.reply_len());
        for_all(32, vec(records(onion_len), 3), |mut batches| {
            let is_off_chain = |server: &usize| !network.round.servers_in(1).contains(server);
            (0..3).filter(is_off_chain).for_each(|server| batches[server].clear());
            let mut mix = network.mix_at(2);
            let outcome = mix.exchange(batches.clone());
            if let Some(ragged) = batches.iter().position(|batch| batch.len() % onion_len != 0) {
                assert_eq!(outcome.unwrap_err().culprit(), Some(ragged));
                assert!(mix.exchange(vec![[]; 3]).is_ok(), "the failed step changed nothing");
            } else {
                let answered =
                    outcome.unwrap().into_iter().map(|replies| replies.len() / reply_len);
                assert!(answered.eq(batches.iter().map(|batch| batch.len() / onion_len)));
            }
        });
    }
}

#[test]
fn a_chain_takes_onions_only_from_the_member_before_and_only_at_the_member_whose_turn_it_is() {
    let network = Network::new(Topology::Chain, 4, 2, 5);
    for (layer, from, to) in
        (0..3).flat_map(|layer| (0..16).map(move |pair| (layer, pair / 4, pair % 4)))
    {
        let mut mix = network.mix(to);
        (0..layer).for_each(|_| drop(mix.forward(vec![[]; 4]).unwrap()));
        let is_due =
            to == network.server_in(layer) && (layer == 0 || from == network.server_in(layer - 1));
        let outcome = mix.receive(&[(from, &vec![0; network.round.onion_len(layer)])]);
        assert_eq!(
            outcome,
            if is_due { Ok(()) } else { Err(Error::OffChain { server: from, layer }) }
        );
    }
}

#[test]
fn arbitrary_bytes_pass_no_bloom_check() {
    let ledger = Network::mesh().mix(0).ledger();
    for_all(256, (0..5usize, 0..5usize, records(20)), |(layer, server, filter)| {
        assert!(!ledger.check(layer, server, &filter));
    });
    let mut full = Bloom::build(&[[0; 0]], 0);
    full[1..].fill(0xff);
    let places = [(1, 0), (2, 2), (0, 0), (3, 0), (257, 0), (1, 3), (1, 256)];
    let answers = places.map(|(layer, server)| ledger.check(layer, server, &full));
    assert_eq!(answers, [true, true, false, false, false, false, false]);
    let of_chain = Network::chain().mix(0).ledger();
    assert!(places.iter().all(|(layer, server)| !of_chain.check(*layer, *server, &full)));
    full[0] += 1;
    assert!(!ledger.check(1, 0, &full), "an unknown version");
}

#[test]
fn arbitrary_replies_are_losses() {
    for network in Network::both() {
        for_all(128, records(network.round.reply_len()), |replies| {
            assert_eq!(network.talker(true, b"hello").0.finish(&replies), [None]);
        });
    }
}

#[test]
fn replies_of_the_wrong_length_name_their_server() {
    for network in Network::both() {
        let mut mix = network.mix_at(0);
        (0..2).for_each(|_| drop(mix.forward(vec![[]; 3]).unwrap()));
        mix.exchange(vec![[]; 3]).unwrap();
        let extra = || vec![vec![], vec![0; 11], vec![]];
        let error = |layer| Err(Error::ReplyLength { server: 1, layer });
        assert_eq!(mix.backward(extra()), error(2));
        assert_eq!(mix.backward(vec![[]; 2]), Err(Error::BatchCount { batches: 2, servers: 3 }));
        mix.backward(vec![[]; 3]).unwrap();
        assert_eq!(
            mix.backward(vec![[]; 3]).unwrap_err().culprit(),
            Some(network.server_in(1)),
            "noise needs replies"
        );

        let mut entry = Entry::new(&network.round);
        entry.batches();
        assert_eq!(entry.replies(extra()), error(0));
    }
}

#[test]
fn steps_run_once_and_in_order() {
    for network in Network::both() {
        let (mut mix, empty) = (network.mix_at(0), || vec![[0; 0]; 3]);
        assert_eq!(mix.exchange(empty()), Err(Error::OutOfOrder("exchange")));
        let noise = mix.forward(empty()).unwrap();
        assert_eq!(mix.backward(empty()), Err(Error::OutOfOrder("backward")));
        mix.forward(empty()).unwrap();
        assert_eq!(mix.forward(empty()), Err(Error::OutOfOrder("forward")));
        mix.exchange(empty()).unwrap();
        assert_eq!(mix.exchange(empty()), Err(Error::OutOfOrder("exchange")));
        mix.backward(empty()).unwrap();
        assert_eq!(mix.forward(empty()), Err(Error::OutOfOrder("forward")));
        let replies =
            noise.iter().map(|batch| vec![0; batch.len() / network.round.onion_len(1) * 11]);
        mix.backward(replies.collect()).unwrap();
        assert_eq!(mix.backward(empty()), Err(Error::OutOfOrder("backward")));

        let mut entry = Entry::new(&network.round);
        assert_eq!(entry.replies(empty()), Err(Error::OutOfOrder("replies")));
        entry.batches();
        let late = Exchange::start(&network.round, &[None]).1;
        assert_eq!(entry.add(&late), Err(Error::OutOfOrder("add")));
    }
}

#[test]
fn a_round_refuses_weak_keys_and_absurd_sizes() {
    let refusal =
        |layers, keys, len| Round::new(RUN, 1, (Topology::Mesh, layers), keys, len).unwrap_err();
    assert_eq!(
        Round::new(RUN, 1, (Topology::Chain, 3), keys(2), 5).unwrap_err(),
        Error::LayerCount(3)
    );
    let near_p =
        [0xec, 0xed, 0xee].map(|low| std::array::from_fn(|i| if i == 0 { low } else { 0xff }));
    for weak in EIGHT_TORSION.iter().map(|point| point.to_montgomery().0).chain(near_p) {
        assert_eq!(refusal(3, vec![keys(1)[0], weak], 5), Error::WeakKey { server: 1 });
    }
    assert_eq!(refusal(3, vec![], 5), Error::ServerCount(0));
    assert_eq!(refusal(3, vec![keys(1)[0]; 256], 5), Error::ServerCount(256));
    assert_eq!(refusal(0, keys(2), 5), Error::LayerCount(0));
    assert_eq!(refusal(256, keys(2), 5), Error::LayerCount(256));
    assert_eq!(refusal(3, keys(2), usize::MAX), Error::MessageLength(usize::MAX));
}

#[test]
fn a_mix_refuses_a_key_or_parameters_from_elsewhere() {
    let Network { round, parameters } = Network::mesh();
    let refusal = |index, parameters: &Parameters| {
        Mix::new(round.clone(), index, secret(0), parameters).unwrap_err()
    };
    assert_eq!(refusal(1, &parameters), Error::ForeignKey { server: 1 });
    assert_eq!(refusal(3, &parameters), Error::ForeignKey { server: 3 });
    assert_eq!(
        refusal(0, &Parameters::new(Topology::Mesh, 3, 1, 1).unwrap()),
        Error::ForeignParameters
    );
    let of_chain = Network::chain().parameters;
    assert_eq!(refusal(0, &of_chain), Error::ForeignParameters);
}
