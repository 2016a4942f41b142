//! Every secret random value is fresh. Messages arrive with constants too, so these tests repeat a
//! step on the same inputs and look at it with every server's key.
//!
//! Right code fails one of them less than once in 10^9 runs.

use std::collections::{HashMap, HashSet};
use std::hash::Hash;
use std::sync::LazyLock;

use colo_primitives::SecretRng;

use crate::onion::{self, DROP_ID_LEN, DeadDrop, HOP_LEN, KEY_LEN, KeyBytes};
use crate::{Bloom, Exchange, Mix, OnionSecret, Parameters, Round, Talk, noise};

const SERVERS: usize = 3;
const LAYERS: usize = 3;
const MESSAGE: [u8; 32] = [0; 32];
/// Of every server.
const SECRET: KeyBytes = [1; 32];

static PARAMETERS: LazyLock<Parameters> = LazyLock::new(|| Parameters::new(SERVERS, 0, 1).unwrap());
static ROUND: LazyLock<Round> = LazyLock::new(|| {
    let keys = vec![OnionSecret::from_bytes(SECRET).public(); SERVERS];
    Round::new([0; 32], 1, LAYERS, keys, MESSAGE.len()).unwrap()
});

fn distinct<T: Eq + Hash>(values: impl IntoIterator<Item = T>) -> usize {
    values.into_iter().collect::<HashSet<_>>().len()
}

#[track_caller]
fn assert_never_repeats<T: Eq + Hash>(what: &str, values: impl IntoIterator<Item = T>) {
    let values: Vec<_> = values.into_iter().collect();
    assert!(values.len() > 1, "too few of {what} to compare");
    assert_eq!(distinct(&values), values.len(), "{what} repeats");
}

/// All that was chosen for one onion.
struct Trace {
    /// Its place in the submission or the noise.
    position: usize,
    /// The mixes, and last the drop's server.
    route: Vec<u8>,
    ephemerals: Vec<Vec<u8>>,
    drop_id: Vec<u8>,
    payload: Vec<u8>,
}

fn trace(first_layer: usize, entries: &[u8]) -> Vec<Trace> {
    let follow = |(position, entry): (usize, &[u8])| {
        let (mut entry, mut route, mut ephemerals) = (entry.to_vec(), Vec::new(), Vec::new());
        for layer in first_layer..LAYERS {
            let (server, onion) = (entry[0], &entry[HOP_LEN..]);
            let (mut content, mut key) = (vec![0; onion.len() - KEY_LEN - onion::TAG_LEN], [None]);
            onion::peel(&ROUND, layer, server, &SECRET, onion, &mut content, &mut key);
            assert!(key[0].is_some(), "the onion opens");
            route.push(server);
            ephemerals.push(onion[..KEY_LEN].to_vec());
            entry = content;
        }
        let payload = entry.split_off(DROP_ID_LEN);
        Trace { position, route, ephemerals, drop_id: entry, payload }
    };
    entries.chunks(ROUND.entry_len(first_layer)).enumerate().map(follow).collect()
}

/// For each drop that has so many `accesses` over all runs, its onions in the order sent.
fn drops(runs: &[Vec<Trace>], accesses: usize) -> Vec<Vec<&Trace>> {
    let mut by_id = HashMap::<_, Vec<_>>::new();
    runs.iter().flatten().for_each(|onion| by_id.entry(&onion.drop_id).or_default().push(onion));
    by_id.into_values().filter(|onions| onions.len() == accesses).collect()
}

/// The two onions of a pair end together, and at each layer before that are anywhere.
#[track_caller]
fn assert_paths_are_independent(pairs: &[Vec<&Trace>], mixes: usize) {
    assert!(pairs.iter().all(|pair| pair[0].route[mixes] == pair[1].route[mixes]));
    for step in 0..mixes {
        let hops = pairs.iter().map(|pair| [pair[0].route[step], pair[1].route[step]]);
        assert_eq!(distinct(hops), SERVERS * SERVERS, "mix {step} of a pair");
    }
}

