//! One server through a whole round, with its time and peak memory (Linux). Run one test at a time:
//!
//! ```text
//! ONIONS=25000000 cargo test -p colo-mixnet --lib scale::the_first -- --ignored --nocapture
//! ```

use std::time::Instant;

use rayon::prelude::*;
use rustix::time::{ClockId, clock_gettime};

use crate::layer::TASK;
use crate::onion::{self, DROP_ID_LEN, HOP_LEN, HopKeys, KEY_LEN};
use crate::{Batch, Bloom, Mix, OnionSecret, Parameters, Round, Topology};

/// That of round 2, in a query of one lane.
const MESSAGE_LEN: usize = 608;

#[test]
#[ignore = "a measurement"]
fn one_server_of_a_mesh_of_forty() {
    measure(Topology::Mesh, 40, 0);
}

#[test]
#[ignore = "a measurement"]
fn the_first_member_of_a_chain() {
    measure(Topology::Chain, 5, 0);
}

#[test]
#[ignore = "a measurement"]
fn the_last_member_of_a_chain() {
    measure(Topology::Chain, 5, 1);
}

/// The onions arrive in `first_layer`, and stay at the server for as long as it has layers.
fn measure(topology: Topology, servers: usize, first_layer: usize) {
    let count =
        std::env::var("ONIONS").map_or(1_000_000, |n| n.parse().expect("ONIONS is a number"));
    let parameters =
        Parameters::new(topology, servers, servers / 5, topology.usual_lossy_rounds()).unwrap();
    let (secret, layers) = (OnionSecret::generate(), parameters.layers());
    let round =
        Round::new([0; 32], 1, (topology, layers), vec![secret.public(); servers], MESSAGE_LEN)
            .unwrap();
    let (own, sender) =
        (round.servers_in(first_layer).start, round.servers_before(first_layer).start);
    let keys = hop_keys(&round, first_layer, &secret);
    let mut incoming = vec![Batch::default(); servers];
    let mut onions = Some(pairs(&round, first_layer, &keys, count));

    let (start, cpu_start) = (Instant::now(), cpu_seconds());
    let mut mix = Mix::new(round.clone(), own, secret, &parameters).unwrap();
    // Other servers answer every onion with zeros.
    let mut owed: Vec<Vec<usize>> = Vec::new();
    for hop in 0..2 * layers - 1 {
        if hop == first_layer {
            incoming[sender] = onions.take().unwrap();
        }
        let mut bloom = round.has_bloom_check(hop).then(|| Bloom::new(round.onion_len(hop)));
        let from = if hop == first_layer { sender } else { own };
        while let Some(chunk) = incoming[from].next_chunk() {
            bloom.iter_mut().for_each(|bloom| bloom.add(&chunk));
            mix.receive(&[(from, &chunk)]).unwrap();
        }
        std::hint::black_box(bloom.map(Bloom::finish));
        for (server, replies) in owed.pop_if(|_| hop >= layers).into_iter().flatten().enumerate() {
            for first in (0..replies).step_by(TASK) {
                mix.receive(&[(server, &vec![0; TASK.min(replies - first) * round.reply_len()])])
                    .unwrap();
            }
        }
        incoming = mix.release().unwrap();
        if hop + 1 < layers {
            let send = |server: usize| {
                let chunks = std::iter::from_fn(|| {
                    (server != own).then(|| incoming[server].next_chunk())?
                });
                chunks.map(|chunk| chunk.len() / round.onion_len(hop + 1)).sum()
            };
            owed.push((0..servers).map(send).collect());
        }
        if hop + first_layer == 2 * layers - 2 {
            break;
        }
    }
    let (cpu, peak, bytes) = (cpu_seconds() - cpu_start, peak_memory(), count * round.onion_len(0));
    let own_layers =
        (first_layer..layers).filter(|layer| round.servers_in(*layer).contains(&own)).count();
    println!(
        "{count} onions, {} MB as devices send them: {:.1} s, {cpu:.1} s of CPU, {:.2} µs per onion and layer, \
         peak memory {} MB ({:.2}x)",
        bytes / 1_000_000,
        start.elapsed().as_secs_f64(),
        cpu * 1e6 / (count * own_layers) as f64,
        peak / 1_000_000,
        peak as f64 / bytes as f64,
    );

    let holds_drops = round.drop_servers().contains(&own);
    let mut answered = 0;
    while let Some(mut chunk) = incoming[sender].next_chunk() {
        for reply in chunk.chunks_mut(round.reply_len()) {
            keys[..own_layers].iter().for_each(|(_, keys)| onion::mask_reply(keys.reply(), reply));
            let expected = if holds_drops { answered as u8 ^ 1 } else { 0 };
            assert!(reply.iter().all(|byte| *byte == expected), "reply {answered}");
            answered += 1;
        }
    }
    assert_eq!(answered, count);
}

/// One ephemeral key for each layer. That makes onions fast to wrap, and no faster to open.
fn hop_keys(
    round: &Round,
    first_layer: usize,
    secret: &OnionSecret,
) -> Vec<([u8; KEY_LEN], HopKeys)> {
    let of_layer = |layer| {
        let ephemeral = OnionSecret::generate().public();
        let shared = round.backend.agree_with_many(&secret.0, &[ephemeral])[0];
        (
            ephemeral,
            HopKeys::derive(round, layer, round.servers_in(layer).start as u8, &ephemeral, &shared),
        )
    };
    (first_layer..round.layers()).map(of_layer).collect()
}

/// Onions by the first server of each layer. Onions 2·i and 2·i + 1 meet, and the payload of each is its number.
fn pairs(
    round: &Round,
    first_layer: usize,
    keys: &[([u8; KEY_LEN], HopKeys)],
    count: usize,
) -> Batch {
    let wrap = |number: usize| {
        let drop_id: [u8; DROP_ID_LEN] =
            colo_primitives::Hasher::new("colo test drop").number(number as u64 / 2).finish();
        let mut entry = [&drop_id[..], &vec![number as u8; round.reply_len()]].concat();
        for (layer, (ephemeral, keys)) in (first_layer..round.layers()).zip(keys).rev() {
            let server = round.servers_in(layer).start as u8;
            entry = [&[server][..], ephemeral, &entry, &[0; onion::TAG_LEN]].concat();
            onion::seal(keys.forward(), &mut entry[HOP_LEN + KEY_LEN..]);
        }
        entry
    };
    let mut onions = Batch::default();
    for first in (0..count).step_by(16 * TASK) {
        let entries: Vec<_> =
            (first..count.min(first + 16 * TASK)).into_par_iter().map(wrap).collect();
        entries.iter().for_each(|entry| onions.push_record(&entry[HOP_LEN..]));
    }
    onions
}

fn cpu_seconds() -> f64 {
    let time = clock_gettime(ClockId::ProcessCPUTime);
    time.tv_sec as f64 + time.tv_nsec as f64 / 1e9
}

fn peak_memory() -> usize {
    let status = std::fs::read_to_string("/proc/self/status").expect("Linux has this file");
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).expect("a peak size");
    line.trim().trim_end_matches(" kB").parse::<usize>().expect("a size in kB") * 1024
}
