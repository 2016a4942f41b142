//! One value of a column for each node or edge, from all the rows about it.

use std::cmp::Ordering;

use colo_query::{Usage, Value};

use crate::column::Cells;
use crate::files::Listing;
use crate::names::fold;
use crate::options::{ReadOptions, Rule};
use crate::report::{Error, Result, Warning, quote};

/// One column as it is gathered from listings.
pub(crate) struct Gathered<'a> {
    rule: Option<Rule>,
    pub(crate) values: Vec<Value>,
    /// For the rules min and max, the number by which each value is ranked.
    ranks: Vec<f64>,
    /// The listing, column and row of each subject's first cell.
    origins: Vec<Option<(&'a Listing, usize, usize)>>,
}

impl<'a> Gathered<'a> {
    pub(crate) fn new(rule: Option<Rule>, subjects: usize) -> Self {
        let ranked = if matches!(rule, Some(Rule::Min | Rule::Max)) { subjects } else { 0 };
        Self {
            rule,
            values: vec![Value::Null; subjects],
            ranks: vec![0.0; ranked],
            origins: vec![None; subjects],
        }
    }

    /// The subjects that have had no row with this column.
    pub(crate) fn unseen(&self) -> impl Iterator<Item = usize> {
        (0..self.origins.len()).filter(|subject| self.origins[*subject].is_none())
    }

    /// `cells` are a column of `listing`.
    pub(crate) fn add(
        &mut self,
        listing: &'a Listing,
        cells: Cells<'_>,
        usage: Usage,
        options: &ReadOptions,
        warnings: &mut Vec<Warning>,
    ) -> Result<()> {
        let values = cells.read(usage, options, warnings)?;
        let numbers = self.numbers(cells, usage, options)?;
        let mut repeated = vec![false; self.values.len()];
        for (row, (&subject, value)) in listing.subjects.iter().zip(values).enumerate() {
            let here = (listing, cells.column, row);
            let (is_first, kept) = (self.origins[subject].is_none(), &mut self.values[subject]);
            let first = *self.origins[subject].get_or_insert(here);
            match self.rule {
                None if is_first => *kept = value,
                None if *kept != value => return Err(undecided(first, here, "with other data")),
                // Equal minutes are no less two meetings than unequal ones.
                None if matches!(value, Value::Number(number) if number != 0.0)
                    && listing.repeats_are_events
                    && (std::mem::replace(&mut repeated[subject], true)
                        || !mirrors(first, here)) =>
                {
                    return Err(undecided(first, here, "and may have met twice"));
                }
                None => {}
                Some(_) if value == Value::Null => {}
                Some(Rule::First) if *kept != Value::Null => {}
                Some(Rule::First | Rule::Last) => *kept = value,
                Some(Rule::Sum) => *kept = Value::Number(tidy_sum(number(kept), numbers[row])),
                Some(rule) => {
                    let better = if rule == Rule::Min { Ordering::Less } else { Ordering::Greater };
                    if *kept == Value::Null
                        || numbers[row].total_cmp(&self.ranks[subject]) == better
                    {
                        (*kept, self.ranks[subject]) = (value, numbers[row]);
                    }
                }
            }
        }
        Ok(())
    }

    /// The cells as numbers, for the rules that add or rank them.
    fn numbers(&self, cells: Cells<'_>, usage: Usage, options: &ReadOptions) -> Result<Vec<f64>> {
        let Some(rule @ (Rule::Sum | Rule::Min | Rule::Max)) = self.rule else {
            return Ok(Vec::new());
        };
        let read_as = match usage {
            Usage::Text | Usage::Any => cells.ordered_usage(),
            usage => Some(usage),
        };
        let problem = match (rule, read_as) {
            (_, None) => "holds text, which has no sum and no order; use first or last",
            (Rule::Sum, Some(Usage::Date)) => "holds dates, which have no sum; use min or max",
            (Rule::Sum, Some(Usage::Bool)) => {
                "is read as true or false; use max for any, or min for all"
            }
            (_, Some(usage)) => {
                return Ok(cells
                    .read(usage, options, &mut Vec::new())?
                    .iter()
                    .map(number)
                    .collect());
            }
        };
        Err(Error::in_file(
            &cells.table.path,
            format!("--combine: column {} {problem}", cells.name()),
        ))
    }
}

/// In the order of the values, and 0 for none.
fn number(value: &Value) -> f64 {
    match value {
        Value::Number(number) => *number,
        Value::Bool(truth) => f64::from(*truth),
        Value::Date(date) => f64::from(date.year()) * 400.0 + f64::from(date.day_of_year()),
        Value::Null | Value::Text(_) => 0.0,
    }
}

/// Ten times 0.1 must not fall short of 1, as it is then rounded down.
fn tidy_sum(a: f64, b: f64) -> f64 {
    let sum = a + b;
    if sum.fract() == 0.0 { sum } else { format!("{sum:.13e}").parse().unwrap_or(sum) }
}

/// Whether a row only lists an earlier one's pair the other way round. Its cells are then the same, but
/// for their order and for a row's number.
fn mirrors(
    (earlier, _, first): (&Listing, usize, usize),
    (listing, _, row): (&Listing, usize, usize),
) -> bool {
    let cells = |Listing { table, .. }: &Listing, row| {
        let columns = (0..table.names.len())
            .filter(|at| !["", "id", "index"].contains(&&*fold(&table.names[*at])));
        let mut cells = Vec::from_iter(columns.map(|column| table.text(row, column).to_owned()));
        cells.sort();
        cells
    };
    earlier.table.text(first, earlier.id_columns[0])
        != listing.table.text(row, listing.id_columns[0])
        && cells(earlier, first) == cells(listing, row)
}

fn undecided(first: (&Listing, usize, usize), again: (&Listing, usize, usize), why: &str) -> Error {
    let ((earlier, first_column, first_row), (Listing { table, id_columns, .. }, column, row)) =
        (first, again);
    let what = match id_columns.iter().map(|&id| quote(table.text(row, id))).collect::<Vec<_>>()[..]
    {
        [ref from, ref to] => format!("the pair {from} and {to}"),
        ref id => format!("the id {}", id.concat()),
    };
    let file = match earlier.table.path == table.path {
        true => String::new(),
        false => format!(" of {}", earlier.table.path.display()),
    };
    let name = &table.names[column];
    let message = format!(
        "{what} is also on line {}{file}, {why}: {} is {} there and {} here; say which \
         counts with --combine {}=sum, min, max, first or last",
        earlier.table.line(first_row),
        quote(name),
        quote(earlier.table.text(first_row, first_column)),
        quote(table.text(row, column)),
        if name.chars().all(|c| c.is_alphanumeric() || c == '_') {
            name.clone()
        } else {
            quote(name)
        },
    );
    Error::at(&table.path, table.line(row), message)
}
