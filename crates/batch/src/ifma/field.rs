//! Arithmetic modulo p = 2^255 − 19, in five limbs of radix 2^51.
//!
//! IFMA reads only the low 52 bits of a factor. So results are [`Loose`], sums and differences are
//! taken of those, and one carry just before the next product makes an [`Element`] again.

use std::arch::x86_64::*;

use zeroize::Zeroize;

use super::lanes::{Mask, WordVectors, splat};

const LOW_51: u64 = (1 << 51) - 1;

/// Eight field elements with limbs below 2^51 + 2^18, fit to be multiplied.
#[derive(Clone, Copy)]
pub(super) struct Element(pub(super) [__m512i; 5]);

/// Eight field elements with limbs of up to 64 bits. Those of a product are below 2^59.
#[derive(Clone, Copy)]
pub(super) struct Loose([__m512i; 5]);

impl Loose {
    #[inline]
    #[target_feature(enable = "avx512dq,avx512ifma")]
    pub(super) fn add(&self, other: &Self) -> Self {
        let mut sum = self.0;
        for (limb, other) in sum.iter_mut().zip(&other.0) {
            *limb = _mm512_add_epi64(*limb, *other);
        }
        Self(sum)
    }

    /// Adds 2^10·p to stay positive. That covers an `other` that is a sum of up to three products,
    /// but not one that is itself a difference.
    #[inline]
    #[target_feature(enable = "avx512dq,avx512ifma")]
    pub(super) fn sub(&self, other: &Self) -> Self {
        let mut difference = self.0;
        for (i, limb) in difference.iter_mut().enumerate() {
            let p = if i == 0 { LOW_51 - 18 } else { LOW_51 };
            *limb = _mm512_sub_epi64(_mm512_add_epi64(*limb, splat(p << 10)), other.0[i]);
        }
        Self(difference)
    }

    /// Moves the top 13 bits of every limb to the next, all at once.
    #[inline]
    #[target_feature(enable = "avx512dq,avx512ifma")]
    pub(super) fn carry(&self) -> Element {
        let mut limbs = self.0;
        for (i, limb) in limbs.iter_mut().enumerate() {
            let kept = _mm512_and_si512(*limb, splat(LOW_51));
            let carry = _mm512_srli_epi64::<51>(self.0[(i + 4) % 5]);
            *limb = match i {
                0 => _mm512_madd52lo_epu64(kept, carry, splat(19)),
                _ => _mm512_add_epi64(kept, carry),
            };
        }
        Element(limbs)
    }

    /// Folds the ten columns of a product into five: 2^255 = 19.
    #[inline]
    #[target_feature(enable = "avx512dq,avx512ifma")]
    fn fold(columns: &[__m512i; 10]) -> Self {
        let mut limbs = [splat(0); 5];
        for (i, limb) in limbs.iter_mut().enumerate() {
            *limb = _mm512_add_epi64(columns[i], _mm512_mullo_epi64(columns[i + 5], splat(19)));
        }
        Self(limbs)
    }

    /// Exchanges the two in the lanes of `mask`.
    #[inline]
    #[target_feature(enable = "avx512dq,avx512ifma")]
    pub(super) fn swap(mask: Mask, a: &mut Self, b: &mut Self) {
        for (a, b) in a.0.iter_mut().zip(&mut b.0) {
            (*a, *b) = (_mm512_mask_mov_epi64(*a, mask, *b), _mm512_mask_mov_epi64(*b, mask, *a));
        }
    }
}

#[inline]
#[target_feature(enable = "avx512dq,avx512ifma")]
fn double(columns: &mut [__m512i; 10]) {
    for column in columns {
        *column = _mm512_add_epi64(*column, *column);
    }
}

impl Element {
    /// The same number in every lane.
    #[inline]
    #[target_feature(enable = "avx512dq,avx512ifma")]
    pub(super) fn constant([a, b, c, d, e]: [u64; 5]) -> Self {
        Self([splat(a), splat(b), splat(c), splat(d), splat(e)])
    }

    #[inline]
    #[target_feature(enable = "avx512dq,avx512ifma")]
    pub(super) fn small(value: u32) -> Self {
        Self::constant([value.into(), 0, 0, 0, 0])
    }

