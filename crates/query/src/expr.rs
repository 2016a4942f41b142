//! Checked expressions and what they mean.
//!
//! Every value is an `f64`: a bool is 0 or 1, a date is a day number, text is its number in the
//! query's table of symbols, and NULL is NaN. Operations are those that IEEE 754 defines exactly, or
//! come from `libm` and not from the system, so all machines agree.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::{calendar, quantile};

pub(crate) const NULL: f64 = f64::NAN;

pub(crate) fn is_true(value: f64) -> bool {
    value != 0.0 && !value.is_nan()
}

fn finite(value: f64) -> f64 {
    if value.is_finite() { value } else { NULL }
}

fn truth(holds: bool) -> f64 {
    if holds { 1.0 } else { 0.0 }
}

/// A value with one representation, so that it can be compared, sorted and encoded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Bits(pub(crate) u64);

impl Bits {
    pub(crate) fn of(value: f64) -> Self {
        // NaN's bits vary between processors, and adding zero turns -0 into 0.
        Self(if value.is_nan() { u64::MAX } else { (value + 0.0).to_bits() })
    }

    pub(crate) fn get(self) -> f64 {
        f64::from_bits(self.0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) enum Type {
    Bool,
    Number,
    Text,
    Date,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Expr {
    Const(Bits),
    /// A position in the row that the expression is evaluated on.
    Input(usize),
    Apply(Op, Vec<Expr>),
    In(Box<Expr>, BTreeSet<Bits>),
}

/// The numbers are part of a plan's canonical bytes, and the names of every stored reading.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) enum Op {
    Add = 0,
    Sub = 1,
    Mul = 2,
    Div = 3,
    Eq = 4,
    Ne = 5,
    Lt = 6,
    Le = 7,
    Gt = 8,
    Ge = 9,
    And = 10,
    Or = 11,
    Not = 12,
    IsNull = 13,
    /// 1 or 0, never NULL.
    IsTrue = 14,
    Abs = 15,
    Floor = 16,
    Least = 17,
    Greatest = 18,
    Coalesce = 19,
    /// Pairs of a condition and a value, then the value for when none holds.
    Case = 20,
    /// To the nearest whole number, and a half away from zero.
    Round = 21,
    /// NULL below zero.
    Sqrt = 22,
    /// The root of a variance: 0 below zero, where noise can put it.
    Deviation = 23,
    /// The first argument if it is between the other two, and else NULL.
    Within = 24,
    /// The first argument if it is between the other two, and else the nearer of them.
    Capped = 25,
    /// With the sign of the dividend.
    Mod = 26,
    /// Towards zero.
    Truncate = 27,
    Ln = 28,
    Exp = 29,
    Power = 30,
    IsoWeek = 31,
    /// The year that the ISO week is counted in.
    IsoYear = 32,
    Month = 33,
    Year = 34,
    /// A share, and then each value of a histogram with its count, in ascending order. It interpolates.
    Quantile = 35,
    /// The same, but it gives one of the values.
    DiscreteQuantile = 36,
}

impl Op {
    /// The operation on `count` arguments, which are computed only if needed.
    pub(crate) fn on(self, count: usize, mut arg: impl FnMut(usize) -> f64) -> f64 {
        match self {
            Self::And | Self::Or => {
                let decisive = self == Self::Or;
                let mut undecided = truth(!decisive);
                for index in 0..count {
                    let value = arg(index);
                    if value.is_nan() {
                        undecided = NULL;
                    } else if (value != 0.0) == decisive {
                        return truth(decisive);
                    }
                }
                undecided
            }
            Self::Not => Self::Eq.binary(arg(0), 0.0),
            Self::IsNull => truth(arg(0).is_nan()),
            Self::IsTrue => truth(is_true(arg(0))),
            Self::Abs => arg(0).abs(),
            Self::Floor => arg(0).floor(),
            Self::Round => arg(0).round(),
            Self::Truncate => arg(0).trunc(),
            Self::Sqrt => arg(0).sqrt(),
            Self::Ln => finite(libm::log(arg(0))),
            Self::Exp => finite(libm::exp(arg(0))),
            Self::IsoWeek | Self::IsoYear | Self::Month | Self::Year => {
                calendar::part(self, arg(0))
            }
            Self::Quantile | Self::DiscreteQuantile => {
                quantile::of(self, &Vec::from_iter((0..count).map(arg)))
            }
            Self::Deviation => Self::Greatest.binary(arg(0), 0.0).sqrt(),
            Self::Within => Some(arg(0)).filter(|x| (arg(1)..=arg(2)).contains(x)).unwrap_or(NULL),
            Self::Capped => Self::Least.binary(Self::Greatest.binary(arg(0), arg(1)), arg(2)),
            Self::Coalesce => (0..count).map(arg).find(|value| !value.is_nan()).unwrap_or(NULL),
            Self::Case => {
                let taken = (0..count / 2).find(|branch| is_true(arg(2 * branch)));
                arg(taken.map_or(count - 1, |branch| 2 * branch + 1))
            }
            _ => {
                let mut value = arg(0);
                for index in 1..count {
                    value = self.binary(value, arg(index));
                }
                value
            }
        }
    }

    fn binary(self, a: f64, b: f64) -> f64 {
        if a.is_nan() || b.is_nan() {
            return NULL;
        }
        finite(match self {
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a * b,
            Self::Div => a / b,
            Self::Mod => libm::fmod(a, b),
            Self::Power => libm::pow(a, b),
            Self::Eq => truth(a == b),
            Self::Ne => truth(a != b),
            Self::Lt => truth(a < b),
            Self::Le => truth(a <= b),
            Self::Gt => truth(a > b),
            Self::Ge => truth(a >= b),
            Self::Least => a.min(b),
            Self::Greatest => a.max(b),
            _ => NULL,
        })
    }
}

impl Expr {
    pub(crate) fn constant(value: f64) -> Self {
        Self::Const(Bits::of(value))
    }

    /// `op` on `args`, worked out now if they are all constants.
    pub(crate) fn apply(op: Op, args: impl Into<Vec<Self>>) -> Self {
        let args = args.into();
        let constant = args.iter().all(|arg| arg.as_constant().is_some());
        let expr = Self::Apply(op, args);
        if constant { Self::constant(expr.eval(&[])) } else { expr }
    }

    pub(crate) fn not_null(self) -> Self {
        Self::apply(Op::Not, [Self::apply(Op::IsNull, [self])])
    }

    pub(crate) fn as_constant(&self) -> Option<f64> {
        if let Self::Const(bits) = self { Some(bits.get()) } else { None }
    }

    pub(crate) fn eval(&self, row: &[f64]) -> f64 {
        match self {
            Self::Const(bits) => bits.get(),
            Self::Input(index) => row[*index],
            Self::Apply(op, args) => op.on(args.len(), |index| args[index].eval(row)),
            Self::In(value, set) => is_in(value.eval(row), set),
        }
    }

    pub(crate) fn args(&self) -> &[Self] {
        match self {
            Self::Const(_) | Self::Input(_) => &[],
            Self::Apply(_, args) => args,
            Self::In(value, _) => std::slice::from_ref(value),
        }
    }

    /// What evaluating or copying this costs, in steps.
    pub(crate) fn size(&self) -> usize {
        let own = if let Self::In(_, set) = self { 1 + set.len() / 8 } else { 1 };
        own + self.args().iter().map(Self::size).sum::<usize>()
    }

    pub(crate) fn reads_any(&self, wanted: &impl Fn(usize) -> bool) -> bool {
        match self {
            Self::Input(index) => wanted(*index),
            _ => self.args().iter().any(|arg| arg.reads_any(wanted)),
        }
    }

    pub(crate) fn inputs(&self) -> BTreeSet<usize> {
        match self {
            Self::Input(index) => BTreeSet::from([*index]),
            _ => self.args().iter().flat_map(Self::inputs).collect(),
        }
    }

    /// Conditions that are all true exactly when this one is.
    pub(crate) fn conjuncts(&self) -> Vec<&Self> {
        match self {
            Self::Apply(Op::And, args) => args.iter().flat_map(Self::conjuncts).collect(),
            _ => vec![self],
        }
    }

    /// The arguments of which this expression's value is always one, if it only picks.
    pub(crate) fn alternatives(&self) -> Option<Vec<&Self>> {
        match self {
            Self::Apply(Op::Coalesce, args) => Some(args.iter().collect()),
            Self::Apply(Op::Case, args) => Some(args.chunks(2).filter_map(<[_]>::last).collect()),
            _ => None,
        }
    }
}

pub(crate) fn is_in(value: f64, set: &BTreeSet<Bits>) -> f64 {
    if value.is_nan() { NULL } else { truth(set.contains(&Bits::of(value))) }
}
