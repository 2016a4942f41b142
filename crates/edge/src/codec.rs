//! The fold's fields, read strictly: each value has exactly one encoding.

use colo_snark::DecodeError;
use colo_snark::codec::{FieldReader, SCALAR_LEN};
use curve25519_dalek::Scalar as Exponent;
use curve25519_dalek::ristretto::{CompressedRistretto, RistrettoPoint};

pub(crate) const RISTRETTO_LEN: usize = 32;

/// A ristretto255 point beside its encoding, since hashes take the one and arithmetic the other.
#[derive(Clone, Copy)]
pub(crate) struct Ristretto {
    pub(crate) point: RistrettoPoint,
    pub(crate) bytes: [u8; RISTRETTO_LEN],
}

impl From<RistrettoPoint> for Ristretto {
    fn from(point: RistrettoPoint) -> Self {
        Self { point, bytes: point.compress().0 }
    }
}

impl Ristretto {
    pub(crate) fn read(reader: &mut FieldReader) -> Result<Self, DecodeError> {
        reader.field("ristretto255 point", RISTRETTO_LEN, |bytes| {
            let bytes = bytes.try_into().ok()?;
            Some(Self { point: CompressedRistretto(bytes).decompress()?, bytes })
        })
    }
}

pub(crate) fn read_exponent(reader: &mut FieldReader) -> Result<Exponent, DecodeError> {
    let decode = |bytes: &[u8]| Exponent::from_canonical_bytes(bytes.try_into().ok()?).into();
    reader.field("exponent", SCALAR_LEN, decode)
}

/// Packs the low `width` bits of each row, least significant first, and pads to a byte with zeros.
pub(crate) fn put_rows(output: &mut Vec<u8>, rows: &[u64], width: usize) {
    let start = output.len();
    output.resize(start + (rows.len() * width).div_ceil(8), 0);
    for (number, row) in rows.iter().enumerate() {
        for lane in 0..width {
            let index = number * width + lane;
            output[start + index / 8] |= ((row >> lane & 1) as u8) << (index % 8);
        }
    }
}

/// Reads what [`put_rows`] writes.
pub(crate) fn read_rows(
    reader: &mut FieldReader,
    count: usize,
    width: usize,
) -> Result<Vec<u64>, DecodeError> {
    let used = count * width;
    reader.field("bit string", used.div_ceil(8), |bytes| {
        let at = |index: usize| u64::from(bytes[index / 8] >> (index % 8) & 1);
        let row = |row| (0..width).map(|lane| at(row * width + lane) << lane).sum();
        let padded_with_zeros = (used..bytes.len() * 8).all(|index| at(index) == 0);
        padded_with_zeros.then(|| (0..count).map(row).collect())
    })
}
