//! Which way an edge points.

use crate::expr::NULL;

/// Which way a contact points, as one of its two ends sees it. What that means is the app's to say:
/// who infected whom, or who named whom. A query reads it as `edge.outgoing` and `edge.incoming`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Direction {
    /// Not known: both names are missing.
    #[default]
    Unknown,
    /// Known to point neither way.
    Neither,
    /// From this end to the other.
    Outgoing,
    /// From the other end to this one.
    Incoming,
    /// Both ways.
    Both,
}

impl Direction {
    /// The same contact as its other end sees it.
    #[must_use]
    pub fn reversed(self) -> Self {
        match self {
            Self::Outgoing => Self::Incoming,
            Self::Incoming => Self::Outgoing,
            same => same,
        }
    }

    /// The value of each of [`NAMES`].
    pub(crate) fn values(self) -> [f64; 2] {
        match self {
            Self::Unknown => [NULL; 2],
            Self::Neither => [0.0, 0.0],
            Self::Outgoing => [1.0, 0.0],
            Self::Incoming => [0.0, 1.0],
            Self::Both => [1.0, 1.0],
        }
    }
}

/// Edge attributes that need no declaring.
pub(crate) const NAMES: [&str; 2] = ["outgoing", "incoming"];
