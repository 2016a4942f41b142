//! Compressed points, which blst and arkworks write alike.

use group::{Group, GroupEncoding};
use rayon::prelude::*;

use super::Flaw;

pub(crate) fn write_points<G: GroupEncoding>(output: &mut Vec<u8>, points: &[G]) {
    for point in points {
        output.extend_from_slice(point.to_bytes().as_ref());
    }
}

/// Reads the points of a contribution in order.
pub(crate) struct PointReader<'a> {
    bytes: &'a [u8],
    offset: usize,
}

impl<'a> PointReader<'a> {
    pub(crate) fn new(bytes: &'a [u8], offset: usize) -> Self {
        Self { bytes, offset }
    }

    pub(crate) fn point<G: Group + GroupEncoding>(&mut self) -> Result<G, Flaw> {
        Ok(self.points(1)?[0])
    }

    /// Each point is canonical, in the prime-order group and not the identity.
    pub(crate) fn points<G: Group + GroupEncoding>(
        &mut self,
        count: usize,
    ) -> Result<Vec<G>, Flaw> {
        let (start, width) = (self.offset, G::Repr::default().as_ref().len());
        self.offset += count * width;
        let decode = |offset: usize| {
            let mut encoded = G::Repr::default();
            encoded.as_mut().copy_from_slice(self.bytes.get(offset..offset + width)?);
            G::from_bytes(&encoded).into_option().filter(|point| (!point.is_identity()).into())
        };
        let points: Vec<_> = (0..count)
            .into_par_iter()
            .map(|index| start + index * width)
            .map(|offset| decode(offset).ok_or(Flaw::Point { offset }))
            .collect();
        // In order, so that every member reports the same flaw.
        points.into_iter().collect()
    }
}
