//! What a plan fixes about the verified protocol, and the sizes that follow from it.

use std::ops::Range;

use colo_primitives::LaneSet;
use colo_primitives::limits::{MAX_OWN_LANES, MAX_WEIGHT};

use super::capsule::Capsule;
use super::selection::Selection;
use crate::SetupError;
use crate::codec::RISTRETTO_LEN;
use crate::link::SEAL_OVERHEAD;
use crate::tag::{SEED_LEN, TAG_LEN};

/// A device says that it holds at most this many contacts for each slot.
const HELD_PER_SLOT: u32 = 4;

/// The public dimensions of a verified run.
///
/// Lanes are numbered in this order: pair lanes, own lanes, `held`, `heard`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Shape {
    /// The classes, the slots and the pair lanes, each with its set's bound.
    pub(super) pairs: crate::Shape,
    pub(super) sets: Vec<LaneSet>,
    /// Own lanes, of each set of which a device sets at most one.
    pub(super) groups: Vec<LaneSet>,
    /// Of every own lane, with those of coverage.
    pub(super) own_bounds: Vec<u32>,
}

impl Shape {
    /// Checks the limits: those of [`crate::Shape`], and up to 126 own lanes.
    pub fn new(
        classes: usize,
        sets: &[LaneSet],
        groups: &[LaneSet],
        slots: usize,
    ) -> Result<Self, SetupError> {
        let counts = sets.iter().map(|set| set.lanes).chain(groups.iter().map(|group| group.lanes));
        if let Some(actual) = counts.into_iter().find(|lanes| !(1..=MAX_OWN_LANES).contains(lanes))
        {
            return Err(SetupError::Count { what: "lanes in a set", limit: MAX_OWN_LANES, actual });
        }
        let bounds: Vec<_> = sets.iter().flat_map(|set| vec![set.bound; set.lanes]).collect();
        let pairs = crate::Shape::new(classes, &bounds, slots)?;
        let mut own_bounds: Vec<_> =
            groups.iter().flat_map(|group| vec![group.bound; group.lanes]).collect();
        if own_bounds.len() > MAX_OWN_LANES {
            return Err(SetupError::Count {
                what: "own lanes",
                limit: MAX_OWN_LANES,
                actual: own_bounds.len(),
            });
        }
        if let Some(own) = own_bounds.iter().position(|bound| *bound > MAX_WEIGHT) {
            return Err(SetupError::Bound { lane: bounds.len() + own, bound: own_bounds[own] });
        }
        own_bounds.extend([HELD_PER_SLOT * slots as u32, slots as u32]);
        Ok(Self { pairs, sets: sets.into(), groups: groups.into(), own_bounds })
    }

    /// The size of the chooser's domain.
    pub fn classes(&self) -> usize {
        self.pairs.classes()
    }

    /// The bound of every lane: `W` or `W_o`.
    pub fn bounds(&self) -> Vec<u32> {
        [self.pairs.lane_bounds(), &self.own_bounds].concat()
    }

    /// The degree bound, `d`.
    pub fn slots(&self) -> usize {
        self.pairs.slots()
    }

    /// `L`.
    pub(crate) fn pair_lanes(&self) -> usize {
        self.pairs.lanes()
    }

    /// `O`, with the two of coverage.
    pub fn own_lanes(&self) -> usize {
        self.own_bounds.len()
    }

    /// The size of the proving key: the smallest that holds the most forms of any capsule.
    pub fn key_size(&self) -> usize {
        let offer = 2 * self.pair_lanes() + self.sets.len();
        offer.div_ceil(2).max(self.own_lanes()).next_power_of_two()
    }

    /// Bytes in message 1 as a device sends it.
    pub(crate) fn sealed_request_len(&self) -> usize {
        Self::REQUEST_LEN + SEAL_OVERHEAD
    }

    /// Bytes in message 2 as a device sends it.
    pub(crate) fn sealed_response_len(&self) -> usize {
        self.response_len() + SEAL_OVERHEAD
    }

    /// Bytes in an upload, before its signature.
    pub fn upload_len(&self) -> usize {
        1 + SEED_LEN
            + self.slots() * self.offer_len()
            + Capsule::len(self.own_lanes())
            + Selection::len(self.slots(), self.pair_lanes())
    }

    /// The most that one device's upload adds to each lane.
    pub(super) fn most_per_device(&self) -> impl Iterator<Item = u64> {
        let pairs =
            self.pairs.lane_bounds().iter().map(|&bound| u64::from(bound) * self.slots() as u64);
        pairs.chain(self.own_bounds.iter().map(|&bound| bound.into()))
    }

    pub(super) const REQUEST_LEN: usize = TAG_LEN + RISTRETTO_LEN;

    pub(super) fn response_len(&self) -> usize {
        RISTRETTO_LEN + (self.pairs.classes() * self.pair_lanes()).div_ceil(8) + self.offer_len()
    }

    pub(super) fn offer_len(&self) -> usize {
        Capsule::len(2 * self.pair_lanes())
    }

    /// How many keys a run has: `K_l` and `J_l` for each pair lane in turn, and then each `N_o`.
    pub(super) fn keys(&self) -> usize {
        2 * self.pair_lanes() + self.own_lanes()
    }

    /// Each set with the numbers of its lanes.
    pub(super) fn set_lanes(&self) -> impl Iterator<Item = (LaneSet, Range<usize>)> {
        self.sets.iter().scan(0, |next, set| {
            *next += set.lanes;
            Some((*set, *next - set.lanes..*next))
        })
    }
}
