//! From what a run counted to what the query would give over all contacts of its devices.
//! `docs/estimates.md` has the reasoning.

mod coverage;
mod sample;

use colo_primitives::limits::COVERAGE_LANES;
use serde::{Deserialize, Serialize};

pub use self::coverage::{Basis, Coverage};
use crate::{
    answer::{Answer, Withheld},
    limits::{MAX_DEGREE_BOUND, MIN_SAMPLE},
    pair::Side,
    reading::{Errors, Reading},
    uncertainty::{ErrorSource, Z},
};

/// What an estimate must know of the lanes that add up pairs.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(crate) struct PairLanes {
    /// `W`, for each of their totals.
    pub(crate) bounds: Vec<u32>,
    /// `d`.
    pub(crate) degree_bound: u32,
    /// `p`.
    pub(crate) sample: f64,
    pub(crate) chooser: Side,
}

/// How many devices got how far.
#[derive(Clone, Copy, Debug)]
pub struct Headcount {
    /// Those whose uploads were counted.
    pub counted: u64,
    /// Those that answered their neighbours, whether or not they were counted.
    pub builders: u64,
}

/// A query's answer, and what it rests on.
#[derive(Clone, Debug, PartialEq)]
pub struct Estimate {
    /// Its `rows` are the estimates.
    pub answer: Answer,
    /// There is none for a query that adds up no pairs.
    pub coverage: Option<Coverage>,
}

impl Reading {
    /// `totals` has each of its own, and then `held`, `cut` and `heard`. `sigmas` has the standard
    /// deviation of the noise on each, if there is any. A total that is left out counts as 0.
    pub fn estimate(&self, totals: &[i64], sigmas: Option<&[f64]>, heads: Headcount) -> Estimate {
        let total = |at: usize| totals.get(at).map_or(0.0, |total| *total as f64);
        let sigma = |at: usize| sigmas.and_then(|all| all.get(at)).copied().unwrap_or(0.0);
        let contacts: [f64; COVERAGE_LANES] = std::array::from_fn(|at| total(self.totals + at));
        let coverage = (self.adds_up_pairs())
            .then(|| Coverage::new(contacts, sigma(self.totals), &self.pairs, heads));
        let answer = match coverage.filter(|coverage| coverage.basis != Some(Basis::Complete)) {
            None => self.answer(totals, sigmas),
            Some(coverage) => {
                let each = (0..self.totals).map(|at| (total(at), sigma(at)));
                self.answer_with(totals, Some(&self.pairs.errors(&coverage, heads, each)))
            }
        };
        let counted = Some(self.answer(totals, None).rows);
        Estimate { answer: Answer { counted, ..answer }, coverage }
    }
}

impl PairLanes {
    pub(crate) fn is_sound(&self) -> bool {
        (MIN_SAMPLE..=1.0).contains(&self.sample)
            && (1..=MAX_DEGREE_BOUND).contains(&self.degree_bound)
    }

    /// A pair is counted with its chooser, and the estimate is of pairs whose `self` is counted. If
    /// those are not the same end, the two differ by this share of the builders.
    fn unmatched(&self, Headcount { counted, builders }: Headcount) -> f64 {
        match self.chooser {
            Side::Neighbor if builders > counted => 1.0 - counted as f64 / builders as f64,
            _ => 0.0,
        }
    }

    /// `totals` gives each total and the deviation of its noise.
    fn errors(
        &self,
        coverage: &Coverage,
        heads: Headcount,
        totals: impl Iterator<Item = (f64, f64)>,
    ) -> Errors {
        let (d, p) = (f64::from(self.degree_bound), self.sample);
        let [least, c, most] = coverage.divisor();
        // The variance from missing pairs is at most W·total·spread.
        let spread = d * (1.0 - least) + 2.0 * (1.0 - p) + 2.0 * d * self.unmatched(heads);
        let cut = coverage.cut.unwrap_or(0.0);
        let source = |(at, (total, sigma)): (usize, (f64, f64))| match self.bounds.get(at) {
            None => ErrorSource::noise(sigma),
            Some(&bound) => ErrorSource {
                loss: deviations_at_the_ends(total.max(0.0), sigma, f64::from(bound) * spread),
                bias: 2.0 * cut * total.max(0.0),
                ..ErrorSource::noise(sigma)
            },
        };
        let scale = |c: f64| 1.0 / (c * p);
        let noise = [scale(c) - scale(most), scale(least) - scale(c)].map(|reach| reach / Z);
        Errors {
            totals: totals.enumerate().map(source).collect(),
            scale: scale(c),
            of_scale: ErrorSource { noise, ..ErrorSource::default() },
            withheld: match coverage.basis {
                Some(Basis::Unscaled) => Some(Withheld::Coverage),
                Some(Basis::Biased) => Some(Withheld::DegreeBound),
                _ => None,
            },
        }
    }
}

/// The deviation from missing pairs, if the total's mean were at either end of its interval. This is
/// Wilson's way, without which a total near 0 would look certain.
fn deviations_at_the_ends(total: f64, sigma: f64, variance_per_unit: f64) -> [f64; 2] {
    // (total − μ)² = Z²·(σ² + a·μ)
    let a = variance_per_unit;
    let reach = Z * (sigma * sigma + a * total + (Z * a / 2.0).powi(2)).sqrt();
    [-reach, reach].map(|reach| (a * (total + Z * Z * a / 2.0 + reach).max(0.0)).sqrt())
}
