//! Interval arithmetic: what an expression can be when its inputs are too many to try.

use std::ops::RangeInclusive;

use crate::{
    expr::{Expr, Op},
    limits::MAX_TOTAL,
};

/// Covers every value that an expression can take, and perhaps more.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bounds {
    /// Above `high` if the value is always NULL.
    pub(crate) low: f64,
    pub(crate) high: f64,
    pub(crate) whole: bool,
    pub(crate) nullable: bool,
}

impl Bounds {
    pub(crate) const NULL: Self =
        Self { low: f64::MAX, high: f64::MIN, whole: true, nullable: true };

    pub(crate) fn exactly(value: f64) -> Self {
        if value.is_nan() {
            return Self::NULL;
        }
        Self { low: value, high: value, whole: value.fract() == 0.0, nullable: false }
    }

    pub(crate) fn of(expr: &Expr, inputs: &[Self]) -> Self {
        let args: Vec<_> = expr.args().iter().map(|arg| Self::of(arg, inputs)).collect();
        match expr {
            Expr::Const(bits) => Self::exactly(bits.get()),
            Expr::Input(index) => inputs[*index],
            Expr::In(..) if args[0].always_null() => Self::NULL,
            Expr::In(..) => Self::truth(true, true, args[0].nullable),
            Expr::Apply(op, _) => Self::after(*op, &args),
        }
    }

    pub(crate) fn always_null(self) -> bool {
        self.low > self.high
    }

    /// All its values, if they are whole and no more than `limit`.
    pub(crate) fn whole_numbers(self, limit: usize) -> Option<RangeInclusive<i64>> {
        let Self { low, high, whole, .. } = self;
        let are_few = whole && high - low < limit as f64 && self.magnitude() <= 9e15;
        (self.always_null() || are_few).then_some(low as i64..=high as i64)
    }

    /// Whether arithmetic on it neither rounds nor overflows, and so can be rearranged.
    pub(crate) fn is_exact(self) -> bool {
        self.whole && self.magnitude() <= MAX_TOTAL as f64
    }

    pub(crate) fn can_be_true(self) -> bool {
        !self.always_null() && (self.low != 0.0 || self.high != 0.0)
    }

    pub(crate) fn can_be_false(self) -> bool {
        self.low <= 0.0 && 0.0 <= self.high
    }

    pub(crate) fn magnitude(self) -> f64 {
        if self.always_null() { 0.0 } else { self.high.max(-self.low) }
    }

    pub(crate) fn truth(can_be_false: bool, can_be_true: bool, nullable: bool) -> Self {
        if !can_be_false && !can_be_true {
            return Self::NULL;
        }
        Self { low: f64::from(!can_be_false), high: f64::from(can_be_true), whole: true, nullable }
    }

    pub(crate) fn union(self, other: Self) -> Self {
        Self {
            low: self.low.min(other.low),
            high: self.high.max(other.high),
            whole: self.whole && other.whole,
            nullable: self.nullable || other.nullable,
        }
    }

    pub(crate) fn after(op: Op, args: &[Self]) -> Self {
        let first = args[0];
        let any = |test: fn(Self) -> bool| args.iter().any(|&arg| test(arg));
        let all = |test: fn(Self) -> bool| args.iter().all(|&arg| test(arg));
        let nullable = any(|arg| arg.nullable);
        match op {
            Op::And => Self::truth(any(Self::can_be_false), all(Self::can_be_true), nullable),
            Op::Or => Self::truth(all(Self::can_be_false), any(Self::can_be_true), nullable),
            Op::IsNull => Self::truth(!first.always_null(), nullable, false),
            Op::IsTrue => Self::truth(nullable || first.can_be_false(), first.can_be_true(), false),
            Op::Coalesce => Self {
                nullable: all(|arg| arg.nullable),
                ..args.iter().copied().fold(first, Self::union)
            },
            Op::Case => {
                let values = args.chunks(2).filter_map(<[_]>::last).copied();
                values.reduce(Self::union).unwrap_or(Self::NULL)
            }
            _ if any(Self::always_null) => Self::NULL,
            Op::Not => Self::truth(first.can_be_true(), first.can_be_false(), nullable),
            Op::Abs => {
                Self { low: first.low.max(-first.high).max(0.0), high: first.magnitude(), ..first }
            }
            Op::Floor => {
                Self { low: first.low.floor(), high: first.high.floor(), whole: true, nullable }
            }
            Op::Round => {
                Self { low: first.low.round(), high: first.high.round(), whole: true, nullable }
            }
            Op::Truncate => {
                Self { low: first.low.trunc(), high: first.high.trunc(), whole: true, nullable }
            }
            Op::Ln if first.high <= 0.0 => Self::NULL,
            Op::Ln => Self::around([first.low.max(f64::from_bits(1)), first.high].map(libm::log)),
            Op::Exp => Self::around([first.low, first.high].map(libm::exp)),
            Op::IsoWeek | Op::IsoYear | Op::Month | Op::Year => {
                Self { low: -9999.0, high: 9999.0, whole: true, nullable }
            }
            Op::Within => {
                let (low, high) = (first.low.max(args[1].low), first.high.min(args[2].high));
                let nullable = nullable || (low, high) != (first.low, first.high);
                if low > high { Self::NULL } else { Self { low, high, nullable, ..first } }
            }
            Op::Capped => {
                Self::binary(Op::Least, Self::binary(Op::Greatest, first, args[1]), args[2])
            }
            Op::Sqrt if first.high < 0.0 => Self::NULL,
            Op::Sqrt | Op::Deviation => {
                let [low, high] = [first.low, first.high].map(|end| end.max(0.0).sqrt());
                Self { low, high, whole: false, nullable: nullable || first.low < 0.0 }
            }
            _ => args[1..].iter().fold(first, |a, &b| Self::binary(op, a, b)),
        }
    }

