//! Records of one length that are reordered in place and then leave block by block, so that a mix
//! holds one copy of a layer and not two.

use zeroize::Zeroizing;

use crate::batch::{Batch, CHUNK_BYTES};

pub(crate) struct Blocks {
    each: usize,
    per_block: usize,
    /// All but the last are full.
    blocks: Vec<Wiped>,
    len: usize,
}

/// The order of opened onions gives the shuffle away, so they are wiped.
pub(crate) struct Wiped(pub(crate) Vec<u8>);

impl Drop for Wiped {
    fn drop(&mut self) {
        // Several times faster than `zeroize`, which writes a byte at a time.
        self.0.fill(0);
        std::hint::black_box(&self.0);
    }
}

fn per_chunk(record_len: usize) -> usize {
    (CHUNK_BYTES / record_len).max(1)
}

impl Blocks {
    /// For records of `each` bytes.
    pub(crate) fn new(each: usize) -> Self {
        Self { each, per_block: per_chunk(each), blocks: Vec::new(), len: 0 }
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    pub(crate) fn get(&self, index: u32) -> &[u8] {
        let index = index as usize;
        &self.blocks[index / self.per_block].0[index % self.per_block * self.each..][..self.each]
    }

    fn set(&mut self, index: usize, record: &[u8]) {
        self.blocks[index / self.per_block].0[index % self.per_block * self.each..][..self.each]
            .copy_from_slice(record);
    }

    /// Appends whole records.
    pub(crate) fn extend(&mut self, records: &[u8]) {
        for record in records.chunks_exact(self.each) {
            if self.len.is_multiple_of(self.per_block) {
                // At its full size, as growing would leave copies behind that nothing wipes.
                self.blocks.push(Wiped(Vec::with_capacity(self.per_block * self.each)));
            }
            self.blocks[self.len / self.per_block].0.extend_from_slice(record);
            self.len += 1;
        }
    }

    /// Makes a batch of each of `counts` records. They are the records at the distinct indices
    /// `wanted`, in that order, each without its first `skip` bytes. `finish` may change each chunk,
    /// and is told the place in `wanted` at which it starts.
    pub(crate) fn into_batches(
        mut self,
        wanted: &[u32],
        counts: &[usize],
        skip: usize,
        mut finish: impl FnMut(usize, &mut [u8]),
    ) -> Vec<Batch> {
        self.arrange(wanted);
        let (record_len, mut next) = (self.each - skip, 0);
        let batch = |count: &usize| {
            let (mut batch, end) = (Batch::default(), next + count);
            while next < end {
                let (first, records) = (next, per_chunk(record_len).min(end - next));
                let mut chunk = Vec::with_capacity(records * record_len);
                for _ in 0..records {
                    chunk.extend_from_slice(&self.get(next as u32)[skip..]);
                    next += 1;
                    if next.is_multiple_of(self.per_block) {
                        self.blocks[next / self.per_block - 1] = Wiped(Vec::new());
                    }
                }
                finish(first, &mut chunk);
                batch.push_chunk(chunk);
            }
            batch
        };
        counts.iter().map(batch).collect()
    }

    /// Moves record `wanted[place]` to each place, and the unwanted ones behind them.
    fn arrange(&mut self, wanted: &[u32]) {
        let mut is_wanted = Zeroizing::new(vec![false; self.len]);
        wanted.iter().for_each(|&index| is_wanted[index as usize] = true);
        let mut sources = Zeroizing::new(Vec::with_capacity(self.len));
        sources.extend_from_slice(wanted);
        sources.extend((0..self.len as u32).filter(|&index| !is_wanted[index as usize]));
        assert_eq!(sources.len(), self.len, "a record is wanted twice");

        let [mut first, mut moving] = [(); 2].map(|()| Wiped(vec![0; self.each]));
        for start in 0..self.len {
            // Follows one cycle of the permutation. A place that is done is its own source.
            first.0.copy_from_slice(self.get(start as u32));
            let mut place = start;
            loop {
                let source = std::mem::replace(&mut sources[place], place as u32);
                if source as usize == start {
                    self.set(place, &first.0);
                    break;
                }
                moving.0.copy_from_slice(self.get(source));
                self.set(place, &moving.0);
                place = source as usize;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand::rngs::StdRng;
    use rand::seq::SliceRandom;

    use super::*;

    #[test]
    fn records_leave_in_the_order_wanted_in_chunks_of_whole_records() {
        // Three records to a block, and four to a chunk.
        let (each, skip) = (CHUNK_BYTES / 3, CHUNK_BYTES / 3 - CHUNK_BYTES / 4);
        let mut blocks = Blocks::new(each);
        (0..20).for_each(|number| blocks.extend(&vec![number; each]));
        let mut wanted: Vec<u32> = (0..20).collect();
        wanted.shuffle(&mut StdRng::seed_from_u64(1));
        wanted.truncate(17);

        let mut starts = Vec::new();
        let batches = blocks.into_batches(&wanted, &[9, 0, 8], skip, |first, _| starts.push(first));
        assert_eq!(starts, [0, 4, 8, 9, 13]);
        let whole = crate::batch::whole(batches);
        assert_eq!(
            Vec::from_iter(whole.iter().map(|batch| batch.len() / (each - skip))),
            [9, 0, 8]
        );
        let expected = wanted.iter().flat_map(|&number| vec![number as u8; each - skip]);
        assert!(whole.concat().into_iter().eq(expected));
    }
}
