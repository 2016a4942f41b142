//! Which totals a run has, and where the ciphertext of each is among the points of its sums.

use std::iter::repeat_n;
use std::ops::Range;

use colo_primitives::Route;
use colo_primitives::limits::{COVERAGE_LANES, MAX_LANES, MAX_OWN_LANES, MAX_TOTALS};

/// How many lanes a run has. That fixes how many keys it has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LaneCounts {
    /// `L`.
    pub pairs: usize,
    /// `O`, with those of coverage.
    pub own: usize,
}

impl LaneCounts {
    pub(crate) fn all(self) -> usize {
        self.pairs.saturating_add(self.own)
    }

    /// How many keys a run has: `K_l` and `J_l` for each pair lane in turn, and then each `N_o`.
    pub(crate) fn keys(self) -> usize {
        self.pairs.saturating_add(self.all())
    }

    /// The number of a lane's `K_l` or `N_o`.
    pub(crate) fn key_of(self, lane: usize) -> usize {
        lane + lane.min(self.pairs)
    }
}

/// A run's lanes and routes. Totals are numbered lane by lane, and within a lane row by row.
///
/// Its sums are `Ē` and `Ē*`, the `F̄` of each pair lane that has no route, the `C̄` of each lane that has
/// none, and then each route's rows. A row is its `E`, its `F` for each pair lane, and its `C` for each lane.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Layout {
    /// Its lanes.
    pub lanes: LaneCounts,
    /// In the order of their lanes.
    pub routes: Vec<Route>,
}

/// Where one total's points are.
#[derive(Clone, Copy)]
pub(crate) struct Place {
    pub(crate) lane: usize,
    pub(crate) ephemeral: usize,
    /// Only in a pair lane.
    pub(crate) selection: Option<usize>,
    pub(crate) ciphertext: usize,
}

impl From<LaneCounts> for Layout {
    fn from(lanes: LaneCounts) -> Self {
        Self { lanes, routes: Vec::new() }
    }
}

impl Layout {
    /// Whether it is within the limits. Nothing else here may be asked of one that is not.
    pub(crate) fn is_possible(&self) -> bool {
        let Self { lanes: LaneCounts { pairs, own }, routes } = self;
        let fits = |Route { lanes, rows }: &Route| {
            !lanes.is_empty()
                && lanes.end <= if lanes.start < *pairs { *pairs } else { pairs + own }
                && (1..=MAX_TOTALS).contains(rows)
        };
        *pairs <= MAX_LANES
            && (1..=MAX_OWN_LANES + COVERAGE_LANES).contains(own)
            && routes.iter().all(fits)
            && routes.is_sorted_by(|one, next| one.lanes.end <= next.lanes.start)
            && self.totals() <= MAX_TOTALS + COVERAGE_LANES
    }

    pub(crate) fn route_of(&self, lane: usize) -> Option<&Route> {
        self.routes.iter().find(|route| route.lanes.contains(&lane))
    }

    fn rows_of(&self, lane: usize) -> usize {
        self.route_of(lane).map_or(1, |route| route.rows)
    }

    /// How many totals there are.
    pub fn totals(&self) -> usize {
        self.first_total(self.lanes.all())
    }

    /// The number of a lane's total, or of that in its first row.
    pub fn first_total(&self, lane: usize) -> usize {
        (0..lane).map(|lane| self.rows_of(lane)).sum()
    }

    /// From a value for each lane, one for each total.
    pub fn for_each_total<T: Clone>(&self, of_lanes: &[T]) -> Vec<T> {
        let each = |(lane, value): (usize, &T)| repeat_n(value.clone(), self.rows_of(lane));
        of_lanes.iter().enumerate().flat_map(each).collect()
    }

    /// Those of `lanes` that have no route.
    pub(crate) fn unrouted(&self, lanes: Range<usize>) -> Vec<usize> {
        lanes.filter(|lane| self.route_of(*lane).is_none()).collect()
    }

    /// How many `F` there are in a row of `route`.
    pub(crate) fn selections(&self, route: &Route) -> usize {
        if route.lanes.start < self.lanes.pairs { route.lanes.len() } else { 0 }
    }

    /// How many points there are in a row of `route`.
    pub(crate) fn width(&self, route: &Route) -> usize {
        1 + self.selections(route) + route.lanes.len()
    }

    /// How many points come before the first row.
    fn unrouted_points(&self) -> usize {
        2 + self.unrouted(0..self.lanes.pairs).len() + self.unrouted(0..self.lanes.all()).len()
    }

    /// How many points the rows of all routes have.
    pub fn routed_points(&self) -> usize {
        self.routes.iter().map(|route| route.rows * self.width(route)).sum()
    }

    /// How many its sums have.
    pub(crate) fn points(&self) -> usize {
        self.unrouted_points() + self.routed_points()
    }

    /// One for each total.
    pub(crate) fn places(&self) -> Vec<Place> {
        let (mut places, mut next_row) = (Vec::new(), self.unrouted_points());
        let selections = self.unrouted(0..self.lanes.pairs).len();
        for (at, lane) in self.unrouted(0..self.lanes.all()).into_iter().enumerate() {
            let selection = (at < selections).then_some(2 + at);
            let (ephemeral, ciphertext) = (usize::from(selection.is_none()), 2 + selections + at);
            places.push(Place { lane, ephemeral, selection, ciphertext });
        }
        for route in &self.routes {
            let selections = self.selections(route);
            for _ in 0..route.rows {
                places.extend(route.lanes.clone().enumerate().map(|(at, lane)| Place {
                    lane,
                    ephemeral: next_row,
                    selection: (at < selections).then_some(next_row + 1 + at),
                    ciphertext: next_row + 1 + selections + at,
                }));
                next_row += self.width(route);
            }
        }
        places.sort_by_key(|place| place.lane);
        places
    }
}
