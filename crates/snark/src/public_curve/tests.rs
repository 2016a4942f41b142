use blstrs::{G1Affine, G1Projective, G2Projective, Scalar};
use colo_primitives::SecretRng;
use ff::Field;
use group::CurveAffine;
use rand::RngExt;

use super::affine::sum_by_key;
use super::*;
use crate::point::Point;
use crate::test_setup::{of_order_three, outside_g2};

fn points<P: Point>(count: usize) -> Vec<P> {
    let rng = &mut SecretRng::new();
    let (first, step) = (P::random(rng), P::random(rng));
    std::iter::successors(Some(first), |point| Some(*point + step)).take(count).collect()
}

#[test]
fn pairs_add_up_although_they_are_equal_opposite_or_the_identity() {
    fn check<P: Point<Affine: Affine>>(odd: P) {
        let [p, q] = points::<P>(2)[..] else { panic!() };
        let all = [p, q, -p, P::identity(), odd, -odd];
        let pairs: Vec<_> = all.iter().flat_map(|a| all.map(|b| [*a, b])).collect();
        let affine: Vec<_> = pairs.iter().map(|pair| pair.map(|at| at.to_affine())).collect();
        let expected: Vec<_> = pairs.iter().map(|[a, b]| (*a + b).to_affine()).collect();
        assert_eq!(Affine::add_pairs(&affine), expected);
    }
    check::<G1Projective>(of_order_three().into());
    check::<G2Projective>(outside_g2().into());
}

#[test]
fn a_keys_sum_is_whole_across_blocks() {
    let all = points::<G1Projective>(5000);
    for (count, run) in [(0, 1), (1023, 1), (1024, 1024), (4096, 7), (5000, 3000)] {
        let terms = Point::normalize(&all[..count]).into_iter().enumerate();
        let sums = all[..count].chunks(run).map(|run| run.iter().sum::<G1Projective>().into());
        let expected: Vec<(usize, G1Affine)> = sums.enumerate().collect();
        assert_eq!(sum_by_key(terms.map(|(at, point)| (at / run, point))), expected);
    }
}

#[test]
fn short_factors_multiply_as_their_scalars_do() {
    let random = SecretRng::new().random();
    let factors = [0, 1, 15, 16, 17, u64::MAX.into(), 1 << 64, u128::MAX, random].map(Short);
    let points =
        [Point::normalize(&points::<G1Projective>(2)), vec![G1Affine::identity()]].concat();
    let (bases, mut sum) = (ShortBase::of_each(points.clone()), Combination::default());
    let (mut each, mut expected) = (Vec::new(), Vec::new());
    for (point, base) in points.iter().zip(&bases) {
        for factor in factors {
            each.push_mut(Combination::default()).add_short(base, factor);
            sum.add_short(base, factor);
            expected.push(point * factor.scalar());
        }
    }
    each.push(sum);
    expected.push(expected.iter().sum());
    assert_eq!(Combination::evaluate(each), Point::normalize(&expected));
}

#[test]
fn a_long_sum_agrees_with_plain_multiplication_at_any_length() {
    let rng = &mut SecretRng::new();
    for count in [0, 1, 2, 40, 700] {
        let mut points = Point::normalize(&points::<G1Projective>(count));
        points.extend(
            points
                .first()
                .map(|first| [*first, -first, G1Affine::identity()])
                .into_iter()
                .flatten(),
        );
        let ([mut shorts, mut mixed], mut expected) =
            (<[LongSum; 2]>::default(), [<G1Projective as group::Group>::identity(); 2]);
        for (at, point) in points.into_iter().enumerate() {
            let (short, scalar) = match at {
                0 => (Short(u128::MAX), -Scalar::ONE),
                _ => (Short(rng.random()), Scalar::random(&mut *rng)),
            };
            shorts.add_short(point, short);
            mixed.add(point, &scalar);
            mixed.add_short(point, short);
            expected = [
                expected[0] + point * short.scalar(),
                expected[1] + point * (scalar + short.scalar()),
            ];
        }
        assert_eq!([shorts.evaluate(), mixed.evaluate()], expected, "{count}");
    }
}

#[test]
fn tables_of_every_width_agree_with_plain_multiplication() {
    let (base, random) = (points::<G1Projective>(1)[0], Scalar::random(&mut SecretRng::new()));
    let scalars =
        [0, 1, 1024, u64::MAX].map(Scalar::from).into_iter().chain([-Scalar::ONE, random]);
    for width in [2, 5, 6, 7, 9, 11] {
        let (wide, odd) = (WideBase::new(base, width), OddMultiples::of_each([base.into()], width));
        for scalar in scalars.clone() {
            let [mut first, mut second] = [(); 2].map(|()| Combination::default());
            first.add_wide(&wide, &scalar);
            second.add_multiple(&odd[0], &scalar);
            assert_eq!(Combination::evaluate(vec![first, second]), [(base * scalar).into(); 2]);
        }
    }
}

#[test]
fn points_outside_the_groups_are_found_although_they_cancel() {
    let pass = |g1: &[G1Projective], g2: &[G2Projective]| {
        UncheckedPoints { g1: Point::normalize(g1), g2: Point::normalize(g2) }.are_in_groups()
    };
    for count in [5, 500] {
        let (mut g1, mut g2) = (points(count), points(count));
        assert!(pass(&g1, &g2));
        g1[1] += of_order_three();
        g2[1] += outside_g2();
        assert!(!pass(&g1, &[]) && !pass(&[], &g2));
        g1[count - 1] -= of_order_three();
        g2[count - 1] -= outside_g2();
        assert!((0..4).all(|_| !pass(&g1, &[]) && !pass(&[], &g2)));
    }
}
