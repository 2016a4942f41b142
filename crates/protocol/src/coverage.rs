//! How much of the contact graph a result speaks of.

use std::fmt;

use serde::{Deserialize, Serialize};

/// A result that surely covers less than this is short enough to mislead.
const ENOUGH: f64 = 0.8;

/// Of the contacts that the counted devices hold, the share that the result counted. The rest were
/// beyond the degree bound, retired or blocked, or led to a device that was absent or cheated.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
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
}

impl Coverage {
    /// From the totals of the lanes `held` and `heard`, and the deviation of the noise on each.
    pub fn new([held, heard]: [i64; 2], sigma: f64) -> Self {
        let (held, heard, within) = (held as f64, heard as f64, |share: f64| share.clamp(0.0, 1.0));
        match colo_query::ratio_interval((heard, sigma), (held, sigma)).filter(|_| held > 0.0) {
            None => Self { share: None, low: 0.0, high: 1.0 },
            Some(interval) => {
                let share = within(heard / held);
                let [low, high] = if sigma > 0.0 { interval.map(within) } else { [share; 2] };
                Self { share: Some(share), low, high }
            }
        }
    }

    /// Why the result may speak of far fewer contacts than its reader thinks.
    pub fn warning(&self) -> Option<String> {
        (self.high < ENOUGH).then(|| format!("the result covers only {self}"))
    }
}

impl fmt::Display for Coverage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Down, so that nothing short of everything reads as 100%.
        let percent = |share: f64| format!("{}%", (share * 1000.0 + 1e-9).floor() / 10.0);
        let share = self.share.map_or("an unknown share".into(), percent);
        write!(f, "{share} of the counted devices' contacts")?;
        if self.share.is_some() && self.low < self.high {
            write!(f, " (95% interval {} to {})", percent(self.low), percent(self.high))?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_warns_only_where_noise_cannot_be_the_cause() {
        let said = |totals, sigma| {
            let coverage = Coverage::new(totals, sigma);
            (
                coverage.to_string().replace(" of the counted devices' contacts", ""),
                coverage.warning().is_some(),
            )
        };
        assert_eq!(said([10, 8], 0.0), ("80%".into(), false));
        assert_eq!(said([10_000, 7999], 0.0), ("79.9%".into(), true));
        assert_eq!(
            said([10_000, 7000], 500.0),
            ("70% (95% interval 58.6% to 82.7%)".into(), false)
        );
        assert_eq!(
            said([100_000, 70_000], 500.0),
            ("70% (95% interval 68.8% to 71.2%)".into(), true)
        );
        assert_eq!(
            said([100_000, 100_900], 500.0),
            ("100% (95% interval 99.5% to 100%)".into(), false)
        );
        for (totals, sigma) in [([0, 0], 0.0), ([900, 10], 500.0), ([-2000, -1000], 500.0)] {
            assert_eq!(said(totals, sigma), ("an unknown share".into(), false));
        }
    }
}
