//! Many additions for the price of one inversion. Each then takes 6 multiplications, where
//! blst's own takes 13.

use std::ops::Neg;

use blst::{blst_p1_affine, blst_p2_affine};
use blstrs::{G1Affine, G2Affine};
use ff::Field;

/// Points that are added at once, which keeps them in the CPU's cache.
const BLOCK: usize = 1024;

/// A point of either curve, in its group or not.
pub trait Affine: Copy + Default {
    /// The sum of each pair.
    fn add_pairs(pairs: &[[Self; 2]]) -> Vec<Self>;

    /// Whether its order is the prime one, or 1.
    fn is_in_group(&self) -> bool;
}

/// The line through two points, whose third point on the curve gives their sum.
struct Line<F> {
    first: [F; 2],
    second_x: F,
    rise: F,
    run: F,
}

/// Leaves each sum's `x` in its line's `run`, and its `y` in `rise`. All is done in place, since a copy of a value that
/// blst has just written stalls the CPU.
fn intersect<F: Field>(lines: &mut [Line<F>]) {
    let mut runs = F::ONE;
    for Line { rise, run, .. } in lines.iter_mut() {
        *rise *= &runs;
        runs *= &*run;
    }
    let mut inverse = runs.invert().expect("both curves have odd order, so no tangent is upright");
    for Line { rise: slope, run, .. } in lines.iter_mut().rev() {
        *slope *= &inverse;
        inverse *= &*run;
    }
    for Line { first: [x, y], second_x, rise: slope, run: sum_x } in lines {
        // x′ = slope² − x − second x, and y′ = slope·(x − x′) − y
        *sum_x = *slope;
        *sum_x *= &*slope;
        *sum_x -= &*x;
        *sum_x -= &*second_x;
        *x -= &*sum_x;
        *slope *= &*x;
        *slope -= &*y;
    }
}

macro_rules! impl_affine {
    ($affine:ty, $lowest_limb:expr) => {
        impl Affine for $affine {
            fn add_pairs(pairs: &[[Self; 2]]) -> Vec<Self> {
                let (mut lines, mut known) = (Vec::with_capacity(pairs.len()), Vec::new());
                for (place, [p, q]) in pairs.iter().enumerate() {
                    // One limb of each x nearly always shows that there is nothing special.
                    let limbs = [p, q].map(|point| $lowest_limb(point.as_ref()));
                    let is_usual = limbs[0] != limbs[1] && !limbs.contains(&0);
                    if !is_usual && let Some(sum) = sum_without_line(p, q) {
                        known.push((place, sum));
                        continue;
                    }
                    let (first, second_x) = ([p.x(), p.y()], q.x());
                    let line = lines.push_mut(Line { first, second_x, rise: q.y(), run: q.x() });
                    if is_usual || p != q {
                        line.run -= &line.first[0];
                        line.rise -= &line.first[1];
                    } else {
                        let square = p.x().square();
                        (line.rise, line.run) = (square.double() + square, p.y().double());
                    }
                }
                intersect(&mut lines);
                let (mut lines, mut known) = (lines.iter(), known.into_iter().peekable());
                let sum = |place| match known.next_if(|(at, _)| *at == place) {
                    Some((_, sum)) => Some(sum),
                    None => lines.next().map(|at| Self::from_raw_unchecked(at.run, at.rise, false)),
                };
                let mut sums = Vec::with_capacity(pairs.len());
                sums.extend((0..pairs.len()).filter_map(sum));
                sums
            }

            fn is_in_group(&self) -> bool {
                self.is_torsion_free().into()
            }
        }
    };
}

/// Where a point is the identity, or the two are opposite.
fn sum_without_line<P: Affine + Neg<Output = P> + PartialEq>(p: &P, q: &P) -> Option<P> {
    let identity = P::default();
    [(*p == identity, *q), (*q == identity, *p), (*p == -*q, identity)]
        .into_iter()
        .find_map(|(applies, sum)| applies.then_some(sum))
}

impl_affine!(G1Affine, |raw: &blst_p1_affine| raw.x.l[0]);
impl_affine!(G2Affine, |raw: &blst_p2_affine| raw.x.fp[0].l[0]);

/// The sum for each key. Terms with equal keys must come together.
pub(super) fn sum_by_key<K: Copy + Eq, P: Affine>(
    mut terms: impl Iterator<Item = (K, P)>,
) -> Vec<(K, P)> {
    let mut sums = Vec::new();
    loop {
        // The last sum may not be whole yet.
        let mut block: Vec<_> = sums.pop().into_iter().chain(terms.by_ref().take(BLOCK)).collect();
        let is_last = block.len() < BLOCK;
        while add_neighbours(&mut block) {}
        sums.append(&mut block);
        if is_last {
            return sums;
        }
    }
}

/// Halves the number of terms for each key. Says whether there was anything to add.
fn add_neighbours<K: Copy + Eq, P: Affine>(terms: &mut Vec<(K, P)>) -> bool {
    let (mut pairs, mut places) = (Vec::with_capacity(terms.len() / 2), Vec::new());
    let (mut read, mut kept) = (0, 0);
    while let Some(&(key, point)) = terms.get(read) {
        if let Some((_, next)) = terms.get(read + 1).filter(|(next, _)| *next == key) {
            pairs.push([point, *next]);
            places.push(kept);
            read += 1;
        }
        terms[kept] = (key, point);
        (read, kept) = (read + 1, kept + 1);
    }
    terms.truncate(kept);
    if pairs.is_empty() {
        return false;
    }
    places.into_iter().zip(P::add_pairs(&pairs)).for_each(|(place, sum)| terms[place].1 = sum);
    true
}

/// `first, first + step, first + 2·step, …`, `count` long, for each `[first, step]` in turn.
/// `count` is a power of two.
pub(crate) fn progressions<P: Affine>(starts: &[[P; 2]], count: usize) -> Vec<P> {
    let mut table = vec![P::default(); starts.len() * count];
    let mut steps: Vec<_> = starts.iter().map(|[_, step]| *step).collect();
    table.chunks_mut(count).zip(starts).for_each(|(row, [first, _])| row[0] = *first);
    for filled in (0..count.ilog2()).map(|power| 1 << power) {
        let rows = table.chunks(count).zip(&steps);
        let mut pairs: Vec<_> =
            rows.flat_map(|(row, &step)| row[..filled].iter().map(move |&at| [at, step])).collect();
        if 2 * filled < count {
            pairs.extend(steps.iter().map(|&step| [step; 2]));
        }
        let mut sums = P::add_pairs(&pairs);
        steps = sums.split_off(starts.len() * filled);
        for (row, sums) in table.chunks_mut(count).zip(sums.chunks(filled)) {
            row[filled..2 * filled].copy_from_slice(sums);
        }
    }
    table
}
