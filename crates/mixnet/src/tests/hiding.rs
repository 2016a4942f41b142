//! Every secret random value is fresh. Messages arrive with constants too, so these tests repeat a
//! step on the same inputs and look at it with every server's key.
//!
//! Right code fails one of them less than once in 10^9 runs.

use std::collections::{HashMap, HashSet};
use std::hash::Hash;
use std::sync::LazyLock;

use colo_primitives::SecretRng;

use crate::onion::{self, DROP_ID_LEN, DeadDrop, HOP_LEN, KEY_LEN, KeyBytes};
use crate::{Bloom, Exchange, Mix, OnionSecret, Parameters, Round, Talk, Topology, noise};

const SERVERS: usize = 3;
const LAYERS: usize = 3;
const MESSAGE: [u8; 32] = [0; 32];
/// Of every server.
const SECRET: KeyBytes = [1; 32];

/// A mixnet of three servers and three layers.
struct Subject {
    parameters: Parameters,
    round: Round,
    /// A device's submissions for one talking slot and two idle ones.
    submissions: Vec<Vec<Trace>>,
    /// The noise of a server in layer 0, drawn twelve times for the same round.
    noise: Vec<Vec<Trace>>,
}

static MESH: LazyLock<Subject> = LazyLock::new(|| Subject::new(Topology::Mesh, 0));
static CHAIN: LazyLock<Subject> = LazyLock::new(|| Subject::new(Topology::Chain, 2));

fn both() -> [&'static Subject; 2] {
    [&MESH, &CHAIN]
}

impl Subject {
    fn new(topology: Topology, malicious: usize) -> Self {
        let parameters = Parameters::new(topology, SERVERS, malicious, 1).unwrap();
        let keys = vec![OnionSecret::from_bytes(SECRET).public(); SERVERS];
        let round = Round::new([0; 32], 1, (topology, LAYERS), keys, MESSAGE.len()).unwrap();
        let slots =
            [Some(Talk { secret: &[2; 32], first_end: true, message: &MESSAGE }), None, None];
        let submissions =
            (0..RUNS).map(|_| trace(&round, 0, &Exchange::start(&round, &slots).1)).collect();
        let draw = || noise::generate(&round, round.servers_in(0).start, &parameters).0;
        let noise = (0..12).map(|_| trace(&round, 1, &draw())).collect();
        Self { parameters, round, submissions, noise }
    }

    /// The onions of the talking slot, for each of its two drops.
    fn talking(&self) -> Vec<Vec<&Trace>> {
        let halves = drops(&self.submissions, RUNS);
        assert_eq!(halves.len(), 2);
        halves
    }

    /// A server of `layer`, which has had no onions before it.
    fn mix_at(&self, layer: usize) -> Mix {
        let (server, secret) =
            (self.round.servers_in(layer).start, OnionSecret::from_bytes(SECRET));
        let mut mix = Mix::new(self.round.clone(), server, secret, &self.parameters).unwrap();
        (0..layer).for_each(|_| drop(mix.forward(vec![[]; SERVERS]).unwrap()));
        mix
    }

    /// Batches for [`Self::mix_at`], of which one has about `count` onions, each to a drop of its own.
    fn batches(&self, layer: usize, count: usize) -> Vec<Vec<u8>> {
        let (round, rng) = (&self.round, &mut SecretRng::new());
        let (wrapped, payload) =
            (count * round.servers_in(layer).len(), vec![0; round.reply_len()]);
        let drops: Vec<_> = (0..wrapped).map(|_| DeadDrop::fresh(round, rng)).collect();
        let requests: Vec<_> = drops.iter().map(|drop| (drop, &payload[..])).collect();
        let mut entries = vec![0; wrapped * round.entry_len(layer)];
        onion::wrap(round, layer, &requests, &mut entries, rng, |_, _, _| ());
        let is_ours = |entry: &&[u8]| usize::from(entry[0]) == round.servers_in(layer).start;
        let ours = entries.chunks(round.entry_len(layer)).filter(is_ours);
        let mut batches = vec![Vec::new(); SERVERS];
        batches[round.servers_before(layer).start] =
            ours.flat_map(|entry| &entry[HOP_LEN..]).copied().collect();
        batches
    }
}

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

