//! Sums of multiples of points, of which many are worked out together.

use std::cmp::Reverse;

use blstrs::{G1Affine, G1Projective, Scalar};
use group::Group;

use super::affine::sum_by_key;
use super::{OddMultiples, Short, ShortBase, WideBase};
use crate::point::Point;

/// A sum that is still to be worked out, as entries of tables.
#[derive(Default)]
pub struct Combination<'a>(Vec<Entry<'a>>);

/// `±2^doublings·point`.
struct Entry<'a> {
    point: &'a G1Affine,
    doublings: u16,
    is_negative: bool,
}

impl<'a> Combination<'a> {
    /// Adds `scalar·base`, which takes no doubling.
    pub fn add_wide(&mut self, base: &'a WideBase, scalar: &Scalar) {
        let entry = |(point, is_negative)| Entry { point, doublings: 0, is_negative };
        self.0.extend(base.entries(scalar).map(entry));
    }

    /// Adds `scalar·base`.
    pub fn add_multiple(&mut self, base: &'a OddMultiples, scalar: &Scalar) {
        self.add_digits(base, &scalar.to_bytes_le());
    }

    /// Adds `factor·base`.
    pub fn add_short(&mut self, base: &'a ShortBase, factor: Short) {
        for (base, half) in base.0.iter().zip(factor.halves()) {
            self.add_digits(base, &half.to_le_bytes());
        }
    }

    fn add_digits(&mut self, base: &'a OddMultiples, number: &[u8]) {
        let entry = |(doublings, point, is_negative)| Entry { point, doublings, is_negative };
        self.0.extend(base.entries(number).map(entry));
    }

    /// The value of each. Entries that are doubled equally often are added first.
    pub fn evaluate(mut all: Vec<Self>) -> Vec<G1Affine> {
        for Self(entries) in &mut all {
            entries.sort_unstable_by_key(|entry| Reverse(entry.doublings));
        }
        let terms = all.iter().enumerate().flat_map(|(number, Self(entries))| {
            entries.iter().map(move |&Entry { point, doublings, is_negative }| {
                ((number as u32, doublings), if is_negative { -point } else { *point })
            })
        });
        let mut values = vec![G1Projective::identity(); all.len()];
        for terms in sum_by_key(terms).chunk_by(|(a, _), (b, _)| a.0 == b.0) {
            let value = &mut values[terms[0].0.0 as usize];
            let later = terms.iter().skip(1).map(|((_, doublings), _)| *doublings).chain([0]);
            // Horner's rule
            for (((_, doublings), term), later) in terms.iter().zip(later) {
                *value += term;
                (later..*doublings).for_each(|_| *value = value.double());
            }
        }
        Point::normalize(&values)
    }
}
