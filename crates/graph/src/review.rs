//! Reports what would otherwise happen to the data without a word.

use std::collections::BTreeMap;

use colo_query::inspect::Change;
use colo_query::{Column, Direction, NoteKind, Query, Record, Value};

use crate::files::{Files, Listing};
use crate::names::{closest, fold};
use crate::options::Rule;
use crate::queried::Queried;
use crate::report::{Error, Occurrences, Result, Warning, count, quote};
use crate::table::Table;

/// Of what PreProcess will change once the records are on devices. Edges have no `contacts`.
pub(crate) fn review(
    source: &Queried<'_>,
    records: &[&Record],
    contacts: &[Vec<(&Record, Direction)>],
    warnings: &mut Vec<Warning>,
) -> Result<()> {
    let mut tallies = BTreeMap::<_, Occurrences>::new();
    let mut is_listed = vec![false; records.len()];
    let listings = || source.listings.iter().chain(source.spare);
    listings().flat_map(|listing| &listing.subjects).for_each(|subject| is_listed[*subject] = true);
    for (subject, record) in records.iter().enumerate().filter(|(subject, _)| is_listed[*subject]) {
        for change in
            source.inspector.changes(record, contacts.get(subject).map_or(&[], Vec::as_slice))
        {
            tallies.entry(change).or_default().add(subject);
        }
    }
    let rows_each = if tallies.is_empty() { Vec::new() } else { source.rows_each() };
    for ((name, change), tally) in tallies {
        let Some(subject) = tally.first_row else { continue };
        let place = |listing: &Listing| listing.subjects.iter().position(|about| *about == subject);
        let mut places = listings().filter_map(|listing| Some((&listing.table, place(listing)?)));
        let Some((table, row)) = places.next() else { continue };
        let cell = |column: &Column| match table.column(&column.name, "") {
            Ok(found) if rows_each[subject] == 1 => table.text(row, found).to_owned(),
            _ => spelling(records[subject].get(&column.name)),
        };
        let cells: Vec<_> =
            source.columns_of(name).map(|column| (&column.name, cell(column))).collect();
        let show =
            |(name, text): &(&String, String)| format!("{} = {}", name.escape_debug(), quote(text));
        let (attribute, inputs) =
            (quote(name), cells.iter().map(show).collect::<Vec<_>>().join(", "));
        let beyond = source.inspector.fate(name).unwrap_or("only compared");
        let fate = match change {
            Change::Noted(NoteKind::Beyond) => &format!("outside its range, {beyond}"),
            Change::TakenByElse => "that an ELSE makes of missing data",
            Change::Noted(NoteKind::Clamped) => "outside its range, clamped",
            Change::Noted(NoteKind::OutOfRange) => "outside its range, taken as missing",
            Change::Noted(NoteKind::NotInEnum) => "not among its listed values, taken as missing",
            Change::RoundedDown => "with a fraction, rounded down",
            Change::Noted(NoteKind::Unreadable) => {
                let message = format!(
                    "attribute {attribute} cannot be worked out from {inputs}; write numbers as \
                     1234.5, dates as 2020-01-31 and bools as true or false"
                );
                return Err(Error::at(&table.path, table.line(row), message));
            }
        };
        let values = count(tally.count, "value");
        let mut message = format!("attribute {attribute} has {values} {fate}");
        message.extend((!cells.is_empty()).then(|| format!("; here {inputs}")));
        if change == Change::RoundedDown {
            message += "; in its expr, multiply for a finer unit, or write floor() or ROUND()";
        } else if change == Change::TakenByElse {
            message += "; write one more WHEN in place of the ELSE, and they stay missing";
        } else if let [(column, cell)] = &cells[..]
            && let Some(close) = closest(cell, source.inspector.texts(column).listed)
        {
            message += &format!(" (the manifest has {})", quote(close));
        }
        warnings.push(Warning::at(&table.path, table.line(row), message));
    }
    Ok(())
}

fn spelling(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::Bool(truth) => truth.to_string(),
        Value::Number(number) => number.to_string(),
        Value::Text(text) => text.clone(),
        Value::Date(date) => date.to_string(),
    }
}

/// Of flags that name a column, and may have missed it.
pub(crate) fn review_flags(files: &Files, query: &Query) -> Result<Vec<Warning>> {
    let (options, mut warnings) = (&files.options, Vec::new());
    let tables = || files.edges.iter().chain(&files.nodes).map(|listing| &listing.table);
    let is_among = |name: &str, columns: &[Column]| {
        columns.iter().any(|column| fold(&column.name) == fold(name))
    };
    for (place, combine) in options.combine.iter().enumerate() {
        let name = &combine.column;
        if !tables().any(|table| table.has_column(name)) {
            tables().try_for_each(|table| table.column(name, "--combine names it").map(drop))?;
        } else if options.combine[..place].iter().any(|other| fold(&other.column) == fold(name)) {
            return Err(Error::in_flags(format!("--combine names {} twice", quote(name))));
        }
    }
    if let Some(name) = &options.count_rows {
        if let Some(table) = tables().find(|table| table.has_column(name)) {
            let message = format!(
                "there is a column {} already; give --count-rows another name",
                quote(name)
            );
            return Err(Error::in_file(&table.path, message));
        } else if !is_among(name, query.edge_columns()) && !is_among(name, query.node_columns()) {
            warnings.push(Warning::on_flag(
                "--count-rows",
                format!("no attribute reads {}", quote(name)),
            ));
        }
    }
    for given in &options.missing {
        let is_cell = |table: &Table| {
            (0..table.rows())
                .any(|row| (0..table.names.len()).any(|column| table.text(row, column) == given))
        };
        let problem = match given.split_once('=') {
            Some((column, _)) if !tables().any(|table| table.has_column(column)) => {
                "names no column"
            }
            None if given.contains(',') => "is one spelling; give the flag once for each",
            _ => continue,
        };
        if !tables().any(is_cell) {
            warnings.push(Warning::on_flag("--missing", format!("{} {problem}", quote(given))));
        }
    }

    let summed = options.combine.iter().filter(|combine| combine.rule == Rule::Sum);
    let mut added_up = summed.map(|combine| &combine.column).chain(&options.count_rows);
    if let Some(name) = added_up.find(|name| is_among(name, query.edge_columns()))
        && files.directions.len() > 1
        && files.directions.iter().all(|direction| *direction == Direction::Both)
    {
        let message = format!(
            "every pair is listed both ways; if each row has its mirror image, {} counts everything twice",
            quote(name)
        );
        warnings.push(Warning::in_file(&files.edges[0].table.path, message));
    }
    Ok(warnings)
}