    /// Ignores bit 255, and takes numbers from p up modulo p.
    #[target_feature(enable = "avx512dq,avx512ifma")]
    pub(super) fn from_words(&WordVectors([a, b, c, d]): &WordVectors) -> Self {
        let mut limbs = [
            a,
            _mm512_or_si512(_mm512_srli_epi64::<51>(a), _mm512_slli_epi64::<13>(b)),
            _mm512_or_si512(_mm512_srli_epi64::<38>(b), _mm512_slli_epi64::<26>(c)),
            _mm512_or_si512(_mm512_srli_epi64::<25>(c), _mm512_slli_epi64::<39>(d)),
            _mm512_srli_epi64::<12>(d),
        ];
        for limb in &mut limbs {
            *limb = _mm512_and_si512(*limb, splat(LOW_51));
        }
        Self(limbs)
    }

    /// The canonical number, below p.
    #[target_feature(enable = "avx512dq,avx512ifma")]
    pub(super) fn words(&self) -> WordVectors {
        // The value is below 2p, and is p or more exactly if adding 19 carries out of bit 254.
        let mut excess = splat(19);
        for limb in self.0 {
            excess = _mm512_srli_epi64::<51>(_mm512_add_epi64(limb, excess));
        }
        let mut limbs = self.0;
        let mut carry = _mm512_mullo_epi64(excess, splat(19));
        for limb in &mut limbs {
            let sum = _mm512_add_epi64(*limb, carry);
            (*limb, carry) = (_mm512_and_si512(sum, splat(LOW_51)), _mm512_srli_epi64::<51>(sum));
        }
        let [a, b, c, d, e] = limbs;
        WordVectors([
            _mm512_or_si512(a, _mm512_slli_epi64::<51>(b)),
            _mm512_or_si512(_mm512_srli_epi64::<13>(b), _mm512_slli_epi64::<38>(c)),
            _mm512_or_si512(_mm512_srli_epi64::<26>(c), _mm512_slli_epi64::<25>(d)),
            _mm512_or_si512(_mm512_srli_epi64::<39>(d), _mm512_slli_epi64::<12>(e)),
        ])
    }

    #[inline]
    #[target_feature(enable = "avx512dq,avx512ifma")]
    pub(super) fn loose(&self) -> Loose {
        Loose(self.0)
    }

    /// The high half of a limb product starts at bit 52, so it counts twice in the next column.
    #[inline]
    #[target_feature(enable = "avx512dq,avx512ifma")]
    pub(super) fn mul_loose(&self, other: &Self) -> Loose {
        let mut columns = [splat(0); 10];
        for i in 0..5 {
            for j in 0..5 {
                columns[i + j + 1] =
                    _mm512_madd52hi_epu64(columns[i + j + 1], self.0[i], other.0[j]);
            }
        }
        double(&mut columns);
        for i in 0..5 {
            for j in 0..5 {
                columns[i + j] = _mm512_madd52lo_epu64(columns[i + j], self.0[i], other.0[j]);
            }
        }
        Loose::fold(&columns)
    }

    /// Sums the halves that count four times, then those that count twice, then the rest.
    #[inline]
    #[target_feature(enable = "avx512dq,avx512ifma")]
    pub(super) fn square_loose(&self) -> Loose {
        const CROSS: [(usize, usize); 10] =
            [(0, 1), (0, 2), (0, 3), (0, 4), (1, 2), (1, 3), (1, 4), (2, 3), (2, 4), (3, 4)];
        let x = &self.0;
        let mut columns = [splat(0); 10];
        for &(i, j) in &CROSS {
            columns[i + j + 1] = _mm512_madd52hi_epu64(columns[i + j + 1], x[i], x[j]);
        }
        double(&mut columns);
        for &(i, j) in &CROSS {
            columns[i + j] = _mm512_madd52lo_epu64(columns[i + j], x[i], x[j]);
        }
        for i in 0..5 {
            columns[2 * i + 1] = _mm512_madd52hi_epu64(columns[2 * i + 1], x[i], x[i]);
        }
        double(&mut columns);
        for i in 0..5 {
            columns[2 * i] = _mm512_madd52lo_epu64(columns[2 * i], x[i], x[i]);
        }
        Loose::fold(&columns)
    }

