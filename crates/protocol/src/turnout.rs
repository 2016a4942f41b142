//! How many devices got how far in a run.

use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Serialize};

/// Below this share, a count is far fewer. A pair needs both of its ends, so at this share of the
/// devices about a third of the pairs are missing.
const ENOUGH_PERCENT: u128 = 80;

/// How many devices took each step of a run, at all members together. A stored run may lack some counts.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    BorshSerialize,
    BorshDeserialize,
)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "camelCase")]
pub struct Turnout {
    /// Devices that sent onions in round 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub round1: Option<u64>,
    /// The same for round 2.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub round2: Option<u64>,
    /// Uploads that the members took from devices.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub uploads: Option<u64>,
    /// Those of them that were left out as invalid.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub invalid: Option<u64>,
    /// Devices whose uploads were counted.
    pub counted: u64,
    /// Devices counted in the last run that succeeded before this one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub last_run: Option<u64>,
}

impl Turnout {
    /// Why the result may speak of far fewer people than its reader thinks.
    pub fn warnings(&self) -> Vec<String> {
        let counted = self.counted;
        let far_more = |of: &u64| u128::from(counted) * 100 < u128::from(*of) * ENOUGH_PERCENT;
        let started = (self.round1.filter(far_more)).map(|started| {
            format!("only {counted} of the {started} devices that started were counted")
        });
        let before = (self.last_run.filter(far_more)).map(|before| {
            format!("only {counted} devices were counted, and the last run counted {before}")
        });
        let are_many = |(invalid, uploads): &(u64, u64)| *invalid > uploads / 100;
        let invalid =
            (self.invalid.zip(self.uploads).filter(are_many)).map(|(invalid, uploads)| {
                format!("{invalid} of {uploads} uploads were invalid, and were left out")
            });
        started.into_iter().chain(before).chain(invalid).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fifth_may_be_missing_and_no_more() {
        let warnings = |round1, counted, last_run| {
            Turnout { round1, counted, last_run, ..Turnout::default() }.warnings()
        };
        assert!(warnings(Some(100), 80, Some(100)).is_empty());
        assert!(warnings(None, 0, None).is_empty() && warnings(Some(0), 0, Some(0)).is_empty());
        assert_eq!(
            warnings(Some(100), 79, Some(90)),
            ["only 79 of the 100 devices that started were counted"]
        );
        assert_eq!(
            warnings(Some(5), 5, Some(24)),
            ["only 5 devices were counted, and the last run counted 24"]
        );
        assert_eq!(warnings(Some(u64::MAX), 1, Some(u64::MAX)).len(), 2);
    }

    #[test]
    fn one_upload_in_a_hundred_may_be_invalid_and_no_more() {
        let warnings = |invalid| {
            Turnout { uploads: Some(500), invalid: Some(invalid), ..Turnout::default() }.warnings()
        };
        assert!(warnings(5).is_empty());
        assert_eq!(warnings(6), ["6 of 500 uploads were invalid, and were left out"]);
    }
}
