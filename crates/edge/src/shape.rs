//! What a plan fixes about the protocol, and the sizes that follow from it.

use std::iter::repeat_n;
use std::ops::Range;

use colo_primitives::limits::{
    COVERAGE_LANES, HELD_PER_SLOT, MAX_CLASSES, MAX_LANES, MAX_OWN_LANES, MAX_WEIGHT,
};
use colo_primitives::{LaneSet, Route, Transfer};
use colo_snark::circuit::{KEY_SIZES, RANGE_BITS};

use crate::capsule::{Capsule, Form};
use crate::codec::RISTRETTO_LEN;
use crate::link::SEAL_OVERHEAD;
use crate::routing::Routing;
use crate::selection::Selection;
use crate::tag::{SEED_LEN, TAG_LEN};
use crate::{LaneCounts, Layout, SetupError};

const MAX_SLOTS: usize = 1 << 16;
/// The lanes of coverage share their forms.
const COVERAGE_FORMS: usize = 4;

const _: () = {
    // No form of an honest device exceeds a bound, and that fits the circuit.
    assert!(MAX_WEIGHT < 1 << RANGE_BITS);
    // A bit for each pair lane fits in a `u64`.
    assert!(MAX_LANES <= 64);
    // The largest key holds the forms of any offer, and of any own capsule.
    let largest_key = KEY_SIZES[KEY_SIZES.len() - 1];
    assert!(3 * MAX_LANES <= 2 * largest_key);
    assert!(2 * MAX_OWN_LANES + COVERAGE_FORMS <= 2 * largest_key);
};

/// The public dimensions of a run.
///
/// Lanes are numbered in this order: pair lanes, own lanes, `held`, `cut`, `heard`. A run with no pair
/// lanes has no slots, no rounds and none of the last three.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Shape {
    pub(crate) folds: Vec<FoldShape>,
    slots: usize,
    pub(crate) sets: Vec<LaneSet>,
    /// Own lanes, of each set of which a device sets at most one.
    pub(crate) groups: Vec<LaneSet>,
    /// Of every pair lane, which is its set's.
    pub(crate) pair_bounds: Vec<u32>,
    /// Of every own lane, with those of coverage.
    pub(crate) own_bounds: Vec<u32>,
    layout: Layout,
}

/// One transfer's classes, and the numbers of its lanes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct FoldShape {
    pub(crate) classes: usize,
    pub(crate) lanes: Range<usize>,
}

fn bound_of_each_lane(sets: &[LaneSet]) -> Vec<u32> {
    sets.iter().flat_map(|set| repeat_n(set.bound, set.lanes)).collect()
}

fn check_count(what: &'static str, actual: usize, limit: usize) -> Result<(), SetupError> {
    match (1..=limit).contains(&actual) {
        true => Ok(()),
        false => Err(SetupError::Count { what, limit, actual }),
    }
}

impl Shape {
    /// Checks the limits: up to 65,536 classes and slots, up to 64 pair lanes in `transfers` and 126
    /// own lanes in `groups`, and bounds below 2^24.
    pub fn of(
        transfers: &[Transfer],
        groups: &[LaneSet],
        slots: usize,
    ) -> Result<Self, SetupError> {
        let sets = Vec::from_iter(transfers.iter().flat_map(|transfer| transfer.sets.clone()));
        for set in sets.iter().chain(groups) {
            check_count("lanes in a set", set.lanes, MAX_OWN_LANES)?;
        }
        let (pair_bounds, mut own_bounds) = (bound_of_each_lane(&sets), bound_of_each_lane(groups));
        let (mut folds, mut all_classes, mut end) = (Vec::new(), 0usize, 0);
        for Transfer { classes, sets } in transfers {
            let lanes = sets.iter().map(|set| set.lanes).sum();
            (all_classes, end) = (all_classes.saturating_add(*classes), end + lanes);
            for (classes, lanes) in [(*classes, lanes), (all_classes, end)] {
                check_count("classes", classes, MAX_CLASSES)?;
                check_count("lanes", lanes, MAX_LANES)?;
            }
            folds.push(FoldShape { classes: *classes, lanes: end - lanes..end });
        }
        check_count("slots", slots, MAX_SLOTS)?;
        if !own_bounds.is_empty() || folds.is_empty() {
            check_count("own lanes", own_bounds.len(), MAX_OWN_LANES)?;
        }
        let mut bounds = pair_bounds.iter().chain(&own_bounds).enumerate();
        if let Some((lane, &bound)) = bounds.find(|(_, bound)| **bound > MAX_WEIGHT) {
            return Err(SetupError::Bound { lane, bound });
        }
        let slots = if folds.is_empty() { 0 } else { slots };
        if slots > 0 {
            own_bounds.extend([HELD_PER_SLOT * slots as u32; COVERAGE_LANES]);
        }
        let layout = LaneCounts { pairs: pair_bounds.len(), own: own_bounds.len() }.into();
        Ok(Self { folds, slots, sets, groups: groups.into(), pair_bounds, own_bounds, layout })
    }

    /// The same with `routes`, which may give up to 4,096 totals.
    pub fn routed(mut self, routes: Vec<Route>) -> Result<Self, SetupError> {
        let ends = self.sets.iter().chain(&self.groups).scan(0, |end, set| {
            *end += set.lanes;
            Some(*end)
        });
        let ends = Vec::from_iter(ends.chain([0]));
        let takes_whole_sets = routes
            .iter()
            .all(|Route { lanes, .. }| ends.contains(&lanes.start) && ends.contains(&lanes.end));
        self.layout.routes = routes;
        if takes_whole_sets && self.layout.is_possible() {
            Ok(self)
        } else {
            Err(SetupError::Routes)
        }
    }

