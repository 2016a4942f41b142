//! Points of edwards25519, and scalars as signed digits of radix 16.
//!
//! The formulas are the complete ones of Hisil, Wong, Carter and Dawson (2008) for a = −1.

use std::arch::x86_64::*;
use std::hint::black_box;

use zeroize::{Zeroize, Zeroizing};

use super::field::{Element, Loose};
use super::lanes::{LANES, Mask, WordVectors, splat};

/// The curve's d = −121665/121666.
pub(super) const D: [u64; 5] =
    [0x34dca135978a3, 0x1a8283b156ebd, 0x5e7a26001c029, 0x739c663a03cbb, 0x52036cee2b6ff];

pub(super) const DIGITS: usize = 64;

/// Eight points in extended coordinates, each coordinate no larger than a product.
#[derive(Clone, Copy, Zeroize)]
pub(super) struct Point {
    pub(super) x: Loose,
    pub(super) y: Loose,
    pub(super) z: Loose,
    pub(super) t: Loose,
}

impl Point {
    #[inline]
    #[target_feature(enable = "avx512dq,avx512ifma")]
    pub(super) fn identity() -> Self {
        let (zero, one) = (Element::small(0).loose(), Element::small(1).loose());
        Self { x: zero, y: one, z: one, t: zero }
    }

    #[target_feature(enable = "avx512dq,avx512ifma")]
    pub(super) fn addend(&self) -> Addend {
        let (sum, difference) = (self.y.add(&self.x), self.y.sub(&self.x));
        let t2d = self.t.add(&self.t).carry().mul(&Element::constant(D));
        Addend([sum.carry(), difference.carry(), self.z.add(&self.z).carry(), t2d])
    }

    #[inline]
    #[target_feature(enable = "avx512dq,avx512ifma")]
    pub(super) fn add(&self, Addend([sum, difference, z2, t2d]): &Addend) -> Self {
        let a = self.y.sub(&self.x).carry().mul_loose(difference);
        let b = self.y.add(&self.x).carry().mul_loose(sum);
        let c = self.t.carry().mul_loose(t2d);
        let d = self.z.carry().mul_loose(z2);
        let (e, f) = (b.sub(&a).carry(), d.sub(&c).carry());
        let (g, h) = (d.add(&c).carry(), b.add(&a).carry());
        Self { x: e.mul_loose(&f), y: g.mul_loose(&h), z: f.mul_loose(&g), t: e.mul_loose(&h) }
    }

    #[target_feature(enable = "avx512dq,avx512ifma")]
    pub(super) fn times_16(&self) -> Self {
        let Self { mut x, mut y, mut z, mut t } = *self;
        for doubling in 1..=4 {
            let (xx, yy) = (x.carry().square_loose(), y.carry().square_loose());
            let zz = z.carry().square_loose();
            let sum = yy.add(&xx);
            let e = x.add(&y).carry().square_loose().sub(&sum).carry();
            let f = zz.add(&zz).add(&xx).sub(&yy).carry();
            let (g, h) = (yy.sub(&xx).carry(), sum.carry());
            (x, y, z) = (e.mul_loose(&f), g.mul_loose(&h), f.mul_loose(&g));
            // Doubling does not read T.
            if doubling == 4 {
                t = e.mul_loose(&h);
            }
        }
        Self { x, y, z, t }
    }
}

/// Eight points ready to be added: Y + X, Y − X, 2Z and 2dT.
#[derive(Clone, Copy)]
pub(super) struct Addend([Element; 4]);

impl Addend {
    /// `other` in the lanes of `mask`, and `self` in the rest.
    #[inline]
    #[target_feature(enable = "avx512dq,avx512ifma")]
    pub(super) fn replace(mut self, mask: Mask, other: &Self) -> Self {
        for (coordinate, other) in self.0.iter_mut().zip(&other.0) {
            *coordinate = coordinate.replace(mask, other);
        }
        self
    }

    /// From the point for |digit|, which may be anything where the digit is 0, the one for `digit`.
    #[inline]
    #[target_feature(enable = "avx512dq,avx512ifma")]
    fn signed(self, digit: __m512i) -> Self {
        let [sum, difference, z2, t2d] = self.0;
        let negative = _mm512_movepi64_mask(digit);
        let signed = Self([
            sum.replace(negative, &difference),
            difference.replace(negative, &sum),
            z2,
            t2d.negate(negative),
        ]);
        let one = Element::small(1);
        let identity = Self([one, one, Element::small(2), Element::small(0)]);
        signed.replace(_mm512_cmpeq_epi64_mask(digit, splat(0)), &identity)
    }

    /// Where the lanes hold 1·P to 8·P for one point P: in each lane, that lane's digit times P.
    #[inline]
    #[target_feature(enable = "avx512dq,avx512ifma")]
    pub(super) fn select_across_lanes(&self, digit: __m512i) -> Self {
        let lane = _mm512_sub_epi64(_mm512_abs_epi64(digit), splat(1));
        let mut selected = *self;
        for coordinate in &mut selected.0 {
            for limb in &mut coordinate.0 {
                *limb = _mm512_permutexvar_epi64(lane, *limb);
            }
        }
        selected.signed(digit)
    }
}

/// 1·P to 8·P, for each lane's own P.
pub(super) struct Multiples(pub(super) [Addend; 8]);

impl Multiples {
    #[target_feature(enable = "avx512dq,avx512ifma")]
    pub(super) fn of(point: &Point) -> Self {
        let once = point.addend();
        let mut multiples = [once; 8];
        let mut sum = *point;
        for multiple in &mut multiples[1..] {
            sum = sum.add(&once);
            *multiple = sum.addend();
        }
        Self(multiples)
    }
}

/// Eight scalars below 2^255, each as 64 digits from −8 to 8.
#[derive(Zeroize)]
pub(super) struct Digits(WordVectors);

impl Digits {
    /// Adds 8 to every digit but the last, with carries. [`Self::get`] takes it off without.
    #[target_feature(enable = "avx512dq,avx512ifma")]
    pub(super) fn new(scalars: &[[u8; 32]]) -> Self {
        let mut biased = Zeroizing::new([[0; 32]; LANES]);
        for (biased, scalar) in biased.iter_mut().zip(scalars) {
            let mut carry = 0;
            for (i, byte) in biased.iter_mut().enumerate() {
                let sum = u16::from(scalar[i]) + if i < 31 { 0x88 } else { 0x08 } + carry;
                (*byte, carry) = (sum as u8, sum >> 8);
            }
        }
        Self(WordVectors::load(&*biased))
    }

    #[inline]
    #[target_feature(enable = "avx512dq,avx512ifma")]
    pub(super) fn get(&self, position: usize) -> __m512i {
        let shifted = _mm512_srlv_epi64(self.0.0[position / 16], splat(position as u64 % 16 * 4));
        let bias = if position < DIGITS - 1 { 8 } else { 0 };
        // Hidden, or a compiler that saw one digit in all lanes could branch on it.
        black_box(_mm512_sub_epi64(_mm512_and_si512(shifted, splat(15)), splat(bias)))
    }
}
