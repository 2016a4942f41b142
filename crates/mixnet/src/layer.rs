//! One layer at one server: opening its onions, and later answering them.

use colo_primitives::SecretRng;
use rand::Rng;
use rayon::prelude::*;
use zeroize::Zeroizing;

use crate::onion::{self, KEY_LEN, KeyBytes, TAG_LEN};
use crate::{Error, OnionSecret, Result, Round};

/// Onions per task for the thread pool.
pub(crate) const TASK: usize = 256;

/// Positions are 32 bits wide, and half of their range is kept for noise.
const MAX_ONIONS: usize = (u32::MAX / 2) as usize;

/// The onions of one layer, opened. They are numbered in the order of the batches.
pub(crate) struct Opened {
    pub(crate) contents: Contents,
    /// The onions that opened, less duplicates, in the order of their contents.
    pub(crate) kept: Zeroizing<Vec<u32>>,
    pub(crate) senders: Senders,
}

impl Opened {
    /// Checks every batch before it opens any, and frees each once it is opened.
    pub(crate) fn new(
        round: &Round,
        layer: usize,
        own_index: u8,
        secret: &OnionSecret,
        batches: Vec<impl AsRef<[u8]>>,
    ) -> Result<Self> {
        let onion_len = round.onion_len(layer);
        let counts = count_onions(round, layer, &batches)?;
        let total = counts.iter().sum();
        let each = onion_len - KEY_LEN - TAG_LEN;
        let mut contents = Contents { bytes: vec![0; total * each], each };
        let mut reply_keys = Zeroizing::new(vec![None; total]);
        let mut first = 0;
        for (batch, count) in batches.into_iter().zip(&counts) {
            let tasks = (
                batch.as_ref().par_chunks(TASK * onion_len),
                contents.bytes[first * each..].par_chunks_mut(TASK * each),
                reply_keys[first..].par_chunks_mut(TASK),
            );
            tasks.into_par_iter().for_each(|(onions, contents, reply_keys)| {
                onion::peel(round, layer, own_index, &secret.0, onions, contents, reply_keys);
            });
            first += count;
        }
        let kept = distinct(&contents, &reply_keys);
        Ok(Self { contents, kept, senders: Senders { counts, reply_keys } })
    }
}

fn count_onions(round: &Round, layer: usize, batches: &[impl AsRef<[u8]>]) -> Result<Vec<usize>> {
    round.check_batch_count(batches.len())?;
    let onion_len = round.onion_len(layer);
    let count = |(server, len): (usize, usize)| {
        if !len.is_multiple_of(onion_len) {
            Err(Error::BatchLength { server, layer, onion_len })
        } else if len / onion_len > MAX_ONIONS / batches.len() {
            Err(Error::BatchTooLarge { server, layer })
        } else {
            Ok(len / onion_len)
        }
    };
    batches.iter().map(|batch| batch.as_ref().len()).enumerate().map(count).collect()
}

/// The first of each set of opened onions with the same contents, sorted by contents.
fn distinct(contents: &Contents, reply_keys: &[Option<KeyBytes>]) -> Zeroizing<Vec<u32>> {
    // Sorting on a copy of the first bytes seldom has to read the contents themselves.
    let prefix = |index| contents.get(index).first_chunk().map_or(0, |b| u64::from_be_bytes(*b));
    let mut sorted = Zeroizing::new(Vec::with_capacity(reply_keys.len()));
    let opened = (0..reply_keys.len() as u32).filter(|&index| reply_keys[index as usize].is_some());
    sorted.extend(opened.map(|index| (prefix(index), index)));
    let key = |&(prefix, index): &(u64, u32)| (prefix, contents.get(index));
    sorted.par_sort_unstable_by(|a, b| key(a).cmp(&key(b)).then(a.1.cmp(&b.1)));
    sorted.dedup_by(|a, b| key(a) == key(b));
    Zeroizing::new(sorted.iter().map(|&(_, index)| index).collect())
}

/// Records of one length, end to end. Their order gives the shuffle away, so they are wiped.
pub(crate) struct Contents {
    pub(crate) bytes: Vec<u8>,
    pub(crate) each: usize,
}

impl Contents {
    pub(crate) fn get(&self, index: u32) -> &[u8] {
        &self.bytes[index as usize * self.each..][..self.each]
    }
}

impl Drop for Contents {
    fn drop(&mut self) {
        // Several times faster than `zeroize`, which writes a byte at a time.
        self.bytes.fill(0);
        std::hint::black_box(&self.bytes);
    }
}

/// What it takes to answer a layer's onions.
pub(crate) struct Senders {
    /// How many onions each server sent.
    counts: Vec<usize>,
    reply_keys: Zeroizing<Vec<Option<KeyBytes>>>,
}

impl Senders {
    pub(crate) fn onions(&self) -> usize {
        self.reply_keys.len()
    }

    /// A batch of replies for each server. An onion with no `answer` gets random bytes, which
    /// leaves its key unused: a duplicate shares that key with the copy that was kept.
    pub(crate) fn reply<'a>(
        &self,
        reply_len: usize,
        answer: impl Fn(usize) -> Option<&'a [u8]> + Sync,
    ) -> Vec<Vec<u8>> {
        let mut next = 0;
        let reply_to_server = |&count: &usize| {
            let first = next;
            next += count;
            let mut batch = vec![0; count * reply_len];
            let replies = batch.par_chunks_exact_mut(reply_len).zip(first..next).with_min_len(TASK);
            replies.for_each_init(SecretRng::new, |rng, (reply, index)| {
                if let (Some(key), Some(answer)) = (&self.reply_keys[index], answer(index)) {
                    reply.copy_from_slice(answer);
                    onion::mask_reply(key, reply);
                } else {
                    rng.fill_bytes(reply);
                }
            });
            batch
        };
        self.counts.iter().map(reply_to_server).collect()
    }
}
