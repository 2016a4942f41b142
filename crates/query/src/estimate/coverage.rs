//! How much of the contact graph a result counted, and what follows for its cells.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::{Headcount, PairLanes, sample::fitting_sample};
use crate::uncertainty::{Z, ratio_interval};

/// A result that surely covers less than this leans hard on its assumption.
const ENOUGH: f64 = 0.8;
/// The share of contacts that the degree bound may cut.
const TOLERATED_CUT: f64 = 0.02;
/// A coverage is divided by only if it is surely no less than this part of what it seems.
const KNOWN_WITHIN: f64 = 2.0 / 3.0;

/// Of the contacts that the counted devices hold within the query's sample, the share that the result
/// counted. The rest were cut by the degree bound, retired or blocked, or led to a device that was
/// absent or cheated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "camelCase")]
pub struct Coverage {
    /// From 0 to 1. There is none if the devices hold no contacts, or noise hides whether they do.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub share: Option<f64>,
    /// The lower end of its 95% interval.
    pub low: f64,
    /// The upper end.
    pub high: f64,
    /// What the cells over pairs are. A result from before there were estimates does not say.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub basis: Option<Basis>,
    /// The query's contacts.sample, unless it is 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sample: Option<f64>,
    /// The share of those contacts that the degree bound cut.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cut: Option<f64>,
    /// The most that cut pairs could add to a count, if nobody has over four times degreeBound. To a sum
    /// they add that many times its weight.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub most_cut_pairs: Option<f64>,
    /// If the basis is Biased, the contacts.sample to ask for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub better_sample: Option<f64>,
}

// Documented variants would make the schema a `oneOf`, which Kubernetes refuses.
/// Complete: no pair was lost. Scaled: cells estimate the pairs that were. Unscaled: the coverage is
/// not known well enough for that. Biased: the degree bound cut too many.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[allow(missing_docs)]
pub enum Basis {
    Complete,
    Scaled,
    Unscaled,
    Biased,
}

fn within(share: f64) -> f64 {
    share.clamp(0.0, 1.0)
}

impl Coverage {
    /// The share alone, from the totals `held` and `heard` and the deviation of the noise on each.
    pub fn of_share([held, heard]: [f64; 2], sigma: f64) -> Self {
        match ratio_interval((heard, sigma), (held, sigma)).filter(|_| held > 0.0) {
            None => Self { high: 1.0, ..Self::default() },
            Some(interval) => {
                let [low, high] = interval.map(within);
                Self { share: Some(within(heard / held)), low, high, ..Self::default() }
            }
        }
    }

    pub(super) fn new(
        [held, cut, heard]: [f64; 3],
        sigma: f64,
        pairs: &PairLanes,
        heads: Headcount,
    ) -> Self {
        let (p, mut this) = (pairs.sample, Self::of_share([held, heard], sigma));
        let lost_none = sigma == 0.0 && heard == held;
        // Three deviations, since a false alarm takes the intervals from a result that was paid for.
        let basis = if held > 0.0 && cut - 3.0 * sigma > TOLERATED_CUT * held {
            Basis::Biased
        } else if lost_none && p == 1.0 && pairs.unmatched(heads) == 0.0 {
            Basis::Complete
        } else if lost_none || this.known_share().is_some() {
            Basis::Scaled
        } else {
            Basis::Unscaled
        };
        (this.basis, this.sample) = (Some(basis), (p < 1.0).then_some(p));
        if matches!(basis, Basis::Scaled | Basis::Biased) && held > 0.0 {
            this.cut = Some(within(cut / held));
        }
        if basis == Basis::Biased {
            let per_device = [held - cut, held].map(|total| total / heads.counted.max(1) as f64);
            this.better_sample = Some(fitting_sample(per_device, pairs.degree_bound.into(), p));
        } else if basis == Basis::Scaled {
            let most = 2.0 * (cut.max(0.0) + Z * sigma) / (this.divisor()[1] * p);
            this.most_cut_pairs = Some(most.ceil());
        }
        this
    }

    fn known_share(&self) -> Option<f64> {
        self.share.filter(|share| self.low > KNOWN_WITHIN * share)
    }

    /// `c`, between the ends of its interval. It is 1 where it is not known well enough.
    pub(super) fn divisor(&self) -> [f64; 3] {
        match self.known_share() {
            Some(share) => [self.low, share, self.high],
            None => [1.0; 3],
        }
    }

    /// Why the cells over pairs may mislead.
    pub fn warning(&self) -> Option<String> {
        match (self.basis, self.cut.zip(self.better_sample)) {
            (_, Some((cut, sample))) => Some(format!(
                "the degree bound cut {} of the contacts, from those who have most, so cells over \
                 pairs are biased and have no interval; ask again with `contacts: {{sample: \
                 {sample}}}`, or with a higher degreeBound",
                percent(cut)
            )),
            (Some(Basis::Unscaled), _) => Some(
                "too few contacts were counted to tell how many were missed, so cells over pairs \
                 are not scaled up for those, and have no interval"
                    .into(),
            ),
            _ => (self.high < ENOUGH).then(|| format!("the result covers only {self}")),
        }
    }

    /// What was counted, and what the estimates assume.
    pub fn account(&self) -> Vec<String> {
        let mut lines = vec![format!("The result covers {self}.")];
        if matches!(self.basis, Some(Basis::Scaled | Basis::Biased)) {
            lines.push(
                "Cells over pairs are scaled up to all those contacts, assuming that the missing \
                 pairs are like the counted ones."
                    .into(),
            );
        }
        if let Some((cut, pairs)) =
            self.cut.zip(self.most_cut_pairs).filter(|(_, pairs)| *pairs > 0.0)
        {
            lines.push(format!(
                "The degree bound cut about {} of them, which could add {pairs} pairs, or more if \
                 somebody has over four times the bound.",
                percent(cut)
            ));
        }
        lines
    }
}

/// Rounded down, so that nothing short of everything reads as 100%.
fn percent(share: f64) -> String {
    format!("{}%", (share * 1000.0 + 1e-9).floor() / 10.0)
}

impl fmt::Display for Coverage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} of ", self.share.map_or("an unknown share".into(), percent))?;
        if let Some(sample) = self.sample {
            write!(f, "a {} sample of ", percent(sample))?;
        }
        write!(f, "the counted devices' contacts")?;
        if self.share.is_some() && self.low < self.high {
            write!(f, " (95% interval {} to {})", percent(self.low), percent(self.high))?;
        }
        Ok(())
    }
}
