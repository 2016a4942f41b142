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
use crate::{Batch, Bloom, Mix, OnionSecret, Parameters, Round};

const SERVERS: usize = 40;
/// The shorter of a query's two messages, where a mix's records weigh most against the onions.
const MESSAGE_LEN: usize = 130;

#[test]
#[ignore = "a measurement, of a minute or more"]
fn one_server_mixes_a_large_round_within_one_and_a_half_times_its_bytes() {
    let count = std::env::var("ONIONS").map_or(250_000, |n| n.parse().expect("ONIONS is a number"));
    let (secret, parameters) = (OnionSecret::generate(), Parameters::new(SERVERS, 8, 1).unwrap());
    let keys = vec![secret.public(); SERVERS];
    let round = Round::new([0; 32], 1, parameters.layers(), keys, MESSAGE_LEN).unwrap();
    let (onions, first_reply_keys) = onions_for_server_0(&round, count);
    let onion_bytes = count * round.onion_len(0);

    let (start, cpu_start) = (Instant::now(), cpu_seconds());
    let mut mix = Mix::new(round.clone(), 0, secret, &parameters).unwrap();
    // The other servers send nothing, and answer our noise with zeros.
    let mut noise_replies = Vec::new();
    let mut own = onions;
    for hop in 0..2 * round.layers() - 1 {
        let mut bloom =
            (1..round.layers()).contains(&hop).then(|| Bloom::new(round.onion_len(hop)));
        while let Some(chunk) = own.next_chunk() {
            bloom.iter_mut().for_each(|bloom| bloom.add(&chunk));
            mix.receive(&[(0, &chunk)]).unwrap();
        }
        std::hint::black_box(bloom.map(Bloom::finish));
        if hop >= round.layers() {
            let lengths: Vec<usize> = noise_replies.pop().unwrap();
            for (server, length) in lengths.into_iter().enumerate().skip(1) {
                mix.receive(&[(server, &vec![0; length])]).unwrap();
            }
        }
        let mut sent = mix.release().unwrap();
        own = std::mem::take(&mut sent[0]);
        if hop + 1 < round.layers() {
            let replies = |batch: Batch| {
                batch.into_whole().len() / round.onion_len(hop + 1) * round.reply_len()
            };
            noise_replies.push(sent.into_iter().map(replies).collect());
        }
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

    let mut own = own.into_whole();
    assert_eq!(own.len(), count * round.reply_len());
    let replies = own.chunks_mut(round.reply_len()).zip(first_reply_keys.chunks(round.layers()));
    for (index, (reply, keys)) in replies.enumerate() {
        keys.iter().for_each(|key| onion::mask_reply(key, reply));
        assert_eq!(reply, vec![index as u8 ^ 1; round.reply_len()]);
    }
    assert!(2 * peak <= 3 * onion_bytes);
}

/// Pairs of onions that stay at server 0 in every layer, and the first few's reply keys.
fn onions_for_server_0(round: &Round, count: usize) -> (Batch, Vec<KeyBytes>) {
    let mut alone = round.clone();
    alone.server_keys = round.server_keys[..1].into();
    let payloads: Vec<_> = (0..TASK).map(|index| vec![index as u8; round.reply_len()]).collect();
    let wrap = |task: usize| {
        let (mut rng, count) = (SecretRng::new(), TASK.min(count - task * TASK));
        let drops: Vec<_> = (0..TASK / 2).map(|_| DeadDrop::fresh(&alone, &mut rng)).collect();
        let requests: Vec<_> = (0..count).map(|i| (&drops[i / 2], &payloads[i][..])).collect();
        let mut entries = vec![0; count * round.entry_len(0)];
        let keys = onion::wrap(&alone, 0, &requests, &mut entries, &mut rng, |_, _, _| ());
        (entries, keys)
    };
    let (mut onions, mut first_keys) = (Batch::default(), None);
    for tasks in Vec::from_iter(0..count.div_ceil(TASK)).chunks(16) {
        for (entries, keys) in tasks.par_iter().copied().map(wrap).collect::<Vec<_>>() {
            first_keys.get_or_insert_with(|| keys.to_vec());
            entries
                .chunks(round.entry_len(0))
                .for_each(|entry| onions.push_record(&entry[HOP_LEN..]));
        }
    }
    (onions, first_keys.unwrap_or_default())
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
