//! X25519 of many secrets with one point. On the Edwards curve, a table of the point's multiples
//! leaves 64 additions to do, in place of a ladder's 255 steps.

use curve25519_dalek::scalar::clamp_integer;
use curve25519_dalek::traits::Identity;
use curve25519_dalek::{EdwardsPoint, MontgomeryPoint};
use subtle::{Choice, ConditionallyNegatable, ConditionallySelectable, ConstantTimeEq};
use zeroize::Zeroizing;

const DIGITS: usize = 64;

/// Row `i` holds 1 to 8 times `16^i·P`.
pub(crate) struct Comb(Vec<[EdwardsPoint; 8]>);

impl Comb {
    /// `point` is public. There is no table for one on the curve's twist.
    pub(crate) fn new(point: &[u8; 32]) -> Option<Self> {
        // P and −P give the same results.
        let mut power = MontgomeryPoint(*point).to_edwards(0)?;
        let row = |_| {
            let mut row = [power; 8];
            (1..8).for_each(|at| row[at] = row[at - 1] + power);
            power = row[7] + row[7];
            row
        };
        Some(Self((0..DIGITS).map(row).collect()))
    }

    /// The secret is not reduced, so the product is the ladder's whatever the point's order.
    pub(crate) fn times(&self, secret: &[u8; 32]) -> EdwardsPoint {
        let (secret, identity) = (Zeroizing::new(clamp_integer(*secret)), EdwardsPoint::identity());
        let (mut sum, mut carry) = (identity, 0);
        for (position, row) in self.0.iter().enumerate() {
            let value = (secret[position / 2] >> (position % 2 * 4) & 15).wrapping_add(carry);
            // A digit is from −7 to 8. The secret's top bit is clear, so the last has no carry.
            carry = value.wrapping_add(7) >> 4;
            let is_negative = Choice::from(carry);
            let size = u8::conditional_select(&value, &16u8.wrapping_sub(value), is_negative);
            let mut term = identity;
            for (factor, multiple) in (1..).zip(row) {
                term.conditional_assign(multiple, size.ct_eq(&factor));
            }
            term.conditional_negate(is_negative);
            sum += term;
        }
        sum
    }
}
