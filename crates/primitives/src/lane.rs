use std::fmt;

use zeroize::Zeroize;

/// A builder's table for one lane: a chooser in class `j` gets `weight` if `selected[j]`, else 0.
///
/// `Debug` shows no values. It is not wiped when dropped, so a device keeps its own in `Zeroizing`.
#[derive(Clone, PartialEq, Eq, Zeroize)]
pub struct Lane {
    /// A bit for each class.
    pub selected: Vec<bool>,
    /// At most the lane's bound. It counts as 0 if no class is selected.
    pub weight: u32,
}

impl fmt::Debug for Lane {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Lane").finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lane_shows_no_values_and_keeps_none_once_wiped() {
        let mut lane = Lane { selected: vec![true, false], weight: 7 };
        assert_eq!(format!("{lane:?}"), "Lane { .. }");
        lane.zeroize();
        assert!(lane.selected.is_empty() && lane.weight == 0);
    }
}
