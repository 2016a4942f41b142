//! One layer at one server: opening its onions as they arrive, and later answering them.

use std::ops::Range;

use colo_primitives::SecretRng;
use rand::Rng;
use rayon::prelude::*;
use zeroize::Zeroizing;

use crate::batch::Batch;
use crate::blocks::{Blocks, Wiped};
use crate::onion::{self, KEY_LEN, KeyBytes};
use crate::{OnionSecret, Round};

/// Onions per task for the thread pool.
pub(crate) const TASK: usize = 256;
/// Bounds what is held twice when a whole batch arrives at once.
const TASKS_AT_ONCE: usize = 64;

/// Who sent which of a hop's records, which are numbered in the order of arrival.
pub(crate) struct Arrivals {
    /// A server, and the numbers of the records in one of its chunks.
    chunks: Vec<(usize, Range<u32>)>,
    /// How many each server has sent.
    pub(crate) counts: Vec<usize>,
}

impl Arrivals {
    pub(crate) fn new(servers: usize) -> Self {
        Self { chunks: Vec::new(), counts: vec![0; servers] }
    }

    pub(crate) fn note(&mut self, server: usize, records: usize) {
        let first = self.chunks.last().map_or(0, |(_, numbers)| numbers.end);
        self.chunks.push((server, first..first + records as u32));
        self.counts[server] += records;
    }

    /// Every record's number, in the order of the batches.
    pub(crate) fn in_batch_order(&self) -> Vec<u32> {
        let mut chunks = self.chunks.clone();
        chunks.sort_by_key(|(server, _)| *server);
        let mut numbers = Vec::with_capacity(self.counts.iter().sum());
        numbers.extend(chunks.into_iter().flat_map(|(_, numbers)| numbers));
        numbers
    }

    fn sender(&self, record: u32) -> usize {
        self.chunks[self.chunks.partition_point(|(_, numbers)| numbers.end <= record)].0
    }
}

/// The onions of one layer that have arrived, opened.
pub(crate) struct Opened {
    pub(crate) contents: Blocks,
    pub(crate) senders: Senders,
}

impl Opened {
    pub(crate) fn new(round: &Round, layer: usize) -> Self {
        // The last sender stands for this server's own noise.
        let senders =
            Senders { arrivals: Arrivals::new(round.servers() + 1), reply_keys: Vec::new() };
        Self { contents: Blocks::new(round.content_len(layer)), senders }
    }

    /// Adds noise as if it had been sent and opened, so that every later step takes as long for it as
    /// for any onion. Its replies go nowhere, so their key does not matter.
    pub(crate) fn add_noise(&mut self, contents: &[u8]) {
        let (Senders { arrivals, reply_keys }, first) = (&mut self.senders, self.contents.len());
        self.contents.extend(contents);
        let count = self.contents.len() - first;
        reply_keys.push((first as u32, Zeroizing::new(vec![Some([0; KEY_LEN]); count])));
        arrivals.note(arrivals.counts.len() - 1, count);
    }

    /// Opens chunks of whole onions, each from the server beside it.
    pub(crate) fn open(
        &mut self,
        (round, layer): (&Round, usize),
        (own_index, secret): (u8, &OnionSecret),
        chunks: &[(usize, &[u8])],
    ) {
        let onion_len = round.onion_len(layer);
        let peel = |onions: &&[u8]| {
            let count = onions.len() / onion_len;
            let mut contents = Wiped(vec![0; count * round.content_len(layer)]);
            let mut keys = Zeroizing::new(vec![None; count]);
            onion::peel(round, layer, own_index, &secret.0, onions, &mut contents.0, &mut keys);
            (contents, keys)
        };
        let tasks: Vec<_> =
            chunks.iter().flat_map(|(_, chunk)| chunk.chunks(TASK * onion_len)).collect();
        for tasks in tasks.chunks(TASKS_AT_ONCE) {
            for (contents, keys) in tasks.par_iter().map(peel).collect::<Vec<_>>() {
                self.senders.reply_keys.push((self.contents.len() as u32, keys));
                self.contents.extend(&contents.0);
            }
        }
        for (server, chunk) in chunks {
            self.senders.arrivals.note(*server, chunk.len() / onion_len);
        }
    }