fn trace(round: &Round, first_layer: usize, entries: &[u8]) -> Vec<Trace> {
    let follow = |(position, entry): (usize, &[u8])| {
        let (mut entry, mut route, mut ephemerals) = (entry.to_vec(), Vec::new(), Vec::new());
        for layer in first_layer..LAYERS {
            let (server, onion) = (entry[0], &entry[HOP_LEN..]);
            let (mut content, mut key) = (vec![0; onion.len() - KEY_LEN - onion::TAG_LEN], [None]);
            onion::peel(round, layer, server, &SECRET, onion, &mut content, &mut key);
            assert!(key[0].is_some(), "the onion opens");
            route.push(server);
            ephemerals.push(onion[..KEY_LEN].to_vec());
            entry = content;
        }
        let payload = entry.split_off(DROP_ID_LEN);
        Trace { position, route, ephemerals, drop_id: entry, payload }
    };
    entries.chunks(round.entry_len(first_layer)).enumerate().map(follow).collect()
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

#[test]
fn a_device_never_repeats_an_ephemeral_key() {
    let onions = both().into_iter().flat_map(|subject| subject.submissions.iter().flatten());
    assert_never_repeats("an ephemeral key", onions.flat_map(|onion| &onion.ephemerals));
}

#[test]
fn in_a_mesh_a_talking_slot_takes_every_route_to_its_drops() {
    for half in MESH.talking() {
        assert_eq!(distinct(half.iter().map(|onion| &onion.route)), SERVERS * SERVERS);
    }
}

#[test]
fn in_a_mesh_an_idle_slot_takes_independent_routes_to_any_server() {
    let pairs = drops(&MESH.submissions, 2);
    assert_eq!(distinct(pairs.iter().flatten().map(|onion| &onion.route)), SERVERS.pow(3));
    assert_paths_are_independent(&pairs, LAYERS - 1);
}

#[test]
fn in_a_chain_all_onions_take_one_route_through_different_servers() {
    let route = &CHAIN.submissions[0][0].route;
    assert_eq!(distinct(route), LAYERS);
    assert!(CHAIN.submissions.iter().flatten().all(|onion| onion.route == *route));
    assert!(CHAIN.noise.iter().flatten().all(|onion| onion.route == route[1..]));
}

#[test]
fn an_idle_slot_has_a_fresh_drop_and_fresh_payloads() {
    for subject in both() {
        let pairs = drops(&subject.submissions, 2);
        assert_eq!(pairs.len(), 2 * RUNS);
        assert_never_repeats("a payload", pairs.iter().flatten().map(|onion| &onion.payload));
    }
}

#[test]
fn an_onion_takes_every_place_in_a_submission() {
    for half in both().into_iter().flat_map(Subject::talking) {
        assert_eq!(distinct(half.iter().map(|onion| onion.position)), 6);
    }
}

#[test]
fn noise_never_repeats_a_key_a_payload_or_a_drop() {
    for Subject { noise, .. } in both() {
        let onions = || noise.iter().flatten();
        assert_never_repeats("an ephemeral key", onions().flat_map(|onion| &onion.ephemerals));
        assert_never_repeats("a payload", onions().map(|onion| &onion.payload));
        assert_eq!(drops(noise, 1).len() + 2 * drops(noise, 2).len(), onions().count());
    }
}

#[test]
fn the_numbers_of_singles_and_of_pairs_vary() {
    for (Subject { noise, .. }, accesses) in
        both().into_iter().flat_map(|subject| [(subject, 1), (subject, 2)])
    {
        let counts = noise.chunks(1).map(|run| drops(run, accesses).len());
        assert!(distinct(counts) > 1, "drops with {accesses} accesses");
    }
}

#[test]
fn in_a_mesh_singles_and_pairs_take_every_route() {
    let [singles, pairs] = [1, 2].map(|accesses| drops(&MESH.noise, accesses));
    for drops in [&singles, &pairs] {
        assert_eq!(distinct(drops.iter().map(|onions| &onions[0].route)), SERVERS * SERVERS);
    }
    assert_paths_are_independent(&pairs, LAYERS - 2);
}

#[test]
fn every_layer_shuffles_every_batch_and_its_noise_afresh() {
    for (subject, layer) in both().into_iter().flat_map(|subject| [(subject, 0), (subject, 1)]) {
        let [mut first, mut second] = [(); 2].map(|()| subject.mix_at(layer));
        // Different noise would move the other onions even without a shuffle.
        second.noise = first.noise.clone();
        let input = subject.batches(layer, 300);
        let [a, b] = [&mut first, &mut second].map(|mix| mix.forward(input.clone()).unwrap());
        for next in subject.round.servers_in(layer + 1) {
            let [mut a, mut b] = [&a[next], &b[next]]
                .map(|batch| batch.chunks(subject.round.onion_len(layer + 1)).collect::<Vec<_>>());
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
    for subject in both() {
        let lone = subject.batches(LAYERS - 1, 20);
        let replies =
            [(); 2].map(|()| subject.mix_at(LAYERS - 1).exchange(lone.clone()).unwrap().concat());
        assert_never_repeats("filler", replies.concat().chunks(subject.round.reply_len()));
    }
}

#[test]
fn dropped_onions_get_fresh_replies_in_every_layer() {
    for (subject, layer) in
        both().into_iter().flat_map(|subject| (0..LAYERS).map(move |layer| (subject, layer)))
    {
        let (round, mut input) = (&subject.round, subject.batches(layer, 30));
        // Good onions, then copies of them, and two that do not open.
        let (sender, onion_len) = (round.servers_before(layer).start, round.onion_len(layer));
        let good = input[sender].len() / onion_len;
        input[sender] = [input[sender].repeat(2), vec![7; 2 * onion_len]].concat();
        let to_dropped = [(); 2].map(|()| {
            let mut mix = subject.mix_at(layer);
            mix.receive(&[(sender, &input[sender])]).unwrap();
            let mut sent = crate::batch::whole(mix.release().unwrap());
            if layer + 1 < LAYERS {
                let replies = sent.iter().map(|batch| {
                    vec![0; batch.len() / round.onion_len(layer + 1) * round.reply_len()]
                });
                let replies = replies.collect();
                // The later layers and their replies, with no onions.
                (0..2 * (LAYERS - layer) - 3).for_each(|_| drop(mix.release().unwrap()));
                sent = mix.backward(replies).unwrap();
            }
            sent.swap_remove(sender).split_off(good * round.reply_len())
        });
        assert_never_repeats("a reply", to_dropped.concat().chunks(round.reply_len()));
    }
}

#[test]
fn bloom_salts_are_fresh() {
    assert_never_repeats("a salt", (0..RUNS).map(|_| Bloom::build(&[b"onion"], 5)[1..17].to_vec()));
}

#[test]
fn onion_secrets_are_fresh() {
    assert_never_repeats("an onion key", (0..RUNS).map(|_| OnionSecret::generate().public()));
}
