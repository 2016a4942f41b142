//! What a device hands to the servers at the end of a run.

use blstrs::G1Affine;

use crate::codec::{Reader, Ristretto, put_rows};
use crate::voucher::SEED_LEN;
use crate::{DecodeError, Shape};

const VERSION: u8 = 1;

/// A well-formed upload.
pub struct Upload {
    pub(crate) seed: [u8; SEED_LEN],
    /// One for each slot, and one more.
    pub(crate) claims: Vec<Claim>,
    /// The sum of the device's shares in each lane.
    pub(crate) shares: Vec<G1Affine>,
}

/// A voucher, and which of its two masks is on the share in each lane.
#[derive(Clone, Copy)]
pub(crate) struct Claim {
    pub(crate) voucher: Ristretto,
    /// Bits past the last lane mean nothing and are not sent.
    pub(crate) flips: u64,
}

impl Claim {
    pub(crate) fn flip(&self, lane: usize) -> bool {
        self.flips >> lane & 1 == 1
    }
}

impl Upload {
    /// Checks the form of an upload and nothing more. Refusing a voucher that a chooser accepts,
    /// such as a duplicate or the identity, would let a builder knock out its neighbour.
    pub fn parse(shape: &Shape, bytes: &[u8]) -> Result<Self, DecodeError> {
        let mut reader = Reader::new("the upload", bytes, shape.upload_len())?;
        reader.version(VERSION)?;
        Ok(Self {
            seed: reader.array()?,
            claims: reader.repeat(shape.slots() + 1, |reader| {
                Ok(Claim { voucher: reader.ristretto()?, flips: reader.rows(1, shape.lanes())?[0] })
            })?,
            shares: reader.repeat(shape.lanes(), Reader::g1)?,
        })
    }

    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = vec![VERSION];
        bytes.extend(self.seed);
        for claim in &self.claims {
            bytes.extend(claim.voucher.bytes);
            put_rows(&mut bytes, &[claim.flips], self.shares.len());
        }
        bytes.extend(self.shares.iter().flat_map(G1Affine::to_compressed));
        bytes
    }
}
