//! Multiplication on BLS12-381 from tables. Nothing here branches on a scalar or indexes by one,
//! except the functions that say `public`.

use std::sync::{Arc, LazyLock};

use blstrs::{G1Affine, G1Projective, Scalar};
use ff::PrimeField;
use group::{Group, Wnaf};
use subtle::{Choice, ConditionallySelectable};
use zeroize::Zeroizing;

use crate::point::Point;
use crate::public_curve::{Affine, progressions, rows_of_multiples};

/// The generator `G` of G1.
pub static G: LazyLock<Arc<FixedBase>> =
    LazyLock::new(|| FixedBase::new(G1Projective::generator()).into());

/// Bits per digit for a base that is used for many multiplications, and for one used in a few.
const WIDE: usize = 6;
const NARROW: usize = 5;
const SMALL_DIGITS: usize = 5;

/// A base with a row of multiples for each digit, so that multiplying needs no doubling.
pub struct FixedBase<P: Point = G1Projective>(pub(crate) Vec<P::Affine>);

impl<P: Point<Affine: Affine>> FixedBase<P> {
    const ROW: usize = 1 << (WIDE - 1);
    pub(crate) const POINTS: usize = digit_count(WIDE) * Self::ROW;

    /// `base` is public.
    pub fn new(base: P) -> Self {
        Self(rows_of_multiples(base, WIDE as u32))
    }

    /// The base itself.
    pub fn base(&self) -> &P::Affine {
        &self.0[0]
    }

    /// `scalar·base`.
    pub fn times(&self, scalar: &Scalar) -> P {
        let mut sum = P::identity();
        for (row, &digit) in self.0.chunks(Self::ROW).zip(digits(scalar, WIDE).iter()) {
            sum += P::look_up(row, digit);
        }
        sum
    }

    /// For a factor of magnitude below 2^28.
    pub fn times_small(&self, mut factor: i64) -> P {
        let mut sum = P::identity();
        for row in self.0.chunks(Self::ROW).take(SMALL_DIGITS) {
            let rest = factor.wrapping_add(Self::ROW as i64) >> WIDE;
            sum += P::look_up(row, factor.wrapping_sub(rest << WIDE) as i8);
            factor = rest;
        }
        sum
    }
}

/// A base with its first few multiples, ready for [`sum_of_products`].
pub struct Multiples(Vec<G1Affine>);

impl Multiples {
    const COUNT: usize = 1 << (NARROW - 1);

    /// `base` may be secret.
    pub(crate) fn new(base: G1Projective) -> Self {
        let mut table = Vec::with_capacity(Self::COUNT);
        table.push(base);
        for factor in 2..=Self::COUNT {
            table.push(match factor % 2 {
                0 => table[factor / 2 - 1].double(),
                _ => table[factor - 2] + base,
            });
        }
        Self(Point::normalize(&table))
    }

    /// Those of many public bases, for less work.
    pub fn of_public(bases: impl IntoIterator<Item = G1Affine>) -> Vec<Self> {
        let starts: Vec<_> = bases.into_iter().map(|base| [base; 2]).collect();
        progressions(&starts, Self::COUNT).chunks(Self::COUNT).map(|row| Self(row.into())).collect()
    }

    /// The base itself.
    #[inline]
    pub fn base(&self) -> &G1Affine {
        &self.0[0]
    }
}

/// `Σ scalar·base`, with the doublings shared among the terms (Straus).
pub fn sum_of_products<'a>(
    terms: impl Iterator<Item = (&'a Multiples, &'a Scalar)>,
) -> G1Projective {
    let terms: Vec<_> = terms.map(|(base, scalar)| (base, digits(scalar, NARROW))).collect();
    let mut sum = G1Projective::identity();
    for position in (0..digit_count(NARROW)).rev() {
        for _ in 0..NARROW {
            sum = sum.double();
        }
        for (base, digits) in &terms {
            sum += G1Projective::look_up(&base.0, digits[position]);
        }
    }
    sum
}

/// `factor·point` in a time that depends on `factor`.
pub fn times_public(point: impl Into<G1Projective>, factor: u128) -> G1Projective {
    Wnaf::<(), Vec<G1Projective>, _>::new().scalar(&short_scalar(factor)).base(point.into())
}

