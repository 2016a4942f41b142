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
