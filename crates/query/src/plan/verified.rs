//! What the verified protocol needs of a plan, beside its classes and tables.

use colo_primitives::LaneSet;

use super::Plan;
use crate::{answer::Answer, preprocess::Attributes};

/// The plan of a query that says `verified`. Lanes are numbered with the pair lanes first.
#[derive(Clone, Copy)]
pub struct VerifiedPlan<'p>(&'p Plan);

impl<'p> VerifiedPlan<'p> {
    /// Nothing, if `plan` is for the first protocol.
    pub fn of(plan: &'p Plan) -> Option<Self> {
        plan.is_verified.then_some(Self(plan))
    }

    /// The sets of the lanes that add up pairs. A lane that carries nothing has the bound 0.
    pub fn pair_sets(self) -> &'p [LaneSet] {
        match &self.0.pairs.sets[..] {
            [] => &[LaneSet { lanes: 1, bound: 0, reads_edge: false }],
            sets => sets,
        }
    }

    /// Those of the lanes that add up devices' own values.
    pub fn own_sets(self) -> Vec<LaneSet> {
        self.0.own.iter().flat_map(|part| part.sets.iter().copied()).collect()
    }

    /// What a device with these node attributes adds to each own lane.
    pub fn own_values(self, node: &Attributes) -> Vec<u32> {
        let lanes = self.0.own.iter().flat_map(|part| part.table(node, None));
        lanes.map(|lane| lane.weight).collect()
    }

    /// As [`Plan::answer`], with the noise's standard deviation on each lane.
    pub fn answer(self, totals: &[i64], sigmas: Option<&[f64]>) -> Answer {
        self.0.answer_from_totals(totals, sigmas)
    }
}
