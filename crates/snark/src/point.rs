//! What tables need of either group of BLS12-381. Nothing here branches on a digit or indexes by one.

use std::hint::black_box;

use blst::{blst_fp, blst_p1_affine, blst_p2_affine, limb_t};
use blstrs::{G1Affine, G1Projective, G2Affine, G2Projective, Scalar};
use ff::{BatchInvert, Field};
use group::Curve;
use subtle::{Choice, ConditionallySelectable};

/// G1 or G2.
pub trait Point: Curve<Scalar = Scalar> {
    /// Affine forms for the price of one inversion.
    fn normalize(points: &[Self]) -> Vec<Self::Affine>;

    /// `digit·P`, given `P, 2P, 3P, …`, after reading all of them.
    fn look_up(multiples: &[Self::Affine], digit: i8) -> Self::Affine;
}

macro_rules! impl_point {
    ($projective:ty, $affine:ty, $raw:ty, $($coordinate:ident $(.$parts:ident[$part:literal])?),+) => {
        impl Point for $projective {
            fn normalize(points: &[Self]) -> Vec<$affine> {
                // The identity's z is 0 and stays 0, which gives blst's affine identity (0, 0).
                let mut inverses: Vec<_> = points.iter().map(|point| point.z()).collect();
                inverses.iter_mut().batch_invert();
                let points = points.iter().zip(inverses).map(|(point, inverse)| {
                    let square = inverse.square();
                    let (x, y) = (point.x() * square, point.y() * square * inverse);
                    <$affine>::from_raw_unchecked(x, y, false)
                });
                points.collect()
            }

            #[inline]
            fn look_up(multiples: &[$affine], digit: i8) -> $affine {
                let sign = digit >> 7;
                let magnitude = (digit ^ sign).wrapping_sub(sign) as limb_t;
                let mut raw = <$raw>::default();
                for (factor, multiple) in (1..).zip(multiples) {
                    let is_equal = (magnitude ^ factor).wrapping_sub(1) >> (limb_t::BITS - 1);
                    let mask = black_box(is_equal.wrapping_neg());
                    let multiple: &$raw = multiple.as_ref();
                    $(or_masked(
                        &mut raw.$coordinate$(.$parts[$part])?,
                        &multiple.$coordinate$(.$parts[$part])?,
                        mask,
                    );)+
                }
                let mut point = <$affine>::default();
                *point.as_mut() = raw;
                // Negating the point itself would branch on the identity.
                let (y, negative) = (point.y(), Choice::from(sign as u8 & 1));
                let y = ConditionallySelectable::conditional_select(&y, &-y, negative);
                <$affine>::from_raw_unchecked(point.x(), y, false)
            }
        }
    };
}

impl_point!(G1Projective, G1Affine, blst_p1_affine, x, y);
impl_point!(G2Projective, G2Affine, blst_p2_affine, x.fp[0], x.fp[1], y.fp[0], y.fp[1]);

#[inline(always)]
fn or_masked(into: &mut blst_fp, from: &blst_fp, mask: limb_t) {
    for (into, from) in into.l.iter_mut().zip(&from.l) {
        *into |= from & mask;
    }
}
