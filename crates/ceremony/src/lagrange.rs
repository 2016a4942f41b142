//! From powers of tau to Lagrange polynomials at tau: an inverse FFT over group elements.

use ark_bls12_381::Fr;
use ark_poly::{EvaluationDomain, Radix2EvaluationDomain};
use blstrs::Scalar;
use group::Group;
use rayon::prelude::*;

use crate::circuit::from_arkworks;

/// The Lagrange basis of arkworks' domain with as many elements as `powers`, a power of two.
pub(crate) fn basis<G: Group<Scalar = Scalar>>(powers: &[G]) -> Vec<G> {
    let domain = Radix2EvaluationDomain::<Fr>::new(powers.len())
        .expect("the field has a domain for every circuit");
    let root = from_arkworks(domain.group_gen_inv());
    let twiddles: Vec<Scalar> = std::iter::successors(Some(1.into()), |power| Some(power * root))
        .take(powers.len() / 2)
        .collect();
    transform(powers, 1, &twiddles, Some(from_arkworks(domain.size_inv())))
}

/// The Fourier transform of every `stride`-th point, times `scale`.
///
/// The odd half is multiplied by twiddles anyway, so it takes the scale for free. Only the even
/// half passes it down, until a single point is left to scale.
fn transform<G: Group<Scalar = Scalar>>(
    points: &[G],
    stride: usize,
    twiddles: &[Scalar],
    scale: Option<Scalar>,
) -> Vec<G> {
    if stride > twiddles.len() {
        return vec![scale.map_or(points[0], |scale| points[0] * scale)];
    }
    let (mut even, mut odd) = rayon::join(
        || transform(points, 2 * stride, twiddles, scale),
        || transform(&points[stride..], 2 * stride, twiddles, None),
    );
    even.par_iter_mut().zip(&mut odd).enumerate().for_each(|(index, (even, odd))| {
        let turned = match (scale, twiddles[index * stride]) {
            (None, _) if index == 0 => *odd,
            (None, twiddle) => *odd * twiddle,
            (Some(scale), twiddle) => *odd * (twiddle * scale),
        };
        (*even, *odd) = (*even + turned, *even - turned);
    });
    even.append(&mut odd);
    even
}
