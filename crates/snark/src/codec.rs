//! Fixed-length fields, read strictly: each value has exactly one encoding.

use std::sync::Mutex;

use blstrs::{G1Affine, G1Projective, G2Affine, Scalar};

use crate::DecodeError;
use crate::point::Point;
use crate::public_curve::UncheckedPoints;

/// Bytes in a compressed point of G1.
pub const G1_LEN: usize = 48;
/// Bytes in a compressed point of G2.
pub const G2_LEN: usize = 96;
/// Bytes in a scalar.
pub const SCALAR_LEN: usize = 32;

/// Reads the fields of one message in order.
pub struct FieldReader<'a> {
    what: &'static str,
    bytes: &'a [u8],
    offset: usize,
    /// Where points go whose group is left to the caller to check.
    unchecked: Option<&'a Mutex<UncheckedPoints>>,
}

impl<'a> FieldReader<'a> {
    /// Starts on `bytes`, which must be exactly `expected` long.
    pub fn new(what: &'static str, bytes: &'a [u8], expected: usize) -> Result<Self, DecodeError> {
        if bytes.len() != expected {
            return Err(DecodeError::Length { what, expected, actual: bytes.len() });
        }
        Ok(Self { what, bytes, offset: 0, unchecked: None })
    }

    /// Has [`Self::g1`] and [`Self::g2`] take any point of the curve, and add it to `unchecked`. Nothing may be
    /// concluded from what is read until all of those are known to be in the group.
    pub fn deferring_to(self, unchecked: &'a Mutex<UncheckedPoints>) -> Self {
        Self { unchecked: Some(unchecked), ..self }
    }

    /// Splits off the next `length` bytes, to be read on another thread.
    pub fn split(&mut self, length: usize) -> Self {
        let part = Self { ..*self };
        self.offset += length;
        part
    }

    /// Reads `length` bytes and makes a value of them, or reports the field and its place.
    pub fn field<T>(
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

    /// Any `N` bytes.
    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], DecodeError> {
        self.field("string", N, |bytes| bytes.try_into().ok())
    }

    /// A format's version, in one byte.
    pub fn version(&mut self, expected: u8) -> Result<(), DecodeError> {
        match self.array()? {
            [version] if version == expected => Ok(()),
            [version] => Err(DecodeError::Version { what: self.what, version }),
        }
    }

    /// A scalar below the group's order.
    #[inline]
    pub fn scalar(&mut self) -> Result<Scalar, DecodeError> {
        self.field("scalar", SCALAR_LEN, |b| Scalar::from_bytes_le(b.try_into().ok()?).into())
    }

    /// A byte that is 0 or 1.
    pub fn flag(&mut self) -> Result<bool, DecodeError> {
        self.field("flag", 1, |bytes| (bytes[0] <= 1).then_some(bytes[0] == 1))
    }

    /// A number of at most `limit`, in eight bytes.
    pub fn number(&mut self, limit: u64) -> Result<u64, DecodeError> {
        let decode = |bytes: &[u8]| Some(u64::from_le_bytes(bytes.try_into().ok()?));
        self.field("number", 8, |bytes| decode(bytes).filter(|number| *number <= limit))
    }

    /// Any `length` bytes.
    pub fn bytes(&mut self, length: usize) -> Result<&'a [u8], DecodeError> {
        self.field("string", length, Some)
    }

    /// A compressed point of G1.
    pub fn g1(&mut self) -> Result<G1Affine, DecodeError> {
        let unchecked = self.unchecked;
        self.field("G1 point", G1_LEN, |bytes| {
            let bytes = bytes.try_into().ok()?;
            let Some(unchecked) = unchecked else { return G1Affine::from_compressed(bytes).into() };
            let point = Option::from(G1Affine::from_compressed_unchecked(bytes))?;
            unchecked.lock().ok()?.g1.push(point);
            Some(point)
        })
    }

    /// A compressed point of G2.
    pub fn g2(&mut self) -> Result<G2Affine, DecodeError> {
        let unchecked = self.unchecked;
        self.field("G2 point", G2_LEN, |bytes| {
            let bytes = bytes.try_into().ok()?;
            let Some(unchecked) = unchecked else { return G2Affine::from_compressed(bytes).into() };
            let point = Option::from(G2Affine::from_compressed_unchecked(bytes))?;
            unchecked.lock().ok()?.g2.push(point);
            Some(point)
        })
    }

    /// `count` values of one kind.
    pub fn repeat<T>(
        &mut self,
        count: usize,
        mut read: impl FnMut(&mut Self) -> Result<T, DecodeError>,
    ) -> Result<Vec<T>, DecodeError> {
        (0..count).map(|_| read(self)).collect()
    }
}

/// Appends the points, compressed.
pub fn put_points(output: &mut Vec<u8>, points: &[G1Projective]) {
    output.extend(G1Projective::normalize(points).iter().flat_map(G1Affine::to_compressed));
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::test_setup::{of_order_three, outside_g2};

    #[test]
    fn points_outside_the_prime_order_group_are_refused() {
        let outside_g1 = G1Projective::from(crate::curve::G.base()) + of_order_three();
        let bytes = [&outside_g1.to_compressed()[..], &outside_g2().to_compressed()].concat();
        let reader = || FieldReader::new("the pair", &bytes, G1_LEN + G2_LEN).unwrap();
        let refusal = |field, offset| Some(DecodeError::Field { what: "the pair", field, offset });
        let mut strict = reader();
        assert_eq!(strict.g1().err(), refusal("G1 point", 0));
        assert_eq!(strict.g2().err(), refusal("G2 point", G1_LEN));

        let unchecked = Mutex::default();
        let mut deferring = reader().deferring_to(&unchecked);
        assert!(deferring.g1().is_ok() && deferring.g2().is_ok());
        let UncheckedPoints { g1, g2 } = unchecked.into_inner().unwrap();
        assert_eq!((g1, g2), (vec![outside_g1.into()], vec![outside_g2()]));
    }
}
