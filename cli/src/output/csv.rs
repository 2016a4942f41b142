//! Results as CSV.

use colo_graph::csv_cell;
use colo_protocol::{QueryResult, RunResult};
use colo_query::{Cell, Uncertainty};

const SPREAD: [&str; 3] = ["std dev", "95% low", "95% high"];
const ABOUT: [&str; 2] = ["devices counted", "coverage"];

/// A row for each group. Unless it is exact, each value gets three more columns: its deviation and its
/// interval. Every row ends with the devices that were counted, and the coverage.
pub(super) fn wide(result: &QueryResult) -> anyhow::Result<String> {
    let answer = &result.answer;
    let spread_columns =
        answer.keys..if answer.uncertainty.is_some() { answer.columns.len() } else { 0 };
    let mut header = answer.columns.clone();
    for column in spread_columns.clone() {
        header.extend(SPREAD.map(|part| format!("{} {part}", answer.columns[column])));
    }
    header.extend(ABOUT.map(String::from));
    let rows = answer.rows.iter().enumerate().map(|(number, row)| {
        let spreads =
            spread_columns.clone().flat_map(|column| spread(answer.spread(number, column)));
        row.iter().map(text).chain(spreads).chain(about(result)).collect()
    });
    written(&header, rows)
}

/// A row for each value on each date, and one with no value for a date that was missed. Each key of any
/// table has a column.
pub(super) fn tidy(dates: &[RunResult]) -> anyhow::Result<String> {
    let mut keys = Vec::new();
    for QueryResult { answer, .. } in dates.iter().flat_map(|run| run.tables.values()) {
        for key in key_names(&answer.columns, answer.keys) {
            if !keys.contains(&key) {
                keys.push(key);
            }
        }
    }
    let own = |names: &[&str]| Vec::from_iter(names.iter().map(|name| (*name).to_owned()));
    let header = [
        own(&["date", "table"]),
        keys.clone(),
        own(&["column", "value"]),
        own(&SPREAD),
        own(&ABOUT),
    ]
    .concat();
    let mut rows = Vec::new();
    for run in dates {
        let date = run.date.map(|date| date.to_string()).unwrap_or_default();
        if run.tables.is_empty() {
            rows.push([vec![date.clone()], vec![String::new(); header.len() - 1]].concat());
        }
        for (table, result @ QueryResult { answer, .. }) in &run.tables {
            let names = key_names(&answer.columns, answer.keys);
            for (number, row) in answer.rows.iter().enumerate() {
                let key = |key: &String| {
                    names
                        .iter()
                        .zip(row)
                        .find(|(name, _)| *name == key)
                        .map_or(String::new(), |(_, cell)| text(cell))
                };
                for (column, (name, cell)) in
                    answer.columns.iter().zip(row).enumerate().skip(answer.keys)
                {
                    let start = [date.clone(), csv_cell(table).to_string()]
                        .into_iter()
                        .chain(keys.iter().map(key));
                    let value = [csv_cell(name).to_string(), text(cell)];
                    rows.push(
                        start
                            .chain(value)
                            .chain(spread(answer.spread(number, column)))
                            .chain(about(result))
                            .collect(),
                    );
                }
            }
        }
    }
    written(&header, rows)
}

/// No two are alike, and none is that of another column of [`tidy`].
fn key_names(columns: &[String], keys: usize) -> Vec<String> {
    let (own, mut names) =
        ([&["date", "table", "column", "value"][..], &SPREAD, &ABOUT].concat(), Vec::new());
    for mut name in columns.iter().take(keys).cloned() {
        while own.contains(&&*name) || names.contains(&name) {
            name += " (key)";
        }
        names.push(name);
    }
    names
}

fn text(cell: &Cell) -> String {
    match cell {
        Cell::Null => String::new(),
        Cell::Text(text) => csv_cell(text).to_string(),
        other => other.to_string(),
    }
}

fn spread(spread: Option<&Uncertainty>) -> [String; 3] {
    let interval = spread.and_then(|spread| spread.interval);
    [spread.map(|it| it.std_dev), interval.map(|it| it[0]), interval.map(|it| it[1])].map(number)
}

fn about(result: &QueryResult) -> [String; 2] {
    [result.devices.to_string(), number(result.coverage.and_then(|coverage| coverage.share))]
}

fn number(number: Option<f64>) -> String {
    number.map_or_else(String::new, |number| number.to_string())
}

fn written(
    header: &[String],
    rows: impl IntoIterator<Item = Vec<String>>,
) -> anyhow::Result<String> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(header.iter().map(|name| csv_cell(name).to_string()))?;
    rows.into_iter().try_for_each(|row| writer.write_record(row))?;
    Ok(String::from_utf8(writer.into_inner()?)?)
}

#[cfg(test)]
mod tests {
    use colo_protocol::{Day, Turnout};
    use colo_query::{Answer, Coverage};

    use super::*;

    fn result(key: &str) -> QueryResult {
        let rows = vec![vec![Cell::Text("=1+1".into()), Cell::Number(-3.0)]];
        let answer =
            Answer { columns: vec![key.into(), "n".into()], keys: 1, rows, ..Answer::default() };
        let coverage = Some(Coverage::of_share([4.0, 3.0], 0.0));
        QueryResult {
            answer,
            devices: 9,
            turnout: Turnout::default(),
            coverage,
            left_out: Vec::new(),
        }
    }

    #[test]
    fn text_in_csv_is_never_a_formula_and_numbers_stay_numbers() {
        assert_eq!(
            wide(&result("@key")).unwrap(),
            "'@key,n,devices counted,coverage\n'=1+1,-3,9,0.75\n"
        );
    }

    #[test]
    fn tidy_rows_keep_each_key_in_its_own_column_and_show_a_missed_date() {
        let tables = [("+a".into(), result("date")), ("b".into(), result("place"))].into();
        let dates = [
            RunResult { date: Some(Day(0)), tables, ..RunResult::default() },
            RunResult::missed(Day(1), None),
        ];
        let expected = "date,table,date (key),place,column,value,std dev,95% low,95% high,devices counted,coverage\n\
                        1970-01-01,'+a,'=1+1,,n,-3,,,,9,0.75\n\
                        1970-01-01,b,,'=1+1,n,-3,,,,9,0.75\n\
                        1970-01-02,,,,,,,,,,\n";
        assert_eq!(tidy(&dates).unwrap(), expected);
    }
}
