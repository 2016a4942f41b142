//! Changes to a spec that lessen its noise, and that leave out none of some known data.

use crate::{
    expr::is_true, pair::Side, preprocess::Attributes, query::Query, spec::QuerySpec,
    syntax::Source,
};

/// A changed spec, and the change as its author would write it.
pub struct Narrowing {
    /// Such as `WHERE edge.minutes BETWEEN 0 AND 90`.
    pub change: String,
    /// It has not been compiled.
    pub spec: QuerySpec,
}

/// The least and the greatest of some values, passing over the missing ones.
#[derive(Clone, Copy)]
struct Seen([f64; 2]);

impl Seen {
    const NOTHING: Self = Self([f64::INFINITY, f64::NEG_INFINITY]);

    fn add(&mut self, value: f64) {
        self.0 = [self.0[0].min(value), self.0[1].max(value)];
    }

    fn range(self) -> Option<[i64; 2]> {
        (self.0[0] <= self.0[1]).then(|| [self.0[0].floor() as i64, self.0[1].ceil() as i64])
    }
}

impl Query {
    /// A narrower `WHERE` for each value that it adds up, and narrower ranges for its attributes. Each
    /// still holds all of `pairs` and `devices`, which are as [`Sums::over`](crate::Sums::over) takes them.
    /// A report has none.
    pub fn narrowings<'a>(
        &self,
        pairs: impl IntoIterator<Item = (&'a Attributes, &'a Attributes, &'a Attributes)>,
        devices: impl IntoIterator<Item = &'a Attributes>,
    ) -> Vec<Narrowing> {
        if !self.spec().queries.is_empty() {
            return Vec::new();
        }
        let statement = &self.statements()[0].statement;
        let (layout, mut row) = (statement.layout, statement.layout.empty_row());
        let mut inputs = vec![Seen::NOTHING; row.len()];
        let mut summed = vec![Seen::NOTHING; statement.summed.len()];
        let mut see = |row: &[f64], source| {
            inputs.iter_mut().zip(row).for_each(|(seen, value)| seen.add(*value));
            if source == statement.source && is_true(statement.filter.eval(row)) {
                let values = statement.summed.iter().map(|(_, value)| value.eval(row));
                summed.iter_mut().zip(values).for_each(|(seen, value)| seen.add(value));
            }
        };
        for device in devices {
            device.copy_to(&mut row[layout.node(Side::This)]);
            see(&row, Source::Devices);
        }
        for pair in pairs {
            layout.set_pair(&mut row, pair);
            see(&row, Source::Pairs);
        }
        let filters = statement.summed.iter().zip(summed).filter_map(|((text, _), seen)| {
            let [low, high] = seen.range()?;
            Some(self.also_where(&format!("{text} BETWEEN {low} AND {high}")))
        });
        filters.chain(self.with_ranges(&inputs)).collect()
    }

    fn also_where(&self, condition: &str) -> Narrowing {
        let (mut spec, place) =
            (self.spec().clone(), self.statements()[0].statement.filter_place.clone());
        let (change, filter) = match &spec.sql[place.clone()] {
            "" => (format!("WHERE {condition}"), format!(" WHERE {condition} ")),
            filter => (format!("AND {condition}"), format!("({filter}) AND {condition}")),
        };
        spec.sql.replace_range(place, &filter);
        Narrowing { change, spec }
    }

    /// `seen` has each position of a row.
    fn with_ranges(&self, seen: &[Seen]) -> Option<Narrowing> {
        let (mut spec, mut changes) = (self.spec().clone(), Vec::new());
        let declared = spec.node.values_mut().chain(spec.edge.values_mut());
        for (declared, (attribute, inputs)) in
            declared.zip(self.node_inputs().chain(self.edge_inputs()))
        {
            let Some(((min, max), [low, high])) =
                declared.min.zip(declared.max).zip(seen[inputs[0]].range())
            else {
                continue;
            };
            let (low, high) = (low.clamp(min, max), high.clamp(min, max));
            if (low, high) != (min, max) {
                (declared.min, declared.max) = (Some(low), Some(high));
                changes.push(format!("{}: {{min: {low}, max: {high}}}", attribute.name));
            }
        }
        (!changes.is_empty()).then(|| Narrowing { change: changes.join(", "), spec })
    }
}
