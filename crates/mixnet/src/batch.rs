//! A batch in chunks, each of which is freed as soon as it has been sent.

use std::collections::VecDeque;

/// A chunk holds as many whole onions or replies as fit in this, and at least one.
pub const CHUNK_BYTES: usize = 1 << 20;

/// What one server sends another in one hop.
#[derive(Clone, Default)]
pub struct Batch(VecDeque<Vec<u8>>);

impl Batch {
    pub(crate) fn push_record(&mut self, record: &[u8]) {
        match self.0.back_mut() {
            Some(last) if last.len() + record.len() <= CHUNK_BYTES => {
                last.extend_from_slice(record)
            }
            full => {
                full.into_iter().for_each(Vec::shrink_to_fit);
                self.0.push_back(record.into());
            }
        }
    }

    pub(crate) fn push_chunk(&mut self, chunk: Vec<u8>) {
        self.0.push_back(chunk);
    }

    /// Takes the next chunk. An empty batch has none.
    pub fn next_chunk(&mut self) -> Option<Vec<u8>> {
        self.0.pop_front()
    }

    /// Whether no chunk is left.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// What is left, end to end.
    pub fn into_whole(self) -> Vec<u8> {
        let mut whole = Vec::with_capacity(self.0.iter().map(Vec::len).sum());
        self.0.into_iter().for_each(|chunk| whole.extend(chunk));
        whole
    }
}

impl std::fmt::Debug for Batch {
    /// Its size counts noise.
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Batch").finish_non_exhaustive()
    }
}

pub(crate) fn whole(batches: Vec<Batch>) -> Vec<Vec<u8>> {
    batches.into_iter().map(Batch::into_whole).collect()
}
