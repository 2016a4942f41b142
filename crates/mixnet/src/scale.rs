//! One server of 40 through a whole round of 14 layers, with its time and peak memory (Linux):
//!
//! ```text
//! ONIONS=2500000 cargo test -p colo-mixnet --lib scale -- --ignored --nocapture
//! ```

use std::time::Instant;

use colo_primitives::SecretRng;
use rayon::prelude::*;
use rustix::time::{ClockId, clock_gettime};

use crate::layer::TASK;
use crate::onion::{self, DeadDrop, HOP_LEN, KeyBytes};
use crate::{Bloom, Mix, OnionSecret, Parameters, Round};

const SERVERS: usize = 40;
/// The shorter of a query's two messages, where a mix's records weigh most against the onions.
const MESSAGE_LEN: usize = 130;

#[test]
#[ignore = "a measurement, of a minute or more"]
fn one_server_mixes_a_large_round_within_three_times_its_bytes() {
    let count = std::env::var("ONIONS").map_or(250_000, |n| n.parse().expect("ONIONS is a number"));
    let (secret, parameters) = (OnionSecret::generate(), Parameters::new(SERVERS, 8, 1).unwrap());
    let keys = vec![secret.public(); SERVERS];
    let round = Round::new([0; 32], 1, parameters.layers(), keys, MESSAGE_LEN).unwrap();
    let (onions, first_reply_keys) = onions_for_server_0(&round, count);
    let onion_bytes = onions.len();

    let (start, cpu_start) = (Instant::now(), cpu_seconds());
    let mut mix = Mix::new(round.clone(), 0, secret, &parameters).unwrap();
    // The other servers send nothing, and answer our noise with zeros.
    let mut noise_replies = Vec::new();
    let mut own = onions;
    for layer in 0..round.layers() {
        let mut batches = vec![Vec::new(); SERVERS];
        batches[0] = own;
        if layer > 0 {
            std::hint::black_box(Bloom::build(&batches, round.onion_len(layer)));
        }
        if layer + 1 == round.layers() {
            own = mix.exchange(batches).unwrap().swap_remove(0);
        } else {
            let mut sent = mix.forward(batches).unwrap();
            own = std::mem::take(&mut sent[0]);
            let replies =
                |batch: &Vec<u8>| batch.len() / round.onion_len(layer + 1) * round.reply_len();
            noise_replies
                .push(sent.iter().map(|batch| vec![0; replies(batch)]).collect::<Vec<_>>());
        }
    }
    while let Some(mut batches) = noise_replies.pop() {
        batches[0] = own;
        own = mix.backward(batches).unwrap().swap_remove(0);
    }
    let (cpu, peak) = (cpu_seconds() - cpu_start, peak_memory());
    println!(
        "{count} onions, {} MB: {:.1} s, {cpu:.1} s of CPU, {:.2} µs per onion and layer, \
         peak memory {} MB ({:.2}x)",
        onion_bytes / 1_000_000,
        start.elapsed().as_secs_f64(),
        cpu * 1e6 / (count * round.layers()) as f64,
        peak / 1_000_000,
        peak as f64 / onion_bytes as f64,
    );

    assert_eq!(own.len(), count * round.reply_len());
    let replies = own.chunks_mut(round.reply_len()).zip(first_reply_keys.chunks(round.layers()));
    for (index, (reply, keys)) in replies.enumerate() {
        keys.iter().for_each(|key| onion::mask_reply(key, reply));
        assert_eq!(reply, vec![index as u8 ^ 1; round.reply_len()]);
    }
    assert!(peak <= 3 * onion_bytes);
}

/// Pairs of onions that stay at server 0 in every layer, and the first few's reply keys.
fn onions_for_server_0(round: &Round, count: usize) -> (Vec<u8>, Vec<KeyBytes>) {
    let mut alone = round.clone();
    alone.server_keys = round.server_keys[..1].into();
    let payloads: Vec<_> = (0..TASK).map(|index| vec![index as u8; round.reply_len()]).collect();
    let mut onions = vec![0; count * round.onion_len(0)];
    let wrap = |(task, onions): (usize, &mut [u8])| {
        let (mut rng, count) = (SecretRng::new(), onions.len() / round.onion_len(0));
        let drops: Vec<_> = (0..TASK / 2).map(|_| DeadDrop::fresh(&alone, &mut rng)).collect();
        let requests: Vec<_> = (0..count).map(|i| (&drops[i / 2], &payloads[i][..])).collect();
        let mut entries = vec![0; count * round.entry_len(0)];
        let keys = onion::wrap(&alone, 0, &requests, &mut entries, &mut rng, |_, _, _| ());
        let entries = entries.chunks(round.entry_len(0));
        for (onion, entry) in onions.chunks_mut(round.onion_len(0)).zip(entries) {
            onion.copy_from_slice(&entry[HOP_LEN..]);
        }
        if task == 0 { keys.to_vec() } else { Vec::new() }
    };
    let keys =
        onions.par_chunks_mut(TASK * round.onion_len(0)).enumerate().flat_map_iter(wrap).collect();
    (onions, keys)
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
