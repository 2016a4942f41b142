//! Carries the errors of lane totals through an output column's arithmetic.

use std::collections::BTreeMap;

use crate::{
    answer::Uncertainty,
    expr::{Expr, Op, is_in, is_true},
};

/// The normal distribution's 97.5th percentile.
pub(crate) const Z: f64 = 1.959_963_984_540_054;
/// Among slopes, the factor by which sums over pairs are scaled up. The others are totals, and quantiles.
pub(crate) const SCALE: usize = usize::MAX;

/// How far a number may be from the truth. Each pair is for a truth below it, and above it.
#[derive(Clone, Copy, Default)]
pub(crate) struct ErrorSource {
    /// The deviation of what is independent of every other source.
    pub(crate) noise: [f64; 2],
    /// That from missing pairs. Lanes lose the same pairs, so these add up in full.
    pub(crate) loss: [f64; 2],
    /// By how much to widen the interval each way.
    pub(crate) bias: f64,
}

impl ErrorSource {
    pub(crate) fn noise(sigma: f64) -> Self {
        Self { noise: [sigma; 2], ..Self::default() }
    }
}

/// A value, and how fast it moves with each source of error.
#[derive(Clone, Default)]
pub(crate) struct Noisy {
    pub(crate) value: f64,
    pub(crate) slopes: Slopes,
}

type Slopes = BTreeMap<usize, f64>;

/// `None` if the column has no value. `source` gives the source with that number.
pub(crate) fn of(
    column: &Expr,
    inputs: &[Noisy],
    source: &dyn Fn(usize) -> ErrorSource,
) -> Option<Uncertainty> {
    let mut trace = Trace { inputs, source, stable: true, is_flat: false, quantiles: Vec::new() };
    let result = trace.follow(column);
    let std_dev = trace.std_dev(&result);
    let is_sound = trace.stable && !(trace.is_flat && std_dev == 0.0);
    let interval = is_sound.then(|| trace.interval(column));
    let interval = interval.filter(|ends| ends.iter().all(|end| end.is_finite()));
    let uncertainty = Uncertainty { std_dev, interval, withheld: None };
    (result.value.is_finite() && std_dev.is_finite()).then_some(uncertainty)
}

/// The 95% interval for the ratio of two totals, each given with the standard deviation of its own
/// noise. There is none if the divisor could be zero.
pub(crate) fn ratio_interval(dividend: (f64, f64), divisor: (f64, f64)) -> Option<[f64; 2]> {
    let totals = [dividend, divisor];
    let inputs = [0, 1].map(|at| Noisy { value: totals[at].0, slopes: [(at, 1.0)].into() });
    let ratio = Expr::Apply(Op::Div, vec![Expr::Input(0), Expr::Input(1)]);
    of(&ratio, &inputs, &|at| ErrorSource::noise(totals[at].1))?.interval
}

struct Trace<'a> {
    inputs: &'a [Noisy],
    source: &'a dyn Fn(usize) -> ErrorSource,
    /// Whether every divisor and comparison so far is clear of the errors.
    stable: bool,
    /// Whether two uncertain zeros were multiplied, which has no error to first order.
    is_flat: bool,
    /// The error of each quantile so far. They are numbered downwards from [`SCALE`].
    quantiles: Vec<ErrorSource>,
}

