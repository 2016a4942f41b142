//! The days on which each pair met, for a query that takes only recent contacts.

use colo_query::{Date, Query, Usage, Value};

use crate::column::Cells;
use crate::files::{Files, Listing};
use crate::missing::Missing;
use crate::report::{Error, Result, Warning, count};

impl Files {
    /// For each edge, the date in each of its rows.
    pub(crate) fn days_met(
        &self,
        query: &Query,
        warnings: &mut Vec<Warning>,
    ) -> Result<Vec<Vec<Date>>> {
        let mut days = vec![Vec::new(); self.ends.len()];
        let name = match (&self.options.met_column, query.reads_days_met()) {
            (Some(name), true) => name,
            (None, true) => {
                return Err(Error::in_flags(
                    "the manifest has contacts.days, so name the column with the day on which a pair met in --met-column",
                ));
            }
            (name, false) => {
                let unused = "the manifest has no contacts.days, so every contact is taken";
                warnings.extend(name.as_ref().map(|_| Warning::on_flag("--met-column", unused)));
                return Ok(days);
            }
        };
        for Listing { table, subjects, .. } in &self.edges {
            let column = table.column(name, "--met-column names it")?;
            let missing = Missing::in_column(&table.names[column], &self.options);
            let values = Cells { table, column, missing: &missing }.read(
                Usage::Date,
                &self.options,
                warnings,
            )?;
            for (edge, value) in subjects.iter().zip(values) {
                if let Value::Date(date) = value {
                    days[*edge].push(date);
                }
            }
        }
        let undated = days.iter().filter(|days| days.is_empty()).count();
        let message = || format!("left out {} with no date", count(undated, "pair"));
        warnings.extend((undated > 0).then(|| Warning::on_flag("--met-column", message())));
        Ok(days)
    }
}