fn short_scalar(value: u128) -> Scalar {
    Scalar::from((value >> 64) as u64).shl(64) + Scalar::from(value as u64)
}

/// The scalar that `value` names.
#[inline]
pub fn signed_scalar(value: i64) -> Scalar {
    const SIGN: u64 = 1 << 63;
    Scalar::from(value as u64 ^ SIGN) - Scalar::from(SIGN)
}

/// `point` or the identity.
pub fn or_identity<P: ConditionallySelectable + Default>(point: &P, is_set: Choice) -> P {
    P::conditional_select(&P::default(), point, is_set)
}

/// One of `bits`, counted from the least significant.
#[inline]
pub fn bit(bits: u64, position: usize) -> Choice {
    Choice::from((bits >> position) as u8 & 1)
}

/// One bit more than a scalar has, for the last carry.
const fn digit_count(width: usize) -> usize {
    (Scalar::NUM_BITS as usize + 1).div_ceil(width)
}

/// Signed digits of magnitude at most `2^(width − 1)`, least significant first.
#[inline]
fn digits(scalar: &Scalar, width: usize) -> Zeroizing<[i8; digit_count(NARROW)]> {
    let bytes = Zeroizing::new(scalar.to_bytes_le());
    let byte = |index: usize| i32::from(bytes.get(index).copied().unwrap_or(0));
    let mut digits = Zeroizing::new([0; digit_count(NARROW)]);
    let mut carry = 0;
    for (position, digit) in digits.iter_mut().enumerate().take(digit_count(width)) {
        let start = position * width;
        let window = (byte(start / 8) | byte(start / 8 + 1) << 8) >> (start % 8);
        let value = (window & ((1 << width) - 1)).wrapping_add(carry);
        carry = value.wrapping_add(1 << (width - 1)) >> width;
        *digit = value.wrapping_sub(carry << width) as i8;
    }
    digits
}

#[cfg(test)]
mod tests {
    use blstrs::G2Projective;
    use colo_primitives::SecretRng;
    use ff::Field;
    use group::CurveAffine;

    use super::*;

    static H: LazyLock<FixedBase> =
        LazyLock::new(|| FixedBase::new(G1Projective::random(&mut SecretRng::new())));

    fn scalars() -> Vec<Scalar> {
        let edges = [0, 1, 15, 16, 17, 31, 32, 33, 63, 64, -1, -16, -32, i64::MAX, i64::MIN];
        let random = (0..20).map(|_| Scalar::random(&mut SecretRng::new()));
        edges.into_iter().map(signed_scalar).chain(random).collect()
    }

    #[test]
    fn tables_agree_with_plain_multiplication() {
        let second = FixedBase::new(G2Projective::generator());
        for scalar in scalars() {
            assert_eq!(H.times(&scalar), H.base() * scalar);
            assert_eq!(second.times(&scalar), G2Projective::generator() * scalar);
        }
    }

    #[test]
    fn sums_of_products_allow_equal_bases_and_the_identity() {
        let bases = [*G.base(), *G.base(), G1Affine::identity(), *H.base()];
        let multiples = bases.map(|base| Multiples::new(base.into()));
        for scalars in scalars().windows(4) {
            let expected: G1Projective = bases.iter().zip(scalars).map(|(b, s)| b * s).sum();
            assert_eq!(sum_of_products(multiples.iter().zip(scalars)), expected);
            let multiples = Multiples::of_public(bases);
            assert_eq!(sum_of_products(multiples.iter().zip(scalars)), expected);
        }
    }

    #[test]
    fn integers_become_the_scalars_that_they_name() {
        assert_eq!(signed_scalar(-5), -Scalar::from(5));
        for factor in [0, 1, -1, 31, 32, -32, -33, 2080, (1 << 28) - 1, 1 - (1 << 28)] {
            assert_eq!(H.times_small(factor), H.base() * signed_scalar(factor));
        }
        for factor in [0, 1, 1 << 64, u128::MAX] {
            assert_eq!(times_public(H.base(), factor), H.base() * Scalar::from_u128(factor));
        }
    }
}