impl Trace<'_> {
    /// The deviation and the bias of `x`, for a truth on one side of it.
    fn errors(&self, x: &Noisy, is_above: bool) -> (f64, f64) {
        let (mut variance, mut loss, mut bias) = (0.0, 0.0, 0.0);
        for (&number, &slope) in &x.slopes {
            let quantile = (SCALE - number).checked_sub(1).and_then(|at| self.quantiles.get(at));
            let source = quantile.copied().unwrap_or_else(|| (self.source)(number));
            let side = usize::from((slope > 0.0) == is_above);
            variance += (slope * source.noise[side]).powi(2);
            loss += slope.abs() * source.loss[side];
            bias += slope.abs() * source.bias;
        }
        ((variance + loss * loss).sqrt(), bias)
    }

    /// How far the interval of `x` reaches to one side.
    fn reach(&self, x: &Noisy, is_above: bool) -> f64 {
        let (deviation, bias) = self.errors(x, is_above);
        Z * deviation + bias
    }

    fn std_dev(&self, x: &Noisy) -> f64 {
        (self.errors(x, false).0 + self.errors(x, true).0) / 2.0
    }

    fn could_be(&self, x: &Noisy, value: f64) -> bool {
        self.std_dev(x) > 0.0 && (x.value - value).abs() <= self.reach(x, value > x.value)
    }

    fn interval(&mut self, expr: &Expr) -> [f64; 2] {
        if let Expr::Apply(op @ (Op::Mul | Op::Div), args) = expr {
            let (a, b) = (self.follow(&args[0]), self.follow(&args[1]));
            let scaled = match (op, self.std_dev(&a) == 0.0, self.std_dev(&b) == 0.0) {
                (_, _, true) => Some((&args[0], b.value)),
                (Op::Mul, true, _) => Some((&args[1], a.value)),
                (Op::Div, ..) => return self.fieller(without_common_scale(&a, &b)),
                _ => None,
            };
            if let Some((inner, by)) = scaled {
                let [x, y] = self.interval(inner).map(|end| op.on(2, |index| [end, by][index]));
                return [x.min(y), x.max(y)];
            }
        }
        // These keep the order of values, and so the coverage of an interval.
        match expr {
            Expr::Apply(Op::Floor, args) => return self.interval(&args[0]).map(f64::floor),
            Expr::Apply(Op::Round, args) => return self.interval(&args[0]).map(f64::round),
            Expr::Apply(op @ (Op::Truncate | Op::Ln | Op::Exp), args) => {
                return self.interval(&args[0]).map(|end| op.on(1, |_| end));
            }
            Expr::Apply(Op::Power, args) if args.len() == 2 => {
                let (exponent, ends) = (self.follow(&args[1]), self.interval(&args[0]));
                if ends[0] > 0.0 && self.std_dev(&exponent) == 0.0 {
                    let [x, y] = ends.map(|end| libm::pow(end, exponent.value));
                    return [x.min(y), x.max(y)];
                }
            }
            Expr::Apply(Op::Quantile | Op::DiscreteQuantile, args) => {
                let (value, args) = (
                    self.follow(expr).value,
                    Vec::from_iter(args.iter().map(|arg| self.follow(arg))),
                );
                return self.quantile_interval(&args, value);
            }
            Expr::Apply(Op::Sqrt | Op::Deviation, args) => {
                return self.interval(&args[0]).map(root);
            }
            _ => {}
        }
        let result = self.follow(expr);
        [result.value - self.reach(&result, false), result.value + self.reach(&result, true)]
    }

    /// Fieller's interval for a / b: the ratios r for which a − r·b could be zero. Unlike a symmetric
    /// one, it keeps its coverage when b is only a few deviations from zero.
    fn fieller(&self, [a, b]: [Noisy; 2]) -> [f64; 2] {
        let gap = |r: f64| Noisy { value: a.value - r * b.value, slopes: mix(&a, 1.0, &b, -r) };
        let ratio = a.value / b.value;
        let first_step = (self.std_dev(&gap(ratio)) / b.value).abs();
        [-first_step, first_step].map(|step| {
            let is_inside = |steps: f64| self.could_be(&gap(ratio + steps * step), 0.0);
            let doublings = (0..64).map(|power| 2f64.powi(power));
            let Some(mut outside) = doublings.into_iter().find(|steps| !is_inside(*steps)) else {
                return if step == 0.0 { ratio } else { step * f64::INFINITY };
            };
            let mut inside = 0.0;
            for _ in 0..f64::MANTISSA_DIGITS {
                let middle = f64::midpoint(inside, outside);
                *(if is_inside(middle) { &mut inside } else { &mut outside }) = middle;
            }
            ratio + inside * step
        })
    }

    /// The values of which the errors allow that at least the share is up to them, and at most the share below.
    fn quantile_interval(&mut self, args: &[Noisy], estimate: f64) -> [f64; 2] {
        let (share, bins) = (args[0].value, args[1..].as_chunks::<2>().0);
        let add = |sum: &mut Noisy, count: &Noisy| {
            sum.value += count.value;
            // All counts have one scale, which changes no sign.
            let slopes = count.slopes.iter().filter(|(at, _)| **at != SCALE);
            slopes.for_each(|(at, slope)| *sum.slopes.entry(*at).or_default() += slope);
        };
        let mut excess = Noisy::default();
        bins.iter().for_each(|[_, count]| add(&mut excess, count));
        self.stable &= !self.could_be(&excess, 0.0);
        let mut ends = [estimate; 2];
        if self.std_dev(&excess) > 0.0 {
            // The rows so far, less the share of all. Interpolation can reach one row further.
            excess =
                Noisy { value: -share * excess.value, slopes: mix(&excess, -share, &excess, 0.0) };
            for [value, count] in bins {
                if excess.value - self.reach(&excess, false) <= 1.0 {
                    ends[1] = ends[1].max(value.value);
                }
                add(&mut excess, count);
                if excess.value + self.reach(&excess, true) >= -1.0 {
                    ends[0] = ends[0].min(value.value);
                }
            }
        }
        ends
    }

    fn follow(&mut self, expr: &Expr) -> Noisy {
        let args: Vec<_> = expr.args().iter().map(|arg| self.follow(arg)).collect();
        match expr {
            Expr::Const(bits) => Noisy { value: bits.get(), slopes: Slopes::new() },
            Expr::Input(index) => self.inputs[*index].clone(),
            Expr::In(_, set) => {
                self.stable &= self.std_dev(&args[0]) == 0.0;
                Noisy { value: is_in(args[0].value, set), slopes: Slopes::new() }
            }
            Expr::Apply(op, _) => {
                let value = op.on(args.len(), |index| args[index].value);
                // 0/0 in a sample need not be missing among all pairs.
                self.stable &= !value.is_nan() || args.iter().all(|arg| self.std_dev(arg) == 0.0);
                let slopes =
                    if value.is_nan() { Slopes::new() } else { self.slopes(*op, &args, value) };
                Noisy { value, slopes }
            }
        }
    }

    fn slopes(&mut self, op: Op, args: &[Noisy], value: f64) -> Slopes {
        let (a, b) = (&args[0], &args[args.len() - 1]);
        match op {
            Op::Add => mix(a, 1.0, b, 1.0),
            Op::Sub => mix(a, 1.0, b, -1.0),
            Op::Mul => {
                self.is_flat |= args.iter().all(|arg| arg.value == 0.0 && self.std_dev(arg) > 0.0);
                mix(a, b.value, b, a.value)
            }
            Op::Div => {
                let [a, b] = &without_common_scale(a, b);
                self.stable &= !self.could_be(b, 0.0);
                mix(a, 1.0 / b.value, b, -value / b.value)
            }
            Op::Abs => mix(a, a.value.signum(), a, 0.0),
            Op::Floor | Op::Round | Op::Truncate | Op::Within | Op::Capped => a.slopes.clone(),
            Op::Exp => mix(a, value, a, 0.0),
            Op::Ln => {
                self.stable &= !self.could_be(a, 0.0);
                mix(a, 1.0 / a.value, a, 0.0)
            }
            Op::Power => {
                self.stable &= !self.could_be(a, 0.0);
                let by_exponent =
                    if self.std_dev(b) > 0.0 { value * libm::log(a.value) } else { 0.0 };
                mix(a, b.value * libm::pow(a.value, b.value - 1.0), b, by_exponent)
            }
            Op::Mod | Op::IsoWeek | Op::IsoYear | Op::Month | Op::Year => {
                self.stable &= args.iter().all(|arg| self.std_dev(arg) == 0.0);
                a.slopes.clone()
            }
            Op::Quantile | Op::DiscreteQuantile => {
                // Two quantiles may read one histogram, so their errors add up in full.
                let loss = self.quantile_interval(args, value).map(|end| (end - value).abs() / Z);
                self.quantiles.push(ErrorSource { loss, ..ErrorSource::default() });
                [(SCALE - self.quantiles.len(), 1.0)].into()
            }
            Op::Sqrt | Op::Deviation => {
                // Across one deviation each way: the tangent is vertical at zero.
                let (square, reach) = (a.value.max(0.0), self.std_dev(a));
                let slope = (root(square + reach) - root(square - reach)) / (2.0 * reach);
                if reach > 0.0 { mix(a, slope, a, 0.0) } else { Slopes::new() }
            }
            Op::Least | Op::Greatest | Op::Coalesce => {
                // greatest(COUNT(*), 0) is still uncertain when it comes out as 0.
                let near = args.iter().filter(|arg| self.could_be(arg, value));
                let widest = near.max_by(|a, b| self.std_dev(a).total_cmp(&self.std_dev(b)));
                widest.map_or_else(Slopes::new, |arg| arg.slopes.clone())
            }
            Op::Case => {
                self.stable &= !args.chunks_exact(2).any(|branch| self.could_be(&branch[0], 0.0));
                let taken = args.chunks_exact(2).find(|branch| is_true(branch[0].value));
                taken.map_or(b, |branch| &branch[1]).slopes.clone()
            }
            Op::Eq | Op::Ne | Op::Lt | Op::Le | Op::Gt | Op::Ge => {
                let gap = Noisy { value: a.value - b.value, slopes: mix(a, 1.0, b, -1.0) };
                self.stable &= !self.could_be(&gap, 0.0);
                Slopes::new()
            }
            Op::And | Op::Or | Op::Not | Op::IsTrue => {
                self.stable &= !args.iter().any(|arg| self.could_be(arg, 0.0));
                Slopes::new()
            }
            Op::IsNull => Slopes::new(),
        }
    }
}

fn root(square: f64) -> f64 {
    Op::Deviation.on(1, |_| square)
}

fn mix(a: &Noisy, times_a: f64, b: &Noisy, times_b: f64) -> Slopes {
    let mut slopes = Slopes::from_iter(a.slopes.iter().map(|(at, slope)| (*at, times_a * slope)));
    b.slopes.iter().for_each(|(at, slope)| *slopes.entry(*at).or_default() += times_b * slope);
    slopes
}

/// In a ratio of sums over pairs the scale cancels, and with it its error.
fn without_common_scale(a: &Noisy, b: &Noisy) -> [Noisy; 2] {
    let mut both = [a.clone(), b.clone()];
    if let Some((x, y)) = a.slopes.get(&SCALE).zip(b.slopes.get(&SCALE))
        && (x * b.value - y * a.value).abs() <= 1e-9 * (x * b.value).abs()
    {
        both.iter_mut().for_each(|side| _ = side.slopes.remove(&SCALE));
    }
    both
}
