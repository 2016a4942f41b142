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
};

/// The true sums behind an answer, from everybody's data.
pub struct Sums<'q> {
    plan: &'q Plan,
    /// A list for each group.
    sums: Vec<Vec<i128>>,
}

impl<'q> Sums<'q> {
    /// Adds up pairs as [`Query::evaluate`] takes them.
    pub fn over<'a>(
        query: &'q Query,
        pairs: impl IntoIterator<Item = (&'a Attributes, &'a Attributes, &'a Attributes)>,
    ) -> Self {
        let plan = query.plan();
        let BoundSelect { layout, filter, keys, groups, sums, .. } = &*plan.statement;
        let positions: BTreeMap<_, _> = groups.iter().zip(0..).collect();
        let mut totals = vec![vec![0i128; sums.len()]; groups.len()];
        let (mut row, mut group) = (layout.empty_row(), Vec::new());
        for (this, neighbor, edge) in pairs {
            this.copy_to(&mut row[layout.node(Side::This)]);
            neighbor.copy_to(&mut row[layout.node(Side::Neighbor)]);
            layout.set_edge(&mut row, edge, Side::This);
            if !is_true(filter.eval(&row)) {
                continue;
            }
            group.clear();
            group.extend(keys.iter().map(|key| Bits::of(key.expr.eval(&row))));
            let Some(&position) = positions.get(&group) else { continue };
            let totals: &mut Vec<_> = &mut totals[position];
            for (total, sum) in totals.iter_mut().zip(sums) {
                // Compiling showed that the value is whole, and NULL casts to 0.
                *total = total.saturating_add(sum.value.eval(&row) as i128);
            }
        }
        Self { plan, sums: totals }
    }

    /// The true answer.
    pub fn exact(&self) -> Answer {
        self.plan.answer_from_sums(&self.sums, None)
    }

    /// The true answer of a population `scale` times as large and otherwise alike, with the error
    /// bars that noise of deviation `sigma` on each lane would give it.
    pub fn forecast(&self, scale: f64, sigma: f64) -> Answer {
        let scaled = |sums: &Vec<i128>| {
            sums.iter().map(|&sum| (sum as f64 * scale).round() as i128).collect()
        };
        self.plan.answer_from_sums(&self.sums.iter().map(scaled).collect::<Vec<_>>(), Some(sigma))
    }
}
