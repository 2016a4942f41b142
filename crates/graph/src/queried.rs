//! From listings to the records that a query reads.

use std::sync::Arc;

use colo_query::inspect::Inspector;
use colo_query::{Cell, Column, Record, Usage, Value};

use crate::column::Cells;
use crate::combine::Gathered;
use crate::files::Listing;
use crate::missing::Missing;
use crate::names::fold;
use crate::options::{ReadOptions, Rule};
use crate::report::{Error, Result, Warning, count, quote};

/// The listings of nodes, or of edges, under a query.
pub(crate) struct Queried<'a> {
    pub(crate) listings: &'a [Listing],
    /// For columns that none of those has.
    pub(crate) spare: &'a [Listing],
    /// How many nodes or edges they are about.
    pub(crate) subjects: usize,
    pub(crate) inspector: &'a Inspector<'a>,
    pub(crate) options: &'a ReadOptions,
}

impl Queried<'_> {
    pub(crate) fn records(&self, warnings: &mut Vec<Warning>) -> Result<Vec<Record>> {
        let columns = self.inspector.columns();
        let mut records: Vec<_> =
            (0..self.subjects).map(|_| Record::with_capacity(columns.len())).collect();
        for wanted in columns {
            let is_count = self
                .options
                .count_rows
                .as_ref()
                .is_some_and(|name| fold(name) == fold(&wanted.name));
            let values = match is_count {
                true => self.rows_each().into_iter().map(Value::from).collect(),
                false => self.gather(wanted, warnings)?,
            };
            let name = Arc::<str>::from(wanted.name.as_str());
            for (record, value) in records.iter_mut().zip(values) {
                record.set(name.clone(), value);
            }
        }
        Ok(records)
    }

    /// How many rows each subject has.
    pub(crate) fn rows_each(&self) -> Vec<u32> {
        let mut rows = vec![0; self.subjects];
        self.listings
            .iter()
            .flat_map(|listing| &listing.subjects)
            .for_each(|&subject| rows[subject] += 1);
        rows
    }

    fn gather(&self, wanted: &Column, warnings: &mut Vec<Warning>) -> Result<Vec<Value>> {
        let readers: Vec<_> = wanted.attributes.iter().map(|name| quote(name)).collect();
        let advice = format!("the manifest reads it for {}", readers.join(" and "));
        let has_it = |listing: &&Listing| listing.table.has_column(&wanted.name);
        let (mut with, without): (Vec<_>, Vec<_>) = self.listings.iter().partition(has_it);
        if with.is_empty() {
            with.extend(self.spare.iter().filter(has_it));
        }
        if with.is_empty() && without.is_empty() {
            let name = quote(&wanted.name);
            return Err(Error::in_flags(format!(
                "give a file with the column {name} to --nodes; {advice}"
            )));
        }
        let mut gathered = Gathered::new(self.rule(wanted), self.subjects);
        // If none has it, the first says so.
        for listing in if with.is_empty() { &without } else { &with } {
            let (table, column) = (&listing.table, listing.table.column(&wanted.name, &advice)?);
            if listing.id_columns.contains(&column) {
                let name = quote(&table.names[column]);
                let message = format!("column {name} holds ids, which no query can read; {advice}");
                return Err(Error::in_file(&table.path, message));
            }
            let mut missing = Missing::in_column(&table.names[column], self.options);
            missing.meant = self.inspector.texts(&wanted.name);
            let cells = Cells { table, column, missing: &missing };
            let usage = match wanted.usage {
                Usage::Any if self.may_be_compared(wanted) => cells.apparent_usage(),
                usage => usage,
            };
            gathered.add(listing, cells, usage, self.options, warnings)?;
        }
        let unseen: Vec<_> = gathered.unseen().collect();
        for Listing { table, subjects, .. } in without {
            let rows =
                subjects.iter().filter(|subject| unseen.binary_search(subject).is_ok()).count();
            let message = format!(
                "no column {}{}, so it is missing in {}{}",
                quote(&wanted.name),
                table.suggestion(&wanted.name),
                count(rows, "row"),
                what_nothing_gives(self.inspector, |name| self.reads_only(name, wanted))
            );
            warnings.extend((rows > 0).then(|| Warning::in_file(&table.path, message)));
        }
        Ok(gathered.values)
    }

    fn rule(&self, column: &Column) -> Option<Rule> {
        let mut rules = self.options.combine.iter();
        rules
            .find(|combine| fold(&combine.column) == fold(&column.name))
            .map(|combine| combine.rule)
    }

    /// The columns from which an attribute is derived.
    pub(crate) fn columns_of(&self, attribute: &str) -> impl Iterator<Item = &Column> {
        self.inspector
            .columns()
            .iter()
            .filter(move |column| column.attributes.iter().any(|name| name == attribute))
    }

    fn reads_only(&self, attribute: &str, column: &Column) -> bool {
        self.columns_of(attribute).eq([column])
    }

    /// Whether an attribute reads this column together with another, as in `onset < discharged`.
    /// The query cannot tell what the two hold, so their cells have to.
    fn may_be_compared(&self, column: &Column) -> bool {
        column.attributes.iter().any(|attribute| !self.reads_only(attribute, column))
    }
}

/// A clause on the attributes that have a value although their columns are missing, as
/// `onset IS NOT NULL` has.
pub(crate) fn what_nothing_gives(
    inspector: &Inspector<'_>,
    is_wanted: impl Fn(&str) -> bool,
) -> String {
    let values = inspector
        .of_nothing()
        .into_iter()
        .filter(|(name, cell)| *cell != Cell::Null && is_wanted(name));
    let values: Vec<_> = values
        .map(|(name, cell)| format!("{} is {}", quote(name), cell.to_string().escape_debug()))
        .collect();
    match values.is_empty() {
        true => String::new(),
        false => format!(", for which attribute {}, and not missing", values.join(" and ")),
    }
}
