//! What a device hands to the servers at the end of a run.

use blstrs::G1Affine;

use crate::codec::{FieldReader, RISTRETTO_FIELD, RISTRETTO_LEN, put_rows};
use crate::tag::SEED_LEN;
use crate::{DecodeError, Shape};

const VERSION: u8 = 1;
const WHAT: &str = "the upload";

/// A well-formed upload.
pub struct Upload {
    pub(crate) seed: [u8; SEED_LEN],
    /// One for each slot, and one more.
    pub(crate) claims: Vec<VoucherClaim>,
    /// The sum of the device's shares in each lane.
    pub(crate) shares: Vec<G1Affine>,
}

/// A voucher, and which of its two masks is on the share in each lane.
#[derive(Clone, Copy)]
pub(crate) struct VoucherClaim {
    pub(crate) voucher: [u8; RISTRETTO_LEN],
    /// Bits past the last lane mean nothing and are not sent.
    pub(crate) flips: u64,
}

impl VoucherClaim {
    pub(crate) fn flip(&self, lane: usize) -> bool {
        self.flips >> lane & 1 == 1
    }
}

impl Upload {
    /// Checks the form of an upload and nothing more. Refusing a voucher that a chooser accepts,
    /// such as a duplicate or the identity, would let a builder knock out its neighbour.
    pub fn parse(shape: &Shape, bytes: &[u8]) -> Result<Self, DecodeError> {
        Self::read(shape, bytes, |reader| Ok(reader.ristretto()?.bytes))
    }

    /// Leaves out the check that each voucher is a point, for a caller that makes it in a batch.
    pub(crate) fn parse_lazily(shape: &Shape, bytes: &[u8]) -> Result<Self, DecodeError> {
        Self::read(shape, bytes, |reader| reader.array())
    }

    fn read(
        shape: &Shape,
        bytes: &[u8],
        voucher: fn(&mut FieldReader) -> Result<[u8; RISTRETTO_LEN], DecodeError>,
    ) -> Result<Self, DecodeError> {
        let mut reader = FieldReader::new(WHAT, bytes, shape.upload_len())?;
        reader.version(VERSION)?;
        Ok(Self {
            seed: reader.array()?,
            claims: reader.repeat(shape.slots() + 1, |reader| {
                Ok(VoucherClaim {
                    voucher: voucher(reader)?,
                    flips: reader.rows(1, shape.lanes())?[0],
                })
            })?,
            shares: reader.repeat(shape.lanes(), FieldReader::g1)?,
        })
    }

    /// The bytes of this upload if it claimed `extra` more in every lane. Nothing shows the change.
    #[cfg(feature = "cheats")]
    pub fn inflated(mut self, extra: u64) -> Vec<u8> {
        let extra = crate::curve::G.times(&extra.into());
        self.shares.iter_mut().for_each(|share| *share = (extra + *share).into());
        self.to_bytes()
    }

    /// What [`parse`](Self::parse) would have said of a slot's voucher that is no point.
    pub(crate) fn invalid_voucher(shape: &Shape, slot: usize) -> DecodeError {
        let offset = 1 + SEED_LEN + slot * shape.claim_len();
        DecodeError::Field { what: WHAT, field: RISTRETTO_FIELD, offset }
    }

    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = vec![VERSION];
        bytes.extend(self.seed);
        for claim in &self.claims {
            bytes.extend(claim.voucher);
            put_rows(&mut bytes, &[claim.flips], self.shares.len());
        }
        bytes.extend(self.shares.iter().flat_map(G1Affine::to_compressed));
        bytes
    }
}
