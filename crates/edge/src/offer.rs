//! What an offer holds: the two entries to which the fold shrinks each lane of a builder's table.

use colo_primitives::Lane;
use colo_snark::curve::bit;
use subtle::ConditionallySelectable;
use zeroize::Zeroizing;

use crate::Shape;
use crate::capsule::Form;

/// `T_l[0]` and `T_l[1] − T_l[0]`, for each lane in turn. `sigma` has a bit for each lane.
pub(crate) fn values(weights: &[u32], sigma: u64) -> Zeroizing<Vec<i64>> {
    let mut values = Zeroizing::new(Vec::with_capacity(2 * weights.len()));
    for (lane, &weight) in weights.iter().enumerate() {
        // T_l[x] = (x ⊕ σ_l)·w_l
        let first = i64::from(u32::conditional_select(&0, &weight, bit(sigma, lane)));
        let second = i64::from(weight).wrapping_sub(first);
        values.extend([first, second.wrapping_sub(first)]);
    }
    values
}

/// What an offer proves of its [`values`].
pub(crate) fn forms(shape: &Shape) -> Vec<Form> {
    let mut forms = Vec::new();
    for (lane, &limit) in shape.pair_bounds.iter().enumerate() {
        let (first, difference) = (2 * lane, 2 * lane + 1);
        // T_l[0], and T_l[1]
        forms.push(Form { constant: 0, terms: vec![(first, 1)], limit });
        forms.push(Form { constant: 0, terms: vec![(first, 1), (difference, 1)], limit });
    }
    for (set, lanes) in shape.set_lanes() {
        // W − Σ (T_l[0] + T_l[1])
        let terms = lanes.flat_map(|lane| [(2 * lane, -2), (2 * lane + 1, -1)]).collect();
        forms.push(Form { constant: set.bound, terms, limit: set.bound });
    }
    forms
}

/// Whether `table` has the shape's lanes and classes, and keeps each set's bound.
#[inline(never)] // So that the test of constant time can name it.
pub(crate) fn fits(shape: &Shape, table: &[Lane]) -> bool {
    let weight = |lane: usize| u64::from(table[lane].weight);
    table.len() == shape.pair_lanes()
        && table.iter().map(|lane| lane.selected.len()).eq(shape.lane_classes())
        && shape.set_lanes().all(|(set, lanes)| lanes.map(weight).sum::<u64>() <= set.bound.into())
}

/// The table that is worth nothing to anybody.
pub(crate) fn blank_table(shape: &Shape) -> Vec<Lane> {
    let blank = |classes| Lane { selected: vec![false; classes], weight: 0 };
    shape.lane_classes().into_iter().map(blank).collect()
}
