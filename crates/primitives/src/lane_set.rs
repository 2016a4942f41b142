/// Lanes that follow each other, and whose weights in any one table add up to at most `bound`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LaneSet {
    /// How many. They follow those of the sets before.
    pub lanes: usize,
    /// `W`.
    pub bound: u32,
    /// Whether an edge attribute can move their weights.
    pub reads_edge: bool,
}

/// One statement's transfer: each end of an edge picks one of `classes` rows, with a bit for each lane.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Transfer {
    /// `n`.
    pub classes: usize,
    /// Of its lanes, which follow those of the transfers before.
    pub sets: Vec<LaneSet>,
}

/// What one statement asks of a run's privacy budget.
#[derive(Clone, Debug, PartialEq)]
pub struct Demand {
    /// Its part of ρ is in proportion to this.
    pub share: f64,
    /// For each set of pair lanes and then of own lanes, how far a total of `W` in it moves the
    /// statement's cells. It is 0 for a set that the statement does not read.
    pub effects: Vec<f64>,
}

/// Lanes whose sum each device moves to one of several rows, or to none, without showing which.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Route {
    /// Whole sets, all of pairs or all of devices. Lanes are numbered with those of pairs first.
    pub lanes: std::ops::Range<usize>,
    /// `G`. Each of the lanes gives so many totals.
    pub rows: usize,
}
