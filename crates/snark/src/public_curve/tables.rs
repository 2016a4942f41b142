//! Multiples of a point, and the digits of a scalar that pick among them.

use std::iter::{from_fn, successors};
use std::sync::LazyLock;

use blstrs::{G1Affine, G1Projective, Scalar};
use ff::{Field, PrimeField};
use group::CurveAffine;

use super::{Affine, progressions};
use crate::point::Point;

/// A cube root of 1, so that `λ·(x, y) = (β·x, y)`.
const LAMBDA: u128 = 0xac45_a401_0001_a402_0000_0000_ffff_ffff;

/// `β`, as a point's `x`, since the field's type has no name here.
static BETA: LazyLock<G1Affine> = LazyLock::new(|| {
    let g = G1Affine::generator();
    let turned = G1Affine::from(g * Scalar::from_u128(LAMBDA));
    let beta = turned.x() * g.x().invert().expect("the generator's x is not 0");
    G1Affine::from_raw_unchecked(beta, beta, false)
});

/// `λ·point`.
pub(super) fn turned(point: &G1Affine) -> G1Affine {
    G1Affine::from_raw_unchecked(point.x() * BETA.x(), point.y(), false)
}

/// One of 2^128 scalars: its low half, plus `λ` times its high half. Multiplying by it takes only 64
/// doublings.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Short(pub u128);

impl Short {
    pub(super) fn halves(self) -> [u64; 2] {
        [self.0 as u64, (self.0 >> 64) as u64]
    }

    /// The scalar that it stands for.
    #[inline]
    pub fn scalar(self) -> Scalar {
        let [low, high] = self.halves().map(Scalar::from);
        low + high * Scalar::from_u128(LAMBDA)
    }
}

/// The multiples of a point and of `λ` times it, for one product with a [`Short`].
pub struct ShortBase(pub(super) [OddMultiples; 2]);

impl ShortBase {
    /// Those of each point.
    pub fn of_each(points: impl IntoIterator<Item = G1Affine>) -> Vec<Self> {
        let both = |own: OddMultiples| {
            let of_turned = OddMultiples(own.0.iter().map(turned).collect());
            Self([own, of_turned])
        };
        OddMultiples::of_each(points, 5).into_iter().map(both).collect()
    }
}

/// `P, 3·P, 5·P, …`, for digits of some width.
pub struct OddMultiples(Vec<G1Affine>);

impl OddMultiples {
    /// `width` is from 2 to 16.
    pub fn of_each(points: impl IntoIterator<Item = G1Affine>, width: u32) -> Vec<Self> {
        let mut starts: Vec<_> = points.into_iter().map(|point| [point; 2]).collect();
        let (doubles, count) = (Affine::add_pairs(&starts), 1 << (width - 2));
        starts.iter_mut().zip(doubles).for_each(|([_, step], double)| *step = double);
        progressions(&starts, count).chunks(count).map(|row| Self(row.into())).collect()
    }

    /// The multiples that make up a little-endian number. Each comes with how often it is doubled,
    /// and whether it is negated.
    pub(super) fn entries(&self, number: &[u8]) -> impl Iterator<Item = (u16, &G1Affine, bool)> {
        let (width, mut next, mut carry) = (self.0.len().ilog2() + 2, 0, 0);
        from_fn(move || {
            while next < 8 * number.len() || carry > 0 {
                let (position, value) = (next, window(number, next, width) + carry);
                if value % 2 == 1 {
                    (next, carry) = (next + width as usize, value >> (width - 1));
                    let digit = value - (carry << width);
                    let multiple = &self.0[digit.unsigned_abs() as usize / 2];
                    return Some((position as u16, multiple, digit < 0));
                }
                next += 1;
            }
            None
        })
    }
}

/// For each signed digit of `width` bits that a scalar has, what its magnitudes stand for.
pub(crate) fn rows_of_multiples<P: Point<Affine: Affine>>(base: P, width: u32) -> Vec<P::Affine> {
    // One bit more than a scalar has, for the last carry.
    let rows = (Scalar::NUM_BITS + 1).div_ceil(width) as usize;
    let powers = successors(Some(base), |power| Some(power.double()));
    let firsts: Vec<_> = powers.step_by(width as usize).take(rows).collect();
    let starts: Vec<_> = P::normalize(&firsts).into_iter().map(|first| [first; 2]).collect();
    progressions(&starts, 1 << (width - 1))
}

/// A base with a row of multiples for each digit, as wide as its use pays for.
pub struct WideBase {
    width: u32,
    table: Vec<G1Affine>,
}

impl WideBase {
    /// `width` is the bits in a digit, from 2 to 16.
    pub fn new(base: G1Projective, width: u32) -> Self {
        Self { width, table: rows_of_multiples(base, width) }
    }

    /// The multiples that make up `scalar`, each with whether it is negated.
    pub(super) fn entries(
        &self,
        scalar: &Scalar,
    ) -> impl Iterator<Item = (&G1Affine, bool)> + use<'_> {
        let (bytes, half, mut carry) = (scalar.to_bytes_le(), 1 << (self.width - 1), 0);
        self.table.chunks(half as usize).enumerate().filter_map(move |(position, row)| {
            let value = window(&bytes, position * self.width as usize, self.width) + carry;
            carry = i32::from(value > half);
            let digit = value - (carry << self.width);
            Some((&row[(digit.unsigned_abs() as usize).checked_sub(1)?], digit < 0))
        })
    }
}

/// `width` bits of a little-endian number, from bit `start` on. `width` is at most 16.
pub(super) fn window(bytes: &[u8], start: usize, width: u32) -> i32 {
    let byte = |offset| i32::from(bytes.get(start / 8 + offset).copied().unwrap_or(0));
    (byte(0) | byte(1) << 8 | byte(2) << 16) >> (start % 8) & ((1 << width) - 1)
}