    #[inline]
    #[target_feature(enable = "avx512dq,avx512ifma")]
    pub(super) fn mul_small(&self, factor: u32) -> Loose {
        let factor = splat(factor.into());
        let mut columns = [splat(0); 10];
        for (column, limb) in columns[1..].iter_mut().zip(&self.0) {
            *column = _mm512_madd52hi_epu64(*column, *limb, factor);
        }
        double(&mut columns);
        for (column, limb) in columns.iter_mut().zip(&self.0) {
            *column = _mm512_madd52lo_epu64(*column, *limb, factor);
        }
        Loose::fold(&columns)
    }

    #[inline]
    #[target_feature(enable = "avx512dq,avx512ifma")]
    pub(super) fn mul(&self, other: &Self) -> Self {
        self.mul_loose(other).carry()
    }

    #[inline]
    #[target_feature(enable = "avx512dq,avx512ifma")]
    pub(super) fn square(&self) -> Self {
        self.square_loose().carry()
    }

    #[inline]
    #[target_feature(enable = "avx512dq,avx512ifma")]
    pub(super) fn add(&self, other: &Self) -> Self {
        self.loose().add(&other.loose()).carry()
    }

    #[inline]
    #[target_feature(enable = "avx512dq,avx512ifma")]
    pub(super) fn sub(&self, other: &Self) -> Self {
        self.loose().sub(&other.loose()).carry()
    }

    /// `other` in the lanes of `mask`, and `self` in the rest.
    #[inline]
    #[target_feature(enable = "avx512dq,avx512ifma")]
    pub(super) fn replace(&self, mask: Mask, other: &Self) -> Self {
        let mut limbs = self.0;
        for (limb, other) in limbs.iter_mut().zip(&other.0) {
            *limb = _mm512_mask_mov_epi64(*limb, mask, *other);
        }
        Self(limbs)
    }

    #[inline]
    #[target_feature(enable = "avx512dq,avx512ifma")]
    pub(super) fn negate(&self, mask: Mask) -> Self {
        self.replace(mask, &Self::small(0).sub(self))
    }

    #[target_feature(enable = "avx512dq,avx512ifma")]
    pub(super) fn is_zero(&self) -> Mask {
        self.words().equals(&WordVectors([splat(0); 4]))
    }

    /// Odd numbers are the negative ones.
    #[target_feature(enable = "avx512dq,avx512ifma")]
    pub(super) fn is_negative(&self) -> Mask {
        self.words().bit(0)
    }

    #[target_feature(enable = "avx512dq,avx512ifma")]
    pub(super) fn abs(&self) -> Self {
        self.negate(self.is_negative())
    }

    /// x^(p − 2) = (x^((p − 5)/8))^8 · x^3.
    #[target_feature(enable = "avx512dq,avx512ifma")]
    pub(super) fn invert(&self) -> Self {
        self.pow_p58().square_then_mul(3, &self.square().mul(self))
    }

    /// x^((p − 5)/8) = x^(2^252 − 3).
    #[target_feature(enable = "avx512dq,avx512ifma")]
    pub(super) fn pow_p58(&self) -> Self {
        // `ones_n` is x^(2^n − 1).
        let ones_2 = self.square_then_mul(1, self);
        let ones_5 = ones_2.square_then_mul(2, &ones_2).square_then_mul(1, self);
        let ones_10 = ones_5.square_then_mul(5, &ones_5);
        let ones_20 = ones_10.square_then_mul(10, &ones_10);
        let ones_50 = ones_20.square_then_mul(20, &ones_20).square_then_mul(10, &ones_10);
        let ones_100 = ones_50.square_then_mul(50, &ones_50);
        let ones_250 = ones_100.square_then_mul(100, &ones_100).square_then_mul(50, &ones_50);
        ones_250.square_then_mul(2, self)
    }

    #[target_feature(enable = "avx512dq,avx512ifma")]
    fn square_then_mul(&self, squarings: usize, factor: &Self) -> Self {
        let mut power = *self;
        for _ in 0..squarings {
            power = power.square();
        }
        power.mul(factor)
    }
}

impl Zeroize for Element {
    fn zeroize(&mut self) {
        self.0.zeroize();
    }
}

impl Zeroize for Loose {
    fn zeroize(&mut self) {
        self.0.zeroize();
    }
}