    /// For a rising function that is not rounded exactly, from its values at the two ends.
    fn around([low, high]: [f64; 2]) -> Self {
        let [low, high] = [low.next_down().next_down(), high.next_up().next_up()]
            .map(|end| end.clamp(f64::MIN, f64::MAX));
        Self { low, high, whole: false, nullable: true }
    }

    fn power(base: Self, exponent: Self) -> Self {
        let most = libm::pow(base.magnitude().max(1.0), exponent.high);
        // Such powers are whole, and `libm` gives them exactly.
        let whole = base.whole && exponent.whole && exponent.low >= 0.0 && most <= MAX_TOTAL as f64;
        let high = if whole { most } else { f64::MAX };
        let is_even = exponent.low == exponent.high && exponent.low % 2.0 == 0.0;
        let low = if base.low >= 0.0 || is_even { 0.0 } else { -high };
        Self { low, high, whole, nullable: base.nullable || exponent.nullable || !whole }
    }

    fn binary(op: Op, a: Self, b: Self) -> Self {
        let nullable = a.nullable || b.nullable;
        let whole = a.whole && b.whole && op != Op::Div;
        let overlap = a.low <= b.high && b.low <= a.high;
        let can_differ = a.low != b.high || a.high != b.low;
        // Rounding is monotonic, so the extremes of these operations lie at the corners.
        let corners = |f: fn(f64, f64) -> f64| {
            let values = [f(a.low, b.low), f(a.low, b.high), f(a.high, b.low), f(a.high, b.high)];
            let finite = values.map(|value| value.clamp(f64::MIN, f64::MAX));
            Self {
                low: finite.into_iter().fold(f64::MAX, f64::min),
                high: finite.into_iter().fold(f64::MIN, f64::max),
                whole,
                nullable: nullable || finite != values,
            }
        };
        match op {
            Op::Eq => Self::truth(can_differ, overlap, nullable),
            Op::Ne => Self::truth(overlap, can_differ, nullable),
            Op::Lt => Self::truth(a.high >= b.low, a.low < b.high, nullable),
            Op::Le => Self::truth(a.high > b.low, a.low <= b.high, nullable),
            Op::Gt => Self::binary(Op::Lt, b, a),
            Op::Ge => Self::binary(Op::Le, b, a),
            Op::Add => corners(|a, b| a + b),
            Op::Sub => corners(|a, b| a - b),
            Op::Mul => corners(|a, b| a * b),
            Op::Least => corners(f64::min),
            Op::Greatest => corners(f64::max),
            Op::Power => Self::power(a, b),
            Op::Mod => {
                let most = (b.magnitude() - f64::from(whole)).max(0.0);
                let [low, high] = [a.low.clamp(-most, 0.0), a.high.clamp(0.0, most)];
                Self { low, high, whole, nullable: nullable || b.can_be_false() }
            }
            Op::Div if !b.can_be_false() => corners(|a, b| a / b),
            _ => {
                let high = if b.whole { a.magnitude() } else { f64::MAX };
                let low = if a.low >= 0.0 && b.low >= 0.0 { 0.0 } else { -high };
                Self { low, high, whole: false, nullable: true }
            }
        }
    }
}
