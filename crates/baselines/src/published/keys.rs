//! One Groth16 key for each power of two.

use std::ops::Range;

use ark_bls12_381::Bls12_381;
use ark_groth16::{Groth16, PreparedVerifyingKey, ProvingKey, prepare_verifying_key};
use ark_serialize::CanonicalSerialize;
use colo_primitives::SecretRng;

use super::circuit::{Committed, TablePart};
use crate::Error;

/// The longest table. Its keys already take several gigabytes to make.
pub const MAX_TABLE_LEN: usize = 2048;

/// The keys for tables of one length: one for each binary digit of it.
///
/// One party makes them, where the paper holds a ceremony. That changes no cost of a query.
pub struct Keys {
    pub(super) parts: Vec<PartKey>,
    table_len: usize,
}

pub(super) struct PartKey {
    /// The entries that this key's proof covers.
    pub(super) entries: Range<usize>,
    pub(super) proving: ProvingKey<Bls12_381>,
    pub(super) verifying: PreparedVerifyingKey<Bls12_381>,
}

impl Keys {
    /// Makes the keys. It takes about as long as one edge does.
    pub fn new(table_len: usize) -> Result<Self, Error> {
        if !(1..=MAX_TABLE_LEN).contains(&table_len) {
            return Err(Error::TableLength(table_len));
        }
        let sizes = (0..=table_len.ilog2()).map(|digit| 1 << digit);
        let parts = sizes.filter(|size| table_len & size != 0).map(|size| {
            let entries = vec![Committed::default(); size];
            let blank = TablePart { bound: 0, mask: Committed::default(), entries: &entries };
            let proving = Groth16::<Bls12_381>::generate_random_parameters_with_reduction(
                blank,
                &mut SecretRng::new(),
            )?;
            // The lower digits' parts come first.
            let start = table_len % size;
            let verifying = prepare_verifying_key(&proving.vk);
            Ok(PartKey { entries: start..start + size, proving, verifying })
        });
        Ok(Self { parts: parts.collect::<Result<_, Error>>()?, table_len })
    }

    /// The number of entries in a table.
    pub(crate) fn table_len(&self) -> usize {
        self.table_len
    }

    /// The compressed size of these keys. The paper's device holds those of every power of two.
    pub fn bytes(&self) -> usize {
        self.parts.iter().map(|part| part.proving.compressed_size()).sum()
    }
}