    /// Its lanes and routes.
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// [`Self::of`] one transfer.
    pub fn new(
        classes: usize,
        sets: &[LaneSet],
        groups: &[LaneSet],
        slots: usize,
    ) -> Result<Self, SetupError> {
        Self::of(&[Transfer { classes, sets: sets.into() }], groups, slots)
    }

    /// Whether neighbours exchange messages.
    pub fn has_rounds(&self) -> bool {
        !self.folds.is_empty()
    }

    /// The size of the chooser's domain, `n`, over all transfers.
    pub fn classes(&self) -> usize {
        self.folds.iter().map(|fold| fold.classes).sum()
    }

    /// The classes of each pair lane's transfer.
    pub fn lane_classes(&self) -> Vec<usize> {
        self.folds.iter().flat_map(|fold| repeat_n(fold.classes, fold.lanes.len())).collect()
    }

    /// How many transfers there are.
    pub fn transfers(&self) -> usize {
        self.folds.len()
    }

    /// The own lanes but those of coverage.
    pub fn value_lanes(&self) -> usize {
        self.own_lanes() - if self.has_rounds() { COVERAGE_LANES } else { 0 }
    }

    /// The degree bound, `d`.
    pub fn slots(&self) -> usize {
        self.slots
    }

    /// The lanes that add up pairs, `L`.
    pub fn pair_lanes(&self) -> usize {
        self.pair_bounds.len()
    }

    /// The lanes that add up devices' own values, with those of coverage: `O`.
    pub fn own_lanes(&self) -> usize {
        self.own_bounds.len()
    }

    /// Both of those.
    pub fn lane_counts(&self) -> LaneCounts {
        self.layout.lanes
    }

    /// The bound of every lane: `W` or `W_o`.
    pub fn bounds(&self) -> Vec<u32> {
        [&self.pair_bounds[..], &self.own_bounds].concat()
    }

    /// The most that one device's upload adds to each lane: `d·W` or `W_o`.
    pub fn most_per_device(&self) -> Vec<u64> {
        let pairs = self.pair_bounds.iter().map(|&bound| u64::from(bound) * self.slots as u64);
        pairs.chain(self.own_bounds.iter().map(|&bound| bound.into())).collect()
    }

    /// The size of the proving key: the smallest that holds the most forms of any capsule.
    pub fn key_size(&self) -> usize {
        let offer = 2 * self.pair_lanes() + self.sets.len();
        offer.max(self.own_forms().len()).div_ceil(2).next_power_of_two()
    }

    /// What an own capsule proves not to be negative. Two forms for each lane of coverage would
    /// double the key of a count, and with it the work of every offer.
    pub(crate) fn own_forms(&self) -> Vec<Form> {
        let first = self.value_lanes();
        if !self.has_rounds() {
            return Form::ranges(&self.own_bounds);
        }
        let ([held, cut, heard], limit) = ([first, first + 1, first + 2], self.own_bounds[first]);
        // cut ≥ 0, heard ≥ 0, and cut + heard ≤ held ≤ 4·d
        let coverage: [_; COVERAGE_FORMS] = [
            (0, vec![(cut, 1)]),
            (0, vec![(heard, 1)]),
            (0, vec![(held, 1), (cut, -1), (heard, -1)]),
            (limit, vec![(held, -1)]),
        ];
        let coverage = coverage.map(|(constant, terms)| Form { constant, terms, limit });
        Form::ranges(&self.own_bounds[..first]).into_iter().chain(coverage).collect()
    }

    /// Bytes in the sealed message that a slot sends in each round.
    pub fn message_lens(&self) -> Vec<usize> {
        let lengths =
            [self.request_len(), self.response_len()].map(|length| length + SEAL_OVERHEAD);
        if self.has_rounds() { lengths.into() } else { Vec::new() }
    }

    /// Bytes in an upload, before its signature.
    pub fn upload_len(&self) -> usize {
        let routings = self.layout.routes.iter().map(|route| Routing::len(&self.layout, route));
        self.unrouted_upload_len() + routings.sum::<usize>()
    }

    pub(crate) fn unrouted_upload_len(&self) -> usize {
        1 + SEED_LEN
            + self.slots * self.offer_len()
            + Capsule::len(self.own_lanes())
            + Selection::len(self.slots, self.pair_lanes())
    }

    pub(crate) fn request_len(&self) -> usize {
        TAG_LEN + self.folds.len() * RISTRETTO_LEN
    }

    pub(crate) fn response_len(&self) -> usize {
        let rows = self.folds.iter().map(|fold| (fold.classes * fold.lanes.len()).div_ceil(8));
        RISTRETTO_LEN + rows.sum::<usize>() + self.offer_len()
    }

    pub(crate) fn offer_len(&self) -> usize {
        Capsule::len(2 * self.pair_lanes())
    }

    pub(crate) fn keys(&self) -> usize {
        self.lane_counts().keys()
    }

    /// Each set with the numbers of its lanes.
    pub(crate) fn set_lanes(&self) -> impl Iterator<Item = (LaneSet, Range<usize>)> {
        self.sets.iter().scan(0, |next, set| {
            *next += set.lanes;
            Some((*set, *next - set.lanes..*next))
        })
    }
}
