//! The filter by which a server shows which onions reached it.
//!
//! ```text
//! filter = version (1) ‖ salt (16) ‖ bits
//! ```

use std::sync::atomic::{AtomicU8, Ordering};

use colo_primitives::{Hasher, random_bytes};
use rayon::prelude::*;

use crate::layer::TASK;

const VERSION: u8 = 1;
const SALT_LEN: usize = 16;

/// Three probes into 4.81 bits per onion give 10% false positives.
const PROBES: usize = 3;
const BITS_PER_100_ONIONS: usize = 481;
/// Keeps the rate down in filters too small for the average to hold.
const SPARE_BYTES: usize = 8;

/// Stands for an onion, so that a ledger need not keep its noise until the salts are known.
pub(crate) type Fingerprint = [u8; 16];

/// It covers every byte: an onion that was altered anywhere will not open, so it must not count.
pub(crate) fn fingerprint(onion: &[u8]) -> Fingerprint {
    Hasher::new("colo v1 mixnet onion fingerprint").bytes(onion).finish()
}

/// Makes a Bloom filter of onions, which [`NoiseLedger::check`](crate::NoiseLedger::check) reads.
pub struct Bloom {
    onion_len: usize,
    /// The filter's size is known only when every onion is in.
    onions: Vec<Fingerprint>,
}

impl Bloom {
    /// For onions of this length.
    pub fn new(onion_len: usize) -> Self {
        Self { onion_len: onion_len.max(1), onions: Vec::new() }
    }

    /// Takes every whole onion in `chunk`, as received.
    pub fn add(&mut self, chunk: &[u8]) {
        let onions = chunk.par_chunks_exact(self.onion_len).with_min_len(TASK);
        self.onions.par_extend(onions.map(fingerprint));
    }

    /// The filter, freshly salted.
    pub fn finish(self) -> Vec<u8> {
        self.salted(&random_bytes())
    }

    /// The filter of whole batches.
    pub fn build(batches: &[impl AsRef<[u8]>], onion_len: usize) -> Vec<u8> {
        Self::of(batches, onion_len).finish()
    }

    /// The length of a filter of so many onions.
    pub fn len(onions: usize) -> usize {
        1 + SALT_LEN + bits_len(onions)
    }

    fn of(batches: &[impl AsRef<[u8]>], onion_len: usize) -> Self {
        let mut bloom = Self::new(onion_len);
        batches.iter().for_each(|batch| bloom.add(batch.as_ref()));
        bloom
    }

    fn salted(self, salt: &[u8; SALT_LEN]) -> Vec<u8> {
        let len = bits_len(self.onions.len());
        let bits: Vec<_> = (0..len).map(|_| AtomicU8::new(0)).collect();
        self.onions.par_iter().with_min_len(TASK).for_each(|onion| {
            for (byte, bit) in probes(salt, onion, len) {
                bits[byte].fetch_or(bit, Ordering::Relaxed);
            }
        });
        let bits = bits.into_iter().map(AtomicU8::into_inner);
        [VERSION].into_iter().chain(*salt).chain(bits).collect()
    }
}

fn bits_len(onions: usize) -> usize {
    onions.saturating_mul(BITS_PER_100_ONIONS).div_ceil(800) + SPARE_BYTES
}

/// A filter from another server.
pub(crate) struct Filter<'a> {
    salt: &'a [u8; SALT_LEN],
    bits: &'a [u8],
}

impl<'a> Filter<'a> {
    pub(crate) fn parse(bytes: &'a [u8]) -> Option<Self> {
        let (salt, bits) = bytes.strip_prefix(&[VERSION])?.split_first_chunk()?;
        (bits.len() >= SPARE_BYTES).then_some(Self { salt, bits })
    }

    pub(crate) fn contains(&self, onion: &Fingerprint) -> bool {
        let probes = probes(self.salt, onion, self.bits.len());
        probes.iter().fold(true, |all, &(byte, bit)| all & (self.bits[byte] & bit != 0))
    }
}

/// An onion's bits in a filter of `len` bytes, each as an index and a mask.
fn probes(salt: &[u8; SALT_LEN], onion: &Fingerprint, len: usize) -> [(usize, u8); PROBES] {
    let mut words = [[0; 8]; PROBES];
    // three words w = Hash(bloom; salt, fingerprint)
    Hasher::new("colo v1 mixnet bloom").bytes(salt).bytes(onion).fill(words.as_flattened_mut());
    // bit w mod 8 of byte ⌊w/8⌋ mod len
    words.map(u64::from_le_bytes).map(|word| (((word >> 3) % len as u64) as usize, 1 << (word & 7)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_format_is_frozen() {
        let filter = Bloom::of(&[&b"onetwo"[..], b"", b"six"], 3).salted(&[5; SALT_LEN]);
        assert_eq!(hex::encode(filter), "010505050505050505050505050505050504011004000041600040");
    }

    #[test]
    fn every_member_passes_and_a_tenth_of_the_others() {
        let members: Vec<u8> = (0..20_000u32).flat_map(u32::to_le_bytes).collect();
        let bytes = Bloom::of(&[&members], 4).salted(&[0; SALT_LEN]);
        assert_eq!(bytes.len(), Bloom::len(20_000));
        let filter = Filter::parse(&bytes).unwrap();
        let passes = |onion: &u32| filter.contains(&fingerprint(&onion.to_le_bytes()));
        assert_eq!((0..20_000).filter(passes).count(), 20_000);
        assert!((1_850..2_150).contains(&(20_000..40_000).filter(passes).count()));
    }

    #[test]
    fn each_filter_has_its_own_salt() {
        let [a, b] = [(); 2].map(|()| Bloom::build(&[[1, 2, 3, 4, 5, 6, 7, 8]], 1));
        assert_ne!(a[1 + SALT_LEN..], b[1 + SALT_LEN..]);
    }
}
