//! From ids to the numbers of devices.

use std::collections::HashMap;

use crate::missing::{Missing, is_usual};
use crate::names::fold;
use crate::number;
use crate::options::{Decimal, ReadOptions};
use crate::report::{Error, Occurrences, Result, Warning, count, quote};
use crate::table::Table;

/// The devices found so far.
#[derive(Default)]
pub(crate) struct Devices {
    pub(crate) ids: Vec<String>,
    /// How many are in a node file. They come first.
    pub(crate) listed: usize,
    index: HashMap<String, usize>,
    /// Devices by the whole number that their id spells; `None` where several spell one.
    by_number: HashMap<i64, Option<usize>>,
    /// Ids that were taken for another spelling of a number, with the first of them.
    respelt: (Occurrences, String),
}

impl Devices {
    /// The device of each row of a node file.
    pub(crate) fn list(
        &mut self,
        table: &Table,
        column: usize,
        options: &ReadOptions,
        warnings: &mut Vec<Warning>,
    ) -> Result<Vec<usize>> {
        let (missing, earlier) = (Missing::in_column(&table.names[column], options), self.listed);
        let (mut devices, mut nameless) =
            (Vec::with_capacity(table.rows()), Occurrences::default());
        for row in 0..table.rows() {
            let id = table.text(row, column);
            if missing.may_be_name(id) && !self.index.contains_key(id) {
                let message =
                    format!("took {} for a name; if it is none, delete the row", quote(id));
                warnings.push(Warning::at(&table.path, table.line(row), message));
            } else if table.is_spreadsheet_error(id) {
                return Err(missing_id(table, row, column));
            } else if missing.covers(id) && !missing.may_be_name(id) {
                nameless.add(row);
                devices.push(self.add_apart());
                continue;
            }
            // Within one node file, 7 and 7.0 are two people.
            devices.push(self.find_or_add(id, row, earlier));
        }
        if let Some(first) = nameless.first_row {
            let has_id = |row: usize| !missing.covers(table.text(row, column));
            if let Some(row) = row_of_notes(table, has_id) {
                return Err(missing_id(table, row, column));
            }
            let message = format!(
                "the id in column {} is missing, so the row is a person whom nobody names ({})",
                quote(&table.names[column]),
                count(nameless.count, "such row")
            );
            let has_column = !table.names[column].is_empty();
            warnings
                .extend(has_column.then(|| Warning::at(&table.path, table.line(first), message)));
        }
        self.listed = self.ids.len();
        warnings.extend(self.take_respellings(table));
        Ok(devices)
    }

    /// A new device, which no id in a file finds.
    pub(crate) fn add_apart(&mut self) -> usize {
        // Cells are trimmed, so none starts with a space.
        self.ids.push(format!(" device {}", self.ids.len() + 1));
        self.ids.len() - 1
    }

    /// The device with this id. A program may have turned 12 into 12.0 or 1.2E+01 in one column, so
    /// one of the first `among` devices that has the same number will do. 012 is not 12.
    pub(crate) fn find_or_add(&mut self, id: &str, row: usize, among: usize) -> usize {
        if let Some(&device) = self.index.get(id) {
            return device;
        }
        let (number, new) = (whole_number(id), self.ids.len());
        let same = number.and_then(|number| *self.by_number.get(&number)?);
        let device = same.filter(|device| *device < among).unwrap_or(new);
        self.index.insert(id.to_owned(), device);
        if device == new {
            self.ids.push(id.to_owned());
            if let Some(number) = number {
                self.by_number.entry(number).and_modify(|only| *only = None).or_insert(Some(new));
            }
        } else {
            if self.respelt.0.count == 0 {
                self.respelt.1 = format!("took {} for {}", quote(id), quote(&self.ids[device]));
            }
            self.respelt.0.add(row);
        }
        device
    }

    /// Of the ids respelt since the last call, which were all in `table`.
    pub(crate) fn take_respellings(&mut self, table: &Table) -> Option<Warning> {
        let (tally, first) = std::mem::take(&mut self.respelt);
        let message = format!("{first}, the same number ({})", count(tally.count, "id"));
        Some(Warning::at(&table.path, table.line(tally.first_row?), message))
    }

    /// Whether a node file has this id, in any spelling.
    pub(crate) fn is_listed(&self, id: &str) -> bool {
        let by_number = || *self.by_number.get(&whole_number(id)?)?;
        self.index.get(id).copied().or_else(by_number).is_some_and(|device| device < self.listed)
    }

    /// A clause on a listed id that is nearly `id`, if there is one.
    pub(crate) fn hint(&self, id: &str) -> String {
        let loosely = |id: &str| fold(id).trim_start_matches('0').to_owned();
        let wanted = loosely(id);
        match self.ids[..self.listed].iter().find(|id| loosely(id) == wanted) {
            Some(similar) => format!(", which has {} (ids are compared as text)", quote(similar)),
            None => String::new(),
        }
    }
}

/// A row with no id that holds units, notes or totals, and no person.
fn row_of_notes(table: &Table, has_id: impl Fn(usize) -> bool) -> Option<usize> {
    let (named, nameless): (Vec<_>, Vec<_>) = (0..table.rows()).partition(|row| has_id(*row));
    let is_figure =
        |text: &str| text.trim_start_matches('-').starts_with(|c: char| c.is_ascii_digit());
    let odd_in = |column: usize| {
        let cell = |row: &usize| table.text(*row, column);
        let filled = || named.iter().map(cell).filter(|text| !text.is_empty() && !is_usual(text));
        let has_figures = filled().next().is_some() && filled().all(is_figure);
        let numbers = filled().filter_map(|text| text.parse::<f64>().ok()).filter(|it| *it != 0.0);
        let sum = (numbers.clone().count() > 1).then(|| numbers.sum::<f64>());
        nameless.iter().copied().find(|row| {
            let text = cell(row);
            is_total(text)
                || (has_figures && !text.is_empty() && !is_usual(text) && !is_figure(text))
                || (row + 1 == table.rows() && sum.is_some() && text.parse().ok() == sum)
        })
    };
    (0..table.names.len()).filter_map(odd_in).min()
}

pub(crate) fn is_total(text: &str) -> bool {
    ["total", "totals", "grandtotal", "sum"].contains(&&*fold(text))
}

/// The value of an id written as 12, 12.0 or 1.2E+01, if a program can hold it exactly.
pub(crate) fn whole_number(id: &str) -> Option<i64> {
    let id: String = id.chars().map(number::plain).collect();
    if let Ok(number) = id.parse::<i64>() {
        return (number.to_string() == id).then_some(number);
    }
    let is_formatted = id.ends_with(".0") || id.contains("E+") || id.contains("e+");
    let number = number::parse(&id, Decimal::Point).filter(|_| is_formatted)?;
    (number.fract() == 0.0 && number.abs() < 1e15).then_some(number as i64)
}

pub(crate) fn missing_id(table: &Table, row: usize, column: usize) -> Error {
    let (name, text) = (quote(&table.names[column]), table.text(row, column));
    let state = if text.is_empty() { "empty".to_owned() } else { quote(text) };
    let message = format!(
        "the id in column {name} is missing ({state}); fill it in, or delete the row if it holds \
         units, notes or totals"
    );
    Error::at(&table.path, table.line(row), message)
}
