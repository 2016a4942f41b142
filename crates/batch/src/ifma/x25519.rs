//! X25519 (RFC 7748).

use std::sync::OnceLock;

use curve25519_dalek::constants::RISTRETTO_BASEPOINT_COMPRESSED;
use curve25519_dalek::scalar::clamp_integer;
use zeroize::{Zeroize, Zeroizing};

use super::edwards::{Addend, DIGITS, Digits, Multiples, Point};
use super::field::{Element, Loose};
use super::lanes::{LANES, WordVectors};
use super::ristretto;
use crate::BLOCK;

/// (486662 − 2) / 4.
const A24: u32 = 121_665;

#[target_feature(enable = "avx512dq,avx512ifma")]
pub(super) fn agree(secrets: &[[u8; 32]], points: &[[u8; 32]], output: &mut [[u8; 32]]) {
    let groups = secrets.chunks(LANES).zip(points.chunks(LANES));
    let fractions = groups.map(|(secrets, points)| {
        let scalars = Zeroizing::new(WordVectors::load(&*clamp(secrets)));
        ladder(&scalars, &Element::from_words(&WordVectors::load(points)))
    });
    divide(fractions, output);
}

/// Multiplies on the Edwards curve, where a table of the base point leaves no doublings to do.
#[target_feature(enable = "avx512dq,avx512ifma")]
pub(super) fn public_keys(secrets: &[[u8; 32]], output: &mut [[u8; 32]]) {
    static TABLE: OnceLock<Vec<Addend>> = OnceLock::new();
    let table = TABLE.get_or_init(|| base_table());
    let fractions = secrets.chunks(LANES).map(|secrets| {
        let digits = Zeroizing::new(Digits::new(&*clamp(secrets)));
        let mut sum = Point::identity();
        for (position, multiples) in table.iter().enumerate() {
            sum = sum.add(&multiples.select_across_lanes(digits.get(position)));
        }
        Fraction { top: sum.z.add(&sum.y).carry(), bottom: sum.z.sub(&sum.y).carry() }
    });
    divide(fractions, output);
}

/// For each digit's position i, the lanes hold 1 to 8 times 16^i·B.
#[target_feature(enable = "avx512dq,avx512ifma")]
fn base_table() -> Vec<Addend> {
    // This is B up to a point of order 4, which a clamped scalar, a multiple of 8, removes.
    let base = ristretto::decode(&[RISTRETTO_BASEPOINT_COMPRESSED.0; LANES]);
    let Multiples(multiples) = Multiples::of(&base);
    let mut first = multiples[0];
    for (lane, multiple) in multiples.iter().enumerate() {
        first = first.replace(1 << lane, multiple);
    }
    let first = Point::identity().add(&first);
    let powers = std::iter::successors(Some(first), |point| Some(point.times_16()));
    powers.take(DIGITS).map(|point| point.addend()).collect()
}

fn clamp(secrets: &[[u8; 32]]) -> Zeroizing<[[u8; 32]; LANES]> {
    let mut clamped = Zeroizing::new([[0; 32]; LANES]);
    for (clamped, secret) in clamped.iter_mut().zip(secrets) {
        *clamped = clamp_integer(*secret);
    }
    clamped
}

/// The Montgomery ladder, in the RFC's notation, for even scalars: they need no last swap.
#[target_feature(enable = "avx512dq,avx512ifma")]
fn ladder(scalars: &WordVectors, x1: &Element) -> Fraction {
    let (zero, one) = (Element::small(0).loose(), Element::small(1).loose());
    let (mut x2, mut z2, mut x3, mut z3) = (one, zero, x1.loose(), one);
    let mut swapped = 0;
    for index in (0..255).rev() {
        let bit = scalars.bit(index);
        Loose::swap(swapped ^ bit, &mut x2, &mut x3);
        Loose::swap(swapped ^ bit, &mut z2, &mut z3);
        swapped = bit;

        let (a, b) = (x2.add(&z2).carry(), x2.sub(&z2).carry());
        let (c, d) = (x3.add(&z3).carry(), x3.sub(&z3).carry());
        let (aa, bb) = (a.square_loose(), b.square_loose());
        let (da, cb) = (d.mul_loose(&a), c.mul_loose(&b));
        let e = aa.sub(&bb).carry();
        let difference_squared = da.sub(&cb).carry().square();
        x3 = da.add(&cb).carry().square_loose();
        x2 = aa.carry().mul_loose(&bb.carry());
        z2 = e.mul_loose(&aa.add(&e.mul_small(A24)).carry());
        z3 = x1.mul_loose(&difference_squared);
    }
    Fraction { top: x2.carry(), bottom: z2.carry() }
}

/// Eight u-coordinates before their division.
#[derive(Zeroize)]
struct Fraction {
    top: Element,
    bottom: Element,
}

/// Writes out the quotients, with one inversion for a whole block (Montgomery's trick).
#[target_feature(enable = "avx512dq,avx512ifma")]
fn divide(mut fractions: impl Iterator<Item = Fraction>, output: &mut [[u8; 32]]) {
    let mut pending = Zeroizing::new(Vec::with_capacity(output.len().min(BLOCK).div_ceil(LANES)));
    for block in output.chunks_mut(BLOCK) {
        pending.clear();
        let mut product = Element::small(1);
        for Fraction { top, bottom } in fractions.by_ref().take(block.len().div_ceil(LANES)) {
            // A point of low order gives x/0. As 0/1 it still gives 0, and spoils no other result.
            let infinite = bottom.is_zero();
            let top = top.replace(infinite, &Element::small(0)).mul(&product);
            let bottom = bottom.replace(infinite, &Element::small(1));
            product = product.mul(&bottom);
            pending.push(Fraction { top, bottom });
        }
        let mut inverse = product.invert();
        for (fraction, output) in pending.iter().zip(block.chunks_mut(LANES)).rev() {
            fraction.top.mul(&inverse).words().store(output);
            inverse = inverse.mul(&fraction.bottom);
        }
    }
}
