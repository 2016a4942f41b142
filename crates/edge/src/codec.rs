//! Fixed-length fields, read strictly: each value has exactly one encoding.

use std::sync::Mutex;

use blstrs::{G1Affine, G1Projective, G2Affine, Scalar};
use curve25519_dalek::Scalar as Exponent;
use curve25519_dalek::ristretto::{CompressedRistretto, RistrettoPoint};

use crate::DecodeError;
use crate::curve::Point;
use crate::public_curve::UncheckedPoints;

pub(crate) const G1_LEN: usize = 48;
pub(crate) const G2_LEN: usize = 96;
pub(crate) const SCALAR_LEN: usize = 32;
pub(crate) const RISTRETTO_LEN: usize = 32;
pub(crate) const RISTRETTO_FIELD: &str = "ristretto255 point";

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

pub(crate) struct FieldReader<'a> {
    what: &'static str,
    bytes: &'a [u8],
    offset: usize,
    /// Where points go whose group is left to the caller to check.
    unchecked: Option<&'a Mutex<UncheckedPoints>>,
}

impl<'a> FieldReader<'a> {
    /// Starts on `bytes`, which must be exactly `expected` long.
    pub(crate) fn new(
        what: &'static str,
        bytes: &'a [u8],
        expected: usize,
    ) -> Result<Self, DecodeError> {
        if bytes.len() != expected {
            return Err(DecodeError::Length { what, expected, actual: bytes.len() });
        }
        Ok(Self { what, bytes, offset: 0, unchecked: None })
    }

    /// Has [`Self::g1`] and [`Self::g2`] take any point of the curve, and add it to `unchecked`. Nothing may be
    /// concluded from what is read until all of those are known to be in the group.
    pub(crate) fn deferring_to(self, unchecked: &'a Mutex<UncheckedPoints>) -> Self {
        Self { unchecked: Some(unchecked), ..self }
    }

    /// Splits off the next `length` bytes, to be read on another thread.
    pub(crate) fn split(&mut self, length: usize) -> Self {
        let part = Self { ..*self };
        self.offset += length;
        part
    }

    /// Reads `length` bytes and makes a value of them, or reports the field and its place.
    pub(crate) fn field<T>(
        &mut self,
        field: &'static str,
        length: usize,
        decode: impl FnOnce(&'a [u8]) -> Option<T>,
    ) -> Result<T, DecodeError> {
        let offset = self.offset;
        self.offset += length;
        let value = self.bytes.get(offset..self.offset).and_then(decode);
        value.ok_or(DecodeError::Field { what: self.what, field, offset })
    }

    pub(crate) fn array<const N: usize>(&mut self) -> Result<[u8; N], DecodeError> {
        self.field("string", N, |bytes| bytes.try_into().ok())
    }

    pub(crate) fn version(&mut self, expected: u8) -> Result<(), DecodeError> {
        match self.array()? {
            [version] if version == expected => Ok(()),
            [version] => Err(DecodeError::Version { what: self.what, version }),
        }
    }

    pub(crate) fn scalar(&mut self) -> Result<Scalar, DecodeError> {
        self.field("scalar", SCALAR_LEN, |b| Scalar::from_bytes_le(b.try_into().ok()?).into())
    }

    pub(crate) fn exponent(&mut self) -> Result<Exponent, DecodeError> {
        let decode = |bytes: &[u8]| Exponent::from_canonical_bytes(bytes.try_into().ok()?).into();
        self.field("exponent", SCALAR_LEN, decode)
    }

    pub(crate) fn flag(&mut self) -> Result<bool, DecodeError> {
        self.field("flag", 1, |bytes| (bytes[0] <= 1).then_some(bytes[0] == 1))
    }

    /// A number of at most `limit`, in eight bytes.
    pub(crate) fn number(&mut self, limit: u64) -> Result<u64, DecodeError> {
        let decode = |bytes: &[u8]| Some(u64::from_le_bytes(bytes.try_into().ok()?));
        self.field("number", 8, |bytes| decode(bytes).filter(|number| *number <= limit))
    }

    pub(crate) fn bytes(&mut self, length: usize) -> Result<&'a [u8], DecodeError> {
        self.field("string", length, Some)
    }

    pub(crate) fn g1(&mut self) -> Result<G1Affine, DecodeError> {
        let unchecked = self.unchecked;
        self.field("G1 point", G1_LEN, |bytes| {
            let bytes = bytes.try_into().ok()?;
            let Some(unchecked) = unchecked else { return G1Affine::from_compressed(bytes).into() };
            let point = Option::from(G1Affine::from_compressed_unchecked(bytes))?;
            unchecked.lock().ok()?.g1.push(point);
            Some(point)
        })
    }

    pub(crate) fn g2(&mut self) -> Result<G2Affine, DecodeError> {
        let unchecked = self.unchecked;
        self.field("G2 point", G2_LEN, |bytes| {
            let bytes = bytes.try_into().ok()?;
            let Some(unchecked) = unchecked else { return G2Affine::from_compressed(bytes).into() };
            let point = Option::from(G2Affine::from_compressed_unchecked(bytes))?;
            unchecked.lock().ok()?.g2.push(point);
            Some(point)
        })
    }

    /// The one rule for a voucher, so that choosers and servers accept the same ones.
    pub(crate) fn ristretto(&mut self) -> Result<Ristretto, DecodeError> {
        self.field(RISTRETTO_FIELD, RISTRETTO_LEN, |bytes| {
            let bytes = bytes.try_into().ok()?;
            Some(Ristretto { point: CompressedRistretto(bytes).decompress()?, bytes })
        })
    }

    /// Reads what [`put_rows`] writes.
    pub(crate) fn rows(&mut self, count: usize, width: usize) -> Result<Vec<u64>, DecodeError> {
        let used = count * width;
        self.field("bit string", used.div_ceil(8), |bytes| {
            let at = |index: usize| u64::from(bytes[index / 8] >> (index % 8) & 1);
            let row = |row| (0..width).map(|lane| at(row * width + lane) << lane).sum();
            let padded_with_zeros = (used..bytes.len() * 8).all(|index| at(index) == 0);
            padded_with_zeros.then(|| (0..count).map(row).collect())
        })
    }

    pub(crate) fn repeat<T>(
        &mut self,
        count: usize,
        mut read: impl FnMut(&mut Self) -> Result<T, DecodeError>,
    ) -> Result<Vec<T>, DecodeError> {
        (0..count).map(|_| read(self)).collect()
    }
}

pub(crate) fn put_points(output: &mut Vec<u8>, points: &[G1Projective]) {
    output.extend(G1Projective::normalize(points).iter().flat_map(G1Affine::to_compressed));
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
