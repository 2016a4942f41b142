//! ristretto255 (RFC 9496), in the RFC's notation.

use curve25519_dalek::{RistrettoPoint, Scalar};
use zeroize::Zeroizing;

use super::edwards::{D, DIGITS, Digits, Multiples, Point};
use super::field::Element;
use super::lanes::{LANES, Mask, WordVectors};

const SQRT_M1: [u64; 5] =
    [0x61b274a0ea0b0, 0xd5a5fc8f189d, 0x7ef5e9cbd0c60, 0x78595a6804c9e, 0x2b8324804fc1d];
const INVSQRT_A_MINUS_D: [u64; 5] =
    [0xfdaa805d40ea, 0x2eb482e57d339, 0x7610274bc58, 0x6510b613dc8ff, 0x786c8905cfaff];

#[target_feature(enable = "avx512dq,avx512ifma")]
pub(super) fn multiply_many(scalar: &Scalar, points: &[[u8; 32]], output: &mut [Option<[u8; 32]>]) {
    let digits = Zeroizing::new(in_all_lanes(scalar));
    let mut products = Zeroizing::new([[0; 32]; LANES]);
    for (points, output) in points.chunks(LANES).zip(output.chunks_mut(LANES)) {
        let (point, valid) = decode(points);
        let multiples = Multiples::of(&point);
        let mut sum = Point::identity().add(&multiples.select(digits.get(DIGITS - 1)));
        for position in (0..DIGITS - 1).rev() {
            sum = sum.times_16().add(&multiples.select(digits.get(position)));
        }
        encode(&sum).store(&mut *products);
        for (lane, output) in output.iter_mut().enumerate() {
            *output = (valid >> lane & 1 == 1).then_some(products[lane]);
        }
    }
}

/// The lanes hold eight points. All scalars advance together, a digit at a time, so the doublings
/// are done once and each row of the points' table is dropped as soon as it has been used.
#[target_feature(enable = "avx512dq,avx512ifma")]
pub(super) fn multiply_all(scalars: &[Scalar], points: &[RistrettoPoint], output: &mut [[u8; 32]]) {
    let digits = Zeroizing::new(scalars.iter().map(|s| in_all_lanes(s)).collect::<Vec<_>>());
    let mut sums = Zeroizing::new(vec![Point::identity(); scalars.len()]);
    for (group, members) in points.chunks(LANES).enumerate() {
        let encodings: Vec<_> = members.iter().map(|point| point.compress().0).collect();
        let (mut power, _) = decode(&encodings);
        sums.fill(Point::identity());
        for position in 0..DIGITS {
            let multiples = Multiples::of(&power);
            for (sum, digits) in sums.iter_mut().zip(digits.iter()) {
                *sum = sum.add(&multiples.select(digits.get(position)));
            }
            power = power.times_16();
        }
        for (sum, row) in sums.iter().zip(output.chunks_mut(points.len())) {
            encode(sum).store(&mut row[group * LANES..][..members.len()]);
        }
    }
}

#[target_feature(enable = "avx512dq,avx512ifma")]
fn in_all_lanes(scalar: &Scalar) -> Digits {
    Digits::new(&*Zeroizing::new([scalar.to_bytes(); LANES]))
}

/// The points, and the lanes whose encoding was valid. The other lanes hold nonsense.
#[target_feature(enable = "avx512dq,avx512ifma")]
pub(super) fn decode(encodings: &[[u8; 32]]) -> (Point, Mask) {
    let words = WordVectors::load(encodings);
    let s = Element::from_words(&words);
    let canonical = s.words().equals(&words) & !s.is_negative();

    let (one, ss) = (Element::small(1), s.square());
    let (u1, u2) = (one.sub(&ss), one.add(&ss));
    let u2_sqr = u2.square();
    let v = Element::small(0).sub(&Element::constant(D).mul(&u1.square()).add(&u2_sqr));
    let (invsqrt, was_square) = inverse_square_root(&v.mul(&u2_sqr));
    let den_x = invsqrt.mul(&u2);
    let den_y = invsqrt.mul(&den_x).mul(&v);
    let (x, y) = (s.add(&s).mul(&den_x).abs(), u1.mul(&den_y));
    let t = x.mul(&y);
    let valid = canonical & was_square & !t.is_negative() & !y.is_zero();
    (Point { x: x.loose(), y: y.loose(), z: one.loose(), t: t.loose() }, valid)
}

#[target_feature(enable = "avx512dq,avx512ifma")]
fn encode(point: &Point) -> WordVectors {
    let (x0, y0, z0, t0) = (point.x.carry(), point.y.carry(), point.z.carry(), point.t.carry());
    let (u1, u2) = (z0.add(&y0).mul(&z0.sub(&y0)), x0.mul(&y0));
    let (invsqrt, _) = inverse_square_root(&u1.mul(&u2.square()));
    let (den1, den2) = (invsqrt.mul(&u1), invsqrt.mul(&u2));
    let z_inv = den1.mul(&den2).mul(&t0);

    let rotate = t0.mul(&z_inv).is_negative();
    let x = x0.replace(rotate, &y0.mul(&Element::constant(SQRT_M1)));
    let y = y0.replace(rotate, &x0.mul(&Element::constant(SQRT_M1)));
    let den_inv = den2.replace(rotate, &den1.mul(&Element::constant(INVSQRT_A_MINUS_D)));
    let y = y.negate(x.mul(&z_inv).is_negative());
    den_inv.mul(&z0.sub(&y)).abs().words()
}

/// The non-negative 1/√v, and the lanes that have one. It is 0 where v is 0.
#[target_feature(enable = "avx512dq,avx512ifma")]
fn inverse_square_root(v: &Element) -> (Element, Mask) {
    let v3 = v.square().mul(v);
    let root = v3.mul(&v3.square().mul(v).pow_p58());
    let (check, one) = (v.mul(&root.square()), Element::small(1));
    let (correct, flipped) = (check.sub(&one).is_zero(), check.add(&one).is_zero());
    (root.replace(flipped, &root.mul(&Element::constant(SQRT_M1))).abs(), correct | flipped)
}
