//! The SQL evaluated row by row, with no privacy at all.

use std::collections::BTreeMap;

use crate::{
    answer::Answer,
    expr::{Bits, is_true},
    pair::Side,
    plan::Plan,
    preprocess::Attributes,
    query::Query,
    statement::BoundSelect,
    syntax::Source,
};

/// The true sums behind an answer, from everybody's data.
pub struct Sums<'q> {
    plan: &'q Plan,
    /// A list for each group.
    sums: Vec<Vec<i128>>,
}

impl<'q> Sums<'q> {
    /// Adds up `pairs`, as [`Query::evaluate`] takes them, for `neigh(1)`, and `devices` for `neigh(0)`.
    pub fn over<'a>(
        query: &'q Query,
        pairs: impl IntoIterator<Item = (&'a Attributes, &'a Attributes, &'a Attributes)>,
        devices: impl IntoIterator<Item = &'a Attributes>,
    ) -> Self {
        let plan = query.plan();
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
        let mut row = layout.empty_row();
        for device in devices {
            device.copy_to(&mut row[layout.node(Side::This)]);
            add(&mut overall, &row, true);
            if *source == Source::Devices {
                add_to_group(&row);
            }
        }
        for (this, neighbor, edge) in pairs.into_iter().filter(|_| *source == Source::Pairs) {
            this.copy_to(&mut row[layout.node(Side::This)]);
            neighbor.copy_to(&mut row[layout.node(Side::Neighbor)]);
            layout.set_edge(&mut row, edge, Side::This);
            add_to_group(&row);
        }
        for totals in &mut totals {
            totals.iter_mut().zip(&overall).for_each(|(total, overall)| *total += overall);
        }
        Self { plan, sums: totals }
    }

    /// The true answer.
    pub fn exact(&self) -> Answer {
        self.plan.reading().answer_from_sums(|group| self.sums[group].clone(), None)
    }

    /// The true answer of a population `scale` times as large and otherwise alike, with the error
    /// bars that noise would give it. `sigmas` has its deviation on each lane.
    pub fn forecast(&self, scale: f64, sigmas: &[f64]) -> Answer {
        let scaled = |&sum: &i128| (sum as f64 * scale).round() as i128;
        let sums_of = |group: usize| self.sums[group].iter().map(scaled).collect();
        self.plan.reading().answer_from_sums(sums_of, Some(sigmas))
    }
}
