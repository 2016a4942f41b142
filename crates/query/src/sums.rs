//! The SQL evaluated row by row, with no privacy at all.

use std::collections::BTreeMap;

use crate::{
    answer::Answer,
    expr::{Bits, is_true},
    pair::Side,
    plan::StatementPlan,
    preprocess::Attributes,
    statement::{BoundSelect, Histogram, Over},
    syntax::Source,
};

/// The true sums behind an answer, from everybody's data.
pub struct Sums<'q> {
    plan: &'q StatementPlan,
    /// A list for each group.
    sums: Vec<Vec<i128>>,
    /// What the plan's lanes would add up to.
    totals: Vec<i64>,
}

impl<'q> Sums<'q> {
    /// Adds up `pairs`, as [`StatementPlan::evaluate`] takes them, for `neigh(1)`, and `devices` for `neigh(0)`.
    pub fn over<'a>(
        plan: &'q StatementPlan,
        pairs: impl IntoIterator<Item = (&'a Attributes, &'a Attributes, &'a Attributes)>,
        devices: impl IntoIterator<Item = &'a Attributes>,
    ) -> Self {
        let statement @ BoundSelect { layout, source, groups, sums, .. } = &*plan.statement;
        let positions: BTreeMap<_, _> = groups.iter().zip(0..).collect();
        let mut all = Self {
            plan,
            sums: vec![vec![0; sums.len()]; groups.len()],
            totals: vec![0; plan.reading().totals()],
        };
        let (mut row, mut overall) = (layout.empty_row(), vec![0; sums.len()]);
        // Each device is compared with every group, so those that are alike are compared once.
        let mut alike = BTreeMap::<Vec<Bits>, i128>::new();
        let compares = sums.iter().any(|sum| matches!(sum.over, Over::Matching(_)));
        for device in devices {
            device.copy_to(&mut row[layout.node(Side::This)]);
            plan.add(Source::Devices, &row, &mut all.totals);
            add(statement, &Over::Devices, &row, &mut overall);
            if compares {
                *alike.entry(row.iter().copied().map(Bits::of).collect()).or_default() += 1;
            }
            if *source == Source::Devices {
                all.add_to_group(&row, &positions);
            }
        }
        for (device, count) in alike {
            all.add_where_it_matches(
                &Vec::from_iter(device.iter().map(|value| value.get())),
                count,
            );
        }
        for pair in pairs.into_iter().filter(|_| *source == Source::Pairs) {
            layout.set_pair(&mut row, pair);
            plan.add(Source::Pairs, &row, &mut all.totals);
            all.add_to_group(&row, &positions);
        }
        for sums in &mut all.sums {
            sums.iter_mut().zip(&overall).for_each(|(sum, overall)| *sum += overall);
        }
        all
    }

    fn add_to_group(&mut self, row: &[f64], positions: &BTreeMap<&Vec<Bits>, usize>) {
        let statement @ BoundSelect { filter, keys, histograms, .. } = &*self.plan.statement;
        let group = || Vec::from_iter(keys.iter().map(|key| Bits::of(key.expr.eval(row))));
        let Some(&position) = is_true(filter.eval(row)).then(|| positions.get(&group())).flatten()
        else {
            return;
        };
        add(statement, &Over::Group, row, &mut self.sums[position]);
        for Histogram { key, bins, first_sum } in histograms {
            let value = key.expr.eval(row) + 0.0;
            if let Ok(bin) = bins.binary_search_by(|bin| bin.get().total_cmp(&value)) {
                self.sums[position][first_sum + bin] += 1;
            }
        }
    }

    fn add_where_it_matches(&mut self, device: &[f64], count: i128) {
        let BoundSelect { groups, sums, .. } = &*self.plan.statement;
        for (number, sum) in sums.iter().enumerate() {
            let Over::Matching(condition) = &sum.over else { continue };
            let (mut row, value) =
                (device.to_vec(), count.saturating_mul(sum.value.eval(device) as i128));
            for (keys, sums) in groups.iter().zip(&mut self.sums) {
                row.splice(device.len().., keys.iter().map(|key| key.get()));
                if is_true(condition.eval(&row)) {
                    sums[number] = sums[number].saturating_add(value);
                }
            }
        }
    }

    /// The answer over just these pairs and devices, by the SQL and not by the plan.
    pub fn exact(&self) -> Answer {
        self.plan.reading().answer_from_sums(&self.sums)
    }

    /// Each of the plan's totals.
    pub fn totals(&self) -> &[i64] {
        &self.totals
    }
}

/// Adds a row to each of the sums that are `over` it.
fn add(statement: &BoundSelect, over: &Over, row: &[f64], sums: &mut [i128]) {
    for (total, sum) in sums.iter_mut().zip(&statement.sums).filter(|(_, sum)| sum.over == *over) {
        // Compiling showed that the value is whole, and NULL casts to 0.
        *total = total.saturating_add(sum.value.eval(row) as i128);
    }
}