/// So many runs all miss one of nine equally likely outcomes less than once in 10^12.
const RUNS: usize = 256;

/// A device's submissions for one talking slot and two idle ones.
static SUBMISSIONS: LazyLock<Vec<Vec<Trace>>> = LazyLock::new(|| {
    let slots = [Some(Talk { secret: &[2; 32], first_end: true, message: &MESSAGE }), None, None];
    (0..RUNS).map(|_| trace(0, &Exchange::start(&ROUND, &slots).1)).collect()
});

/// The onions of the talking slot, for each of its two drops.
fn talking() -> Vec<Vec<&'static Trace>> {
    let halves = drops(&SUBMISSIONS, RUNS);
    assert_eq!(halves.len(), 2);
    halves
}

#[test]
fn a_device_never_repeats_an_ephemeral_key() {
    let keys = SUBMISSIONS.iter().flatten().flat_map(|onion| &onion.ephemerals);
    assert_never_repeats("an ephemeral key", keys);
}

#[test]
fn a_talking_slot_takes_every_route_to_its_drops() {
    for half in talking() {
        assert_eq!(distinct(half.iter().map(|onion| &onion.route)), SERVERS * SERVERS);
    }
}

#[test]
fn an_idle_slot_takes_independent_routes_to_any_server() {
    let pairs = drops(&SUBMISSIONS, 2);
    assert_eq!(distinct(pairs.iter().flatten().map(|onion| &onion.route)), SERVERS.pow(3));
    assert_paths_are_independent(&pairs, LAYERS - 1);
}

#[test]
fn an_idle_slot_has_a_fresh_drop_and_fresh_payloads() {
    let pairs = drops(&SUBMISSIONS, 2);
    assert_eq!(pairs.len(), 2 * RUNS);
    assert_never_repeats("a payload", pairs.iter().flatten().map(|onion| &onion.payload));
}

#[test]
fn an_onion_takes_every_place_in_a_submission() {
    for half in talking() {
        assert_eq!(distinct(half.iter().map(|onion| onion.position)), 6);
    }
}

/// One server's noise, drawn twelve times for the same round.
static NOISE: LazyLock<Vec<Vec<Trace>>> =
    LazyLock::new(|| (0..12).map(|_| trace(1, &noise::generate(&ROUND, &PARAMETERS).0)).collect());

#[test]
fn noise_never_repeats_a_key_a_payload_or_a_drop() {
    let onions = || NOISE.iter().flatten();
    assert_never_repeats("an ephemeral key", onions().flat_map(|onion| &onion.ephemerals));
    assert_never_repeats("a payload", onions().map(|onion| &onion.payload));
    assert_eq!(drops(&NOISE, 1).len() + 2 * drops(&NOISE, 2).len(), onions().count());
}

#[test]
fn the_numbers_of_singles_and_of_pairs_vary() {
    for accesses in [1, 2] {
        let counts = NOISE.chunks(1).map(|run| drops(run, accesses).len());
        assert!(distinct(counts) > 1, "drops with {accesses} accesses");
    }
}

#[test]
fn singles_and_pairs_take_every_route() {
    let [singles, pairs] = [1, 2].map(|accesses| drops(&NOISE, accesses));
    for drops in [&singles, &pairs] {
        assert_eq!(distinct(drops.iter().map(|onions| &onions[0].route)), SERVERS * SERVERS);
    }
    assert_paths_are_independent(&pairs, LAYERS - 2);
}

fn mix() -> Mix {
    Mix::new(ROUND.clone(), 0, OnionSecret::from_bytes(SECRET), &PARAMETERS).unwrap()
}

