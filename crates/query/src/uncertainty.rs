//! Carries the noise on lane totals through an output column's arithmetic.

use crate::{
    answer::Uncertainty,
    expr::{Expr, Op, is_in, is_true},
};

/// The normal distribution's 97.5th percentile.
const Z: f64 = 1.959_963_984_540_054;

/// A value, and how far it moves for one standard deviation of each independent noise.
#[derive(Clone)]
pub(crate) struct Noisy {
    pub(crate) value: f64,
    pub(crate) slopes: Vec<f64>,
}

impl Noisy {
    fn covariance(&self, other: &Self) -> f64 {
        self.slopes.iter().zip(&other.slopes).fold(0.0, |sum, (a, b)| sum + a * b)
    }

    fn std_dev(&self) -> f64 {
        self.covariance(self).sqrt()
    }

    fn could_be_zero(&self) -> bool {
        self.std_dev() > 0.0 && self.value.abs() <= Z * self.std_dev()
    }
}

/// `None` if the column has no value.
pub(crate) fn of(column: &Expr, inputs: &[Noisy]) -> Option<Uncertainty> {
    let mut trace = Trace { inputs, stable: true };
    let result = trace.follow(column);
    let std_dev = result.std_dev();
    let interval = trace.stable.then(|| trace.interval(column));
    let interval = interval.filter(|ends| ends.iter().all(|end| end.is_finite()));
    (result.value.is_finite() && std_dev.is_finite()).then_some(Uncertainty { std_dev, interval })
}

/// The 95% interval for the ratio of two totals, each given with the standard deviation of its own
/// noise. There is none if the divisor could be zero.
pub fn ratio_interval(dividend: (f64, f64), divisor: (f64, f64)) -> Option<[f64; 2]> {
    let a = Noisy { value: dividend.0, slopes: vec![dividend.1, 0.0] };
    let b = Noisy { value: divisor.0, slopes: vec![0.0, divisor.1] };
    (b.value != 0.0 && !b.could_be_zero()).then(|| fieller(&a, &b))
}

struct Trace<'a> {
    inputs: &'a [Noisy],
    /// Whether every divisor and comparison so far is clear of the noise.
    stable: bool,
}

impl Trace<'_> {
    fn interval(&mut self, expr: &Expr) -> [f64; 2] {
        if let Expr::Apply(op @ (Op::Mul | Op::Div), args) = expr {
            let (a, b) = (self.follow(&args[0]), self.follow(&args[1]));
            let scaled = match (op, a.std_dev() == 0.0, b.std_dev() == 0.0) {
                (_, _, true) => Some((&args[0], b.value)),
                (Op::Mul, true, _) => Some((&args[1], a.value)),
                (Op::Div, ..) => return fieller(&a, &b),
                _ => None,
            };
            if let Some((inner, by)) = scaled {
                let [x, y] = self.interval(inner).map(|end| op.on(2, |index| [end, by][index]));
                return [x.min(y), x.max(y)];
            }
        }
        // These keep the order of values, and so the coverage of an interval.
        match expr {
            Expr::Apply(Op::Round, args) => return self.interval(&args[0]).map(f64::round),
            Expr::Apply(Op::Sqrt | Op::Deviation, args) => {
                return self.interval(&args[0]).map(root);
            }
            _ => {}
        }
        let result = self.follow(expr);
        [-Z, Z].map(|z| result.value + z * result.std_dev())
    }

    fn follow(&mut self, expr: &Expr) -> Noisy {
        let args: Vec<_> = expr.args().iter().map(|arg| self.follow(arg)).collect();
        match expr {
            Expr::Const(bits) => Noisy { value: bits.get(), slopes: Vec::new() },
            Expr::Input(index) => self.inputs[*index].clone(),
            Expr::In(_, set) => {
                self.stable &= args[0].std_dev() == 0.0;
                Noisy { value: is_in(args[0].value, set), slopes: Vec::new() }
            }
            Expr::Apply(op, _) => {
                let value = op.on(args.len(), |index| args[index].value);
                let slopes =
                    if value.is_nan() { Vec::new() } else { self.slopes(*op, &args, value) };
                Noisy { value, slopes }
            }
        }
    }

    fn slopes(&mut self, op: Op, args: &[Noisy], value: f64) -> Vec<f64> {
        let (a, b) = (&args[0], &args[args.len() - 1]);
        match op {
            Op::Add => mix(a, 1.0, b, 1.0),
            Op::Sub => mix(a, 1.0, b, -1.0),
            Op::Mul => mix(a, b.value, b, a.value),
            Op::Div => {
                self.stable &= !b.could_be_zero();
                mix(a, 1.0 / b.value, b, -value / b.value)
            }
            Op::Abs => mix(a, a.value.signum(), a, 0.0),
            Op::Floor | Op::Round => a.slopes.clone(),
            Op::Sqrt | Op::Deviation => {
                // Across one deviation each way: the tangent is vertical at zero.
                let (square, reach) = (a.value.max(0.0), a.std_dev());
                let slope = (root(square + reach) - root(square - reach)) / (2.0 * reach);
                if reach > 0.0 { mix(a, slope, a, 0.0) } else { Vec::new() }
            }
            Op::Least | Op::Greatest | Op::Coalesce => {
                // greatest(COUNT(*), 0) is still uncertain when it comes out as 0.
                let near = |arg: &&Noisy| (arg.value - value).abs() <= Z * arg.std_dev();
                let widest =
                    args.iter().filter(near).max_by(|a, b| a.std_dev().total_cmp(&b.std_dev()));
                widest.map_or_else(Vec::new, |arg| arg.slopes.clone())
            }
            Op::Case => {
                let mut conditions = args.chunks_exact(2).map(|branch| &branch[0]);
                self.stable &= !conditions.any(Noisy::could_be_zero);
                let taken = args.chunks_exact(2).find(|branch| is_true(branch[0].value));
                taken.map_or(b, |branch| &branch[1]).slopes.clone()
            }
            Op::Eq | Op::Ne | Op::Lt | Op::Le | Op::Gt | Op::Ge => {
                let gap = Noisy { value: a.value - b.value, slopes: mix(a, 1.0, b, -1.0) };
                self.stable &= !gap.could_be_zero();
                Vec::new()
            }
            Op::And | Op::Or | Op::Not | Op::IsTrue => {
                self.stable &= !args.iter().any(Noisy::could_be_zero);
                Vec::new()
            }
            Op::IsNull => Vec::new(),
        }
    }
}

fn root(square: f64) -> f64 {
    Op::Deviation.on(1, |_| square)
}

fn mix(a: &Noisy, times_a: f64, b: &Noisy, times_b: f64) -> Vec<f64> {
    let slope = |of: &Noisy, index: usize| of.slopes.get(index).copied().unwrap_or(0.0);
    let count = a.slopes.len().max(b.slopes.len());
    (0..count).map(|index| times_a * slope(a, index) + times_b * slope(b, index)).collect()
}

/// Fieller's interval for a / b: the ratios r for which a − r·b is within the noise of zero.
/// Unlike a symmetric one, it keeps its coverage when b is only a few deviations from zero.
fn fieller(a: &Noisy, b: &Noisy) -> [f64; 2] {
    let term = |x: &Noisy, y: &Noisy| x.value * y.value - Z * Z * x.covariance(y);
    let (square, cross, constant) = (term(b, b), term(a, b), term(a, a));
    let reach = (cross * cross - square * constant).max(0.0).sqrt();
    [(cross - reach) / square, (cross + reach) / square]
}
