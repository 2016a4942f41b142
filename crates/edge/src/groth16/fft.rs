//! Fourier transforms over the scalar field, of scalars or of points.

use std::iter::successors;
use std::ops::{Add, Mul, Sub};

use blstrs::Scalar;
use ff::{Field, PrimeField};

/// The powers of a root of unity `ω`, the one that arkworks picks for a domain of this size.
pub(super) struct RootsOfUnity(Vec<Scalar>);

impl RootsOfUnity {
    pub(super) fn new(size: usize) -> Self {
        let root = Scalar::ROOT_OF_UNITY.pow_vartime([(1 << Scalar::S) / size as u64]);
        Self(successors(Some(Scalar::ONE), |power| Some(power * root)).take(size).collect())
    }

    /// One over the size.
    pub(super) fn size_inverse(&self) -> Scalar {
        Scalar::TWO_INV.pow_vartime([u64::from(self.0.len().ilog2())])
    }

    /// Replaces `values[i]` by `Σ ω^(i·k)·values[k]`.
    pub(super) fn forward<T>(&self, values: &mut [T])
    where
        T: Copy + Add<Output = T> + Sub<Output = T> + Mul<Scalar, Output = T>,
    {
        let size = self.0.len();
        for index in 0..size {
            let reversed = index.reverse_bits() >> (usize::BITS - size.ilog2());
            if index < reversed {
                values.swap(index, reversed);
            }
        }
        for half in (0..size.ilog2()).map(|level| 1 << level) {
            let stride = size / (2 * half);
            for block in values.chunks_mut(2 * half) {
                let (low, high) = block.split_at_mut(half);
                for (index, (low, high)) in low.iter_mut().zip(high).enumerate() {
                    let turned = if index == 0 { *high } else { *high * self.0[index * stride] };
                    (*low, *high) = (*low + turned, *low - turned);
                }
            }
        }
    }

    /// The same with `ω^−1`: the inverse of [`forward`](Self::forward), times the size.
    pub(super) fn backward<T>(&self, values: &mut [T])
    where
        T: Copy + Add<Output = T> + Sub<Output = T> + Mul<Scalar, Output = T>,
    {
        self.forward(values);
        values[1..].reverse();
    }
}