/// About a third of `wrapped` onions, each to a drop of its own: those for server 0 in `layer`.
fn batch(layer: usize, wrapped: usize) -> Vec<u8> {
    let (rng, payload) = (&mut SecretRng::new(), vec![0; ROUND.reply_len()]);
    let drop = |index: usize| DeadDrop {
        server: (index % SERVERS) as u8,
        id: (index as u128).to_le_bytes(),
    };
    let drops: Vec<_> = (0..wrapped).map(drop).collect();
    let requests: Vec<_> = drops.iter().map(|drop| (drop, &payload[..])).collect();
    let mut entries = vec![0; wrapped * ROUND.entry_len(layer)];
    onion::wrap(&ROUND, layer, &requests, &mut entries, rng, |_, _, _| ());
    let ours = entries.chunks(ROUND.entry_len(layer)).filter(|entry| entry[0] == 0);
    ours.flat_map(|entry| &entry[HOP_LEN..]).copied().collect()
}

#[test]
fn every_layer_shuffles_every_batch_afresh() {
    let (mut first, mut second) = (mix(), mix());
    // Different noise would move the other onions even without a shuffle.
    second.noise = first.noise.clone();
    for layer in 0..LAYERS - 1 {
        let input = batch(layer, 900);
        let [a, b] =
            [&mut first, &mut second].map(|mix| mix.forward(vec![&input[..], &[], &[]]).unwrap());
        for (a, b) in a.iter().zip(&b) {
            let [mut a, mut b] =
                [a, b].map(|batch| batch.chunks(ROUND.onion_len(layer + 1)).collect::<Vec<_>>());
            // Two shuffles agree in 15 places less than once in 15! > 10^12 runs.
            let unmoved = a.iter().zip(&b).filter(|(a, b)| a == b).count();
            assert!(a.len() > 30 && unmoved < 15, "layer {layer}: {unmoved} of {}", a.len());
            a.sort_unstable();
            b.sort_unstable();
            assert!(a == b, "both mixes send the same onions");
        }
    }
}

#[test]
fn a_drop_without_a_partner_gives_fresh_filler() {
    let lone = batch(LAYERS - 1, 30);
    let replies = [(); 2].map(|()| {
        let mut mix = mix();
        (1..LAYERS).for_each(|_| drop(mix.forward(vec![[]; SERVERS]).unwrap()));
        mix.exchange(vec![&lone[..], &[], &[]]).unwrap().concat()
    });
    assert_never_repeats("filler", replies.concat().chunks(ROUND.reply_len()));
}

#[test]
fn dropped_onions_get_fresh_replies_in_every_layer() {
    // Server 0 sends good onions, server 1 copies of them, and server 2 onions that do not open.
    let inputs = [0, 1, 2].map(|layer| {
        let good = batch(layer, 90);
        vec![good.clone(), good, vec![7; 2 * ROUND.onion_len(layer)]]
    });
    let mut to_dropped = Vec::new();
    for _ in 0..2 {
        let mut mix = mix();
        let sent = [0, 1].map(|layer| mix.forward(inputs[layer].clone()).unwrap());
        to_dropped.extend(mix.exchange(inputs[2].clone()).unwrap()[1..].concat());
        for layer in [1, 0] {
            let onions = sent[layer].iter().map(|batch| batch.len() / ROUND.onion_len(layer + 1));
            let replies = onions.map(|onions| vec![0; onions * ROUND.reply_len()]).collect();
            to_dropped.extend(mix.backward(replies).unwrap()[1..].concat());
        }
    }
    assert_never_repeats("a reply", to_dropped.chunks(ROUND.reply_len()));
}

#[test]
fn bloom_salts_are_fresh() {
    assert_never_repeats("a salt", (0..RUNS).map(|_| Bloom::build(&[b"onion"], 5)[1..17].to_vec()));
}

#[test]
fn onion_secrets_are_fresh() {
    assert_never_repeats("an onion key", (0..RUNS).map(|_| OnionSecret::generate().public()));
}