    /// Of each set of opened onions with the same contents, the first in the order of the batches.
    /// They are sorted by contents.
    pub(crate) fn distinct(&self) -> Zeroizing<Vec<u32>> {
        let Self { contents, senders } = self;
        // Sorting on a copy of the first bytes seldom has to read the contents themselves.
        let prefix =
            |index| contents.get(index).first_chunk().map_or(0, |b| u64::from_be_bytes(*b));
        let mut sorted = Zeroizing::new(Vec::with_capacity(contents.len()));
        let keys = senders.reply_keys.iter().flat_map(|(_, keys)| keys.iter());
        let opened = (0..).zip(keys).filter(|(_, key)| key.is_some());
        sorted.extend(opened.map(|(index, _)| (prefix(index), index)));
        let key = |&(prefix, index): &(u64, u32)| (prefix, contents.get(index));
        let place = |index| (senders.arrivals.sender(index), index);
        sorted.par_sort_unstable_by(|a, b| {
            key(a).cmp(&key(b)).then_with(|| place(a.1).cmp(&place(b.1)))
        });
        sorted.dedup_by(|a, b| key(a) == key(b));
        Zeroizing::new(sorted.iter().map(|&(_, index)| index).collect())
    }
}

/// What it takes to answer a layer's onions.
pub(crate) struct Senders {
    pub(crate) arrivals: Arrivals,
    /// In pieces, each with the number of its first onion. One list would leave copies as it grew.
    reply_keys: Vec<(u32, Zeroizing<Vec<Option<KeyBytes>>>)>,
}

impl Senders {
    fn reply_key(&self, onion: u32) -> Option<&KeyBytes> {
        let piece = self.reply_keys.partition_point(|(first, _)| *first <= onion) - 1;
        let (first, keys) = &self.reply_keys[piece];
        keys[(onion - first) as usize].as_ref()
    }

    /// A batch of replies for each server. An onion's `answer` is one of `records`, less its first
    /// `skip` bytes, and no two have the same. An onion with none gets random bytes, which leaves its
    /// key unused: a duplicate shares that key with the copy that was kept.
    pub(crate) fn reply(
        &self,
        (mut records, skip): (Blocks, usize),
        reply_len: usize,
        answer: impl Fn(u32) -> Option<u32> + Sync,
    ) -> Vec<Batch> {
        let onions = self.arrivals.in_batch_order();
        // An onion with no answer takes the room of a record that answers none, or else new room.
        let mut is_answer = Zeroizing::new(vec![false; records.len().max(onions.len())]);
        onions
            .iter()
            .filter_map(|&onion| answer(onion))
            .for_each(|index| is_answer[index as usize] = true);
        let blank = vec![0; skip + reply_len];
        (records.len()..onions.len()).for_each(|_| records.extend(&blank));
        let mut spare = (0..records.len() as u32).filter(|&index| !is_answer[index as usize]);
        let mut wanted = Zeroizing::new(Vec::with_capacity(onions.len()));
        wanted.extend(onions.iter().filter_map(|&onion| answer(onion).or_else(|| spare.next())));

        let mut batches =
            records.into_batches(&wanted, &self.arrivals.counts, skip, |first, chunk| {
                let replies = chunk.par_chunks_exact_mut(reply_len).zip(&onions[first..]);
                replies.with_min_len(TASK).for_each_init(SecretRng::new, |rng, (reply, &onion)| {
                    match answer(onion).and(self.reply_key(onion)) {
                        Some(key) => onion::mask_reply(key, reply),
                        None => rng.fill_bytes(reply),
                    }
                });
            });
        // Those to this server's own noise, which would show where it went.
        let mut to_noise = batches.pop().unwrap_or_default();
        std::iter::from_fn(|| to_noise.next_chunk()).for_each(|chunk| drop(Wiped(chunk)));
        batches
    }
}
