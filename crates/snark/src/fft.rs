//! Fourier transforms over the scalar field, of scalars or of points, for the prover and the key
//! ceremony. They work in place, and neither branch on a value nor index by one.

use std::iter::successors;
use std::ops::{Add, Mul, Sub};

use blstrs::Scalar;
use ff::{Field, PrimeField};
use rayon::prelude::*;

/// What a transform takes: a scalar, or a point of either group.
pub(crate) trait Coefficient:
    Copy + Send + Add<Output = Self> + Sub<Output = Self> + Mul<Scalar, Output = Self>
{
}

impl<T: Copy + Send + Add<Output = T> + Sub<Output = T> + Mul<Scalar, Output = T>> Coefficient
    for T
{
}

/// The `n` powers of a root of unity `ω`, the one that arkworks picks for a domain of this size.
pub(crate) struct RootsOfUnity(Vec<Scalar>);

#[derive(Clone, Copy)]
enum Threads {
    Calling,
    #[cfg_attr(not(feature = "ceremony"), expect(dead_code, reason = "a prover uses one thread"))]
    Pool,
}

impl RootsOfUnity {
    /// The roots for transforms of `size` values.
    ///
    /// # Panics
    /// Unless `size` is a power of two, up to 2^32.
    pub(crate) fn new(size: usize) -> Self {
        assert!(size.is_power_of_two() && size.ilog2() <= Scalar::S, "no domain has this size");
        let root = Scalar::ROOT_OF_UNITY.pow_vartime([(1 << Scalar::S) / size as u64]);
        Self(successors(Some(Scalar::ONE), |power| Some(power * root)).take(size).collect())
    }

    /// `1/n`.
    pub(crate) fn size_inverse(&self) -> Scalar {
        Scalar::TWO_INV.pow_vartime([u64::from(self.0.len().ilog2())])
    }

    /// Replaces `values[i]` by `Σ ω^(i·k)·values[k]`, on the calling thread.
    pub(crate) fn forward(&self, values: &mut [impl Coefficient]) {
        self.transform(values, None, Threads::Calling);
    }

    /// The same with `ω^−1`: the inverse of [`forward`](Self::forward), times `n`.
    pub(crate) fn backward(&self, values: &mut [impl Coefficient]) {
        self.forward(values);
        // ω^(−i) = ω^(n − i)
        values[1..].reverse();
    }

    /// Replaces `values[i]` by `(1/n)·Σ ω^(−i·k)·values[k]`, on the current rayon pool. That turns
    /// the powers of `τ` into the Lagrange polynomials at `τ`.
    ///
    /// # Panics
    /// Unless there are `n` values.
    #[cfg(feature = "ceremony")]
    pub(crate) fn inverse(&self, values: &mut [impl Coefficient]) {
        self.transform(values, Some(self.size_inverse()), Threads::Pool);
        values[1..].reverse();
    }

    fn transform<T: Coefficient>(&self, values: &mut [T], scale: Option<Scalar>, threads: Threads) {
        let size = self.0.len();
        assert_eq!(values.len(), size, "one value is needed for each root");
        for index in 0..size {
            let reversed = index.reverse_bits().unbounded_shr(usize::BITS - size.ilog2());
            if index < reversed {
                values.swap(index, reversed);
            }
        }
        self.butterflies(values, scale, threads);
    }

    /// The transform of `values`, which are in bit-reversed order, times `scale`.
    ///
    /// The odd half is multiplied by roots anyway, so it takes the scale for free. Only the even
    /// half passes it down, until a single value is left to scale.
    fn butterflies<T: Coefficient>(
        &self,
        values: &mut [T],
        scale: Option<Scalar>,
        threads: Threads,
    ) {
        if let [value] = values {
            *value = scale.map_or(*value, |scale| *value * scale);
            return;
        }
        let stride = self.0.len() / values.len();
        let butterfly = |(index, (even, odd)): (usize, (&mut T, &mut T))| {
            let turned = match (scale, self.0[index * stride]) {
                (None, _) if index == 0 => *odd,
                (None, root) => *odd * root,
                (Some(scale), root) => *odd * (root * scale),
            };
            // even[i] ± ω^(i·stride)·odd[i]
            (*even, *odd) = (*even + turned, *even - turned);
        };
        let (even, odd) = values.split_at_mut(values.len() / 2);
        match threads {
            Threads::Calling => {
                self.butterflies(even, scale, threads);
                self.butterflies(odd, None, threads);
                even.iter_mut().zip(odd).enumerate().for_each(butterfly);
            }
            Threads::Pool => {
                rayon::join(
                    || self.butterflies(even, scale, threads),
                    || self.butterflies(odd, None, threads),
                );
                even.par_iter_mut().zip(odd).enumerate().for_each(butterfly);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn forward_evaluates_a_polynomial_at_each_root_and_the_others_undo_it() {
        for size in [1, 2, 4, 64] {
            let roots = RootsOfUnity::new(size as usize);
            let coefficients: Vec<_> = (0..size).map(|k| Scalar::from(k * k + 7)).collect();
            let at = |x| coefficients.iter().rev().fold(Scalar::ZERO, |sum, c| sum * x + c);
            let mut values = coefficients.clone();
            roots.forward(&mut values);
            assert_eq!(values, roots.0.iter().copied().map(at).collect::<Vec<_>>());

            let mut unscaled = values.clone();
            roots.backward(&mut unscaled);
            let scaled: Vec<_> = coefficients.iter().map(|c| c * Scalar::from(size)).collect();
            assert_eq!(unscaled, scaled);
            roots.inverse(&mut values);
            assert_eq!(values, coefficients);
        }
    }
}
