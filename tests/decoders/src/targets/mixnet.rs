//! Submissions, batches, Bloom filters and replies, as the first of two servers sees them.

use std::sync::{Arc, LazyLock};

use colo_mixnet::{
    Bloom, Entry, Exchange, Mix, NoiseLedger, OnionSecret, Parameters, Round, Talk, Topology,
};

use super::explained;
use crate::samples::VALID;
use crate::{Decoder, Target};

pub(super) const TARGET: Target = Target {
    name: "mixnet",
    cases: 300,
    decoders: &[
        Decoder { name: "submission", seeds: || vec![talk(2).1], accepts: submission },
        Decoder { name: "Bloom filter", seeds: full_filter, accepts: |b| LEDGER.check(1, 0, b) },
        Decoder { name: "replies to an entry", seeds: replies, accepts: entry_replies },
        Decoder { name: "replies to a device", seeds: replies, accepts: device_replies },
    ],
};

/// Apart from the others, because every input needs a mix with fresh noise.
pub(super) const MIX: Target = Target {
    name: "mix",
    cases: 24,
    decoders: &[Decoder { name: "batch", seeds: batches, accepts: batch }],
};

static PARAMETERS: LazyLock<Parameters> =
    LazyLock::new(|| Parameters::new(Topology::Mesh, 2, 0, 1).expect(VALID));
static ROUND: LazyLock<Round> = LazyLock::new(|| {
    let keys = [0, 1].map(|server| secret(server).public()).into();
    Round::new([7; 32], 0, (Topology::Mesh, PARAMETERS.layers()), keys, 5).expect(VALID)
});
static LEDGER: LazyLock<Arc<NoiseLedger>> = LazyLock::new(|| mix().ledger());

fn secret(server: u8) -> OnionSecret {
    OnionSecret::from_bytes([server + 1; 32])
}

fn mix() -> Mix {
    Mix::new(ROUND.clone(), 0, secret(0), &PARAMETERS).expect(VALID)
}

fn talk(slots: usize) -> (Exchange, Vec<u8>) {
    let talk = Talk { secret: &[9; 32], first_end: true, message: b"hello" };
    Exchange::start(&ROUND, &vec![Some(talk); slots])
}

fn submission(bytes: &[u8]) -> bool {
    let mut entry = Entry::new(&ROUND);
    let taken = explained(entry.add(bytes)).is_some();
    assert_eq!(taken, !entry.batches().concat().is_empty(), "all of it is taken, or none");
    taken
}

fn full_filter() -> Vec<Vec<u8>> {
    let mut filter = Bloom::build(&[[0; 4]], 1);
    filter[1..].fill(0xff);
    vec![filter]
}

fn replies() -> Vec<Vec<u8>> {
    vec![vec![0; ROUND.replies_len(1)]]
}

fn entry_replies(bytes: &[u8]) -> bool {
    // Two onions, whose first byte sends them to server 0.
    let mut entry = Entry::new(&ROUND);
    entry.add(&vec![0; ROUND.submission_len(1)]).expect(VALID);
    entry.batches();
    let replies = explained(entry.replies(vec![bytes, &[]]));
    replies.inspect(|replies| assert_eq!(replies.concat().len(), bytes.len())).is_some()
}

fn device_replies(bytes: &[u8]) -> bool {
    assert_eq!(talk(1).0.finish(bytes), [None], "a forgery passed");
    bytes.len() == ROUND.replies_len(1)
}

/// A few sound onions for each layer.
fn batches() -> Vec<Vec<u8>> {
    let mut entry = Entry::new(&ROUND);
    entry.add(&talk(32).1).expect(VALID);
    let (mut mix, mut batches) = (mix(), vec![entry.batches().swap_remove(0)]);
    for layer in 1..ROUND.layers() {
        let outgoing = mix.forward(vec![&batches[layer - 1][..], &[]]);
        batches.push(outgoing.expect(VALID).swap_remove(0));
    }
    (0..).zip(&mut batches).for_each(|(layer, batch)| batch.truncate(4 * ROUND.onion_len(layer)));
    batches
}

/// Server 1 sends the bytes at every hop. A refusal must name it and leave the mix able to go on.
fn batch(bytes: &[u8]) -> bool {
    let (mut mix, mut accepted, last) = (mix(), false, ROUND.layers() - 1);
    let mut owed = Vec::new();
    for hop in 0..=2 * last {
        let honest: Vec<Vec<u8>> =
            if hop > last { owed.pop().expect(VALID) } else { vec![Vec::new(); 2] };
        let mut step = |batches: Vec<&[u8]>| match hop.cmp(&last) {
            std::cmp::Ordering::Less => mix.forward(batches),
            std::cmp::Ordering::Equal => mix.exchange(batches),
            std::cmp::Ordering::Greater => mix.backward(batches),
        };
        let outcome = step(vec![&honest[0], bytes]);
        accepted |= outcome.is_ok();
        let sent = outcome.unwrap_or_else(|error| {
            assert_eq!(error.culprit(), Some(1));
            step(vec![&honest[0], &honest[1]]).expect("a refusal changes nothing")
        });
        if hop < last {
            let onions = sent.iter().map(|batch| batch.len() / ROUND.onion_len(hop + 1));
            owed.push(onions.map(|onions| vec![0; onions * ROUND.reply_len()]).collect());
        }
    }
    accepted
}
