//! The SQL evaluated row by row, with no privacy at all.

use std::collections::BTreeMap;

use crate::{
    answer::Answer,
    expr::{Bits, is_true},
    pair::Side,
    plan::StatementPlan,
    preprocess::Attributes,
    statement::BoundSelect,
    syntax::Source,
};

/// The true sums behind an answer, from everybody's data.
pub struct Sums<'q> {
    plan: &'q StatementPlan,
    /// A list for each group.
    sums: Vec<Vec<i128>>,
    /// What the plan's lanes would add up to.
    lanes: Vec<i64>,
}

impl<'q> Sums<'q> {
    /// Adds up `pairs`, as [`StatementPlan::evaluate`] takes them, for `neigh(1)`, and `devices` for `neigh(0)`.
    pub fn over<'a>(
        plan: &'q StatementPlan,
        pairs: impl IntoIterator<Item = (&'a Attributes, &'a Attributes, &'a Attributes)>,
        devices: impl IntoIterator<Item = &'a Attributes>,
    ) -> Self {
        let BoundSelect { layout, source, filter, keys, groups, sums, .. } = &*plan.statement;
        let positions: BTreeMap<_, _> = groups.iter().zip(0..).collect();
        let add = |totals: &mut [i128], row: &[f64], of_subquery: bool| {
            for (total, sum) in totals.iter_mut().zip(sums) {
                if sum.of_subquery == of_subquery {
                    // Compiling showed that the value is whole, and NULL casts to 0.
                    *total = total.saturating_add(sum.value.eval(row) as i128);
                }
            }
        };
        let mut overall = vec![0i128; sums.len()];
        let (mut totals, mut group) = (vec![overall.clone(); groups.len()], Vec::new());
        let mut add_to_group = |row: &[f64]| {
            if is_true(filter.eval(row)) {
                group.clear();
                group.extend(keys.iter().map(|key| Bits::of(key.expr.eval(row))));
                if let Some(&position) = positions.get(&group) {
                    let totals: &mut Vec<_> = &mut totals[position];
                    add(totals, row, false);
                }
            }
        };
        let (mut row, mut lanes) = (layout.empty_row(), vec![0; plan.reading().lanes()]);
        for device in devices {
            let own = lanes[plan.lane_bounds().len()..].iter_mut().zip(plan.own_values(device));
            own.for_each(|(total, value)| *total += i64::from(value));
            device.copy_to(&mut row[layout.node(Side::This)]);
            add(&mut overall, &row, true);
            if *source == Source::Devices {
                add_to_group(&row);
            }
        }
        for pair in pairs.into_iter().filter(|_| *source == Source::Pairs) {
            layout.set_pair(&mut row, pair);
            plan.add_pair(&row, &mut lanes);
            add_to_group(&row);
        }
        for totals in &mut totals {
            totals.iter_mut().zip(&overall).for_each(|(total, overall)| *total += overall);
        }
        Self { plan, sums: totals, lanes }
    }

    /// The answer over just these pairs and devices, by the SQL and not by the plan.
    pub fn exact(&self) -> Answer {
        self.plan.reading().answer_from_sums(&self.sums)
    }

    /// The total of each of the plan's lanes.
    pub fn lanes(&self) -> &[i64] {
        &self.lanes
    }
}
