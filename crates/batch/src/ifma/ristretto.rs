//! Decoding ristretto255 (RFC 9496), in the RFC's notation. That is how the base point gets here.

use super::edwards::{D, Point};
use super::field::Element;
use super::lanes::WordVectors;

const SQRT_M1: [u64; 5] =
    [0x61b274a0ea0b0, 0xd5a5fc8f189d, 0x7ef5e9cbd0c60, 0x78595a6804c9e, 0x2b8324804fc1d];

/// The points, whose encodings must be valid.
#[target_feature(enable = "avx512dq,avx512ifma")]
pub(super) fn decode(encodings: &[[u8; 32]]) -> Point {
    let s = Element::from_words(&WordVectors::load(encodings));
    let (one, ss) = (Element::small(1), s.square());
    let (u1, u2) = (one.sub(&ss), one.add(&ss));
    let u2_sqr = u2.square();
    let v = Element::small(0).sub(&Element::constant(D).mul(&u1.square()).add(&u2_sqr));
    let invsqrt = inverse_square_root(&v.mul(&u2_sqr));
    let den_x = invsqrt.mul(&u2);
    let den_y = invsqrt.mul(&den_x).mul(&v);
    let (x, y) = (s.add(&s).mul(&den_x).abs(), u1.mul(&den_y));
    let t = x.mul(&y);
    Point { x: x.loose(), y: y.loose(), z: one.loose(), t: t.loose() }
}

/// The non-negative 1/√v, for a v that has one.
#[target_feature(enable = "avx512dq,avx512ifma")]
fn inverse_square_root(v: &Element) -> Element {
    let v3 = v.square().mul(v);
    let root = v3.mul(&v3.square().mul(v).pow_p58());
    let (check, one) = (v.mul(&root.square()), Element::small(1));
    let flipped = check.add(&one).is_zero();
    root.replace(flipped, &root.mul(&Element::constant(SQRT_M1))).abs()
}
