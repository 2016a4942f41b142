//! Results go to standard output, and progress and warnings to standard error.

mod plot;
mod progress;
mod table;

use std::fmt::Display;
use std::io::Write;

use colo_protocol::{QueryResult, Turnout};
use colo_query::Cell;
use colo_service::tell;
use serde_json::{Map, Value, json};

pub(crate) use plot::{Plot, canvas};
pub(crate) use progress::ProgressBars;
pub(crate) use table::{answer_table, columns, heading, inert, rounded, shown};

/// How an answer is written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Format {
    #[default]
    Table,
    Json,
    Csv,
}

/// How anything but an answer is written.
#[derive(Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Report {
    #[default]
    Table,
    Json,
}

/// Like `print!`, except that a closed pipe is an error and not a panic.
pub(crate) fn print(text: impl Display) -> anyhow::Result<()> {
    let mut stdout = std::io::stdout().lock();
    write!(stdout, "{text}")?;
    Ok(stdout.flush()?)
}

pub(crate) fn print_json(value: &impl serde::Serialize) -> anyhow::Result<()> {
    print(serde_json::to_string(value)? + "\n")
}

pub(crate) fn warn_all(warnings: impl IntoIterator<Item = impl Display>) {
    warnings.into_iter().for_each(|warning| tell!("warning: {warning}"));
}

/// Prints a result. JSON gets the fields of `extra` too, and a table gets `footer` below it.
pub(crate) fn print_answer(
    result: &QueryResult,
    format: Format,
    extra: Value,
    footer: &str,
) -> anyhow::Result<()> {
    match format {
        Format::Table => print(format!("{}\n{footer}", answer_table(&result.answer))),
        Format::Csv => print(csv(result)?),
        Format::Json => {
            let about = json!({
                "population": result.devices,
                "coverage": result.coverage,
                "account": result.account(),
                "warnings": result.warnings(),
            });
            let mut all = Map::new();
            for part in [serde_json::to_value(&result.answer)?, about, extra] {
                all.extend(serde_json::from_value::<Map<_, _>>(part)?);
            }
            print_json(&all)
        }
    }
}

/// Prints the answer of a live federation.
pub(crate) fn print_result(
    result: &QueryResult,
    format: Format,
    plot: &Plot,
) -> anyhow::Result<()> {
    let QueryResult { devices, turnout, left_out, .. } = result;
    let without = match left_out.is_empty() {
        true => String::new(),
        false => format!("The run went on without {}.\n", inert(&left_out.join(", "))),
    };
    let footer = format!(
        "{}{devices} devices were counted.\n{}{without}",
        senders(*turnout),
        account(result)
    );
    let extra = json!({"devices": devices, "turnout": turnout, "leftOut": left_out});
    print_answer(result, format, extra, &footer)?;
    warn_all(result.warnings());
    plot.draw(result, "", without.trim())
}

/// Lines on whom a result speaks of, and on what it left out.
pub(crate) fn account(result: &QueryResult) -> String {
    let uploads = result.turnout.invalid.zip(result.turnout.uploads);
    let invalid =
        uploads.map(|(invalid, all)| format!("Of {all} uploads, {invalid} were invalid."));
    result.account().into_iter().chain(invalid).map(|line| line + "\n").collect()
}

/// A sentence on how many devices sent in each round, if that is known.
fn senders(turnout: Turnout) -> String {
    let rounds = turnout.round1.zip(turnout.round2);
    rounds.map_or_else(String::new, |(first, second)| {
        format!("{first} devices sent in round 1, and {second} in round 2. ")
    })
}

/// Unless it is exact, each value gets three more columns: its deviation and its interval. Every row
/// ends with the devices that were counted, and the coverage.
fn csv(QueryResult { answer, devices, coverage, .. }: &QueryResult) -> anyhow::Result<String> {
    let mut header = answer.columns.clone();
    if answer.uncertainty.is_some() {
        for name in answer.columns.iter().skip(answer.keys) {
            header.extend(["std dev", "95% low", "95% high"].map(|part| format!("{name} {part}")));
        }
    }
    header.extend(["devices counted", "coverage"].map(String::from));
    let share = coverage.and_then(|it| it.share).map_or_else(String::new, |it| it.to_string());
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(header.iter().map(|name| colo_graph::csv_cell(name).to_string()))?;
    for (number, row) in answer.rows.iter().enumerate() {
        let cell = |cell: &Cell| match cell {
            Cell::Null => String::new(),
            Cell::Text(text) => colo_graph::csv_cell(text).to_string(),
            other => other.to_string(),
        };
        let mut record: Vec<_> = row.iter().map(cell).collect();
        for spread in
            answer.uncertainty.iter().filter_map(|all| all.get(number)).flatten().skip(answer.keys)
        {
            let interval = spread.as_ref().and_then(|spread| spread.interval);
            let parts = [
                spread.as_ref().map(|s| s.std_dev),
                interval.map(|i| i[0]),
                interval.map(|i| i[1]),
            ];
            record.extend(parts.map(|part| part.map_or_else(String::new, |part| part.to_string())));
        }
        record.extend([devices.to_string(), share.clone()]);
        writer.write_record(record)?;
    }
    Ok(String::from_utf8(writer.into_inner()?)?)
}

/// A size for people, such as `1.5 MiB`.
pub(crate) fn bytes(count: f64) -> String {
    let units = ["KiB", "MiB", "GiB", "TiB"].into_iter().zip(1..);
    let scaled = units.map(|(unit, power)| (count / 1024_f64.powi(power), unit));
    match scaled.take_while(|(value, _)| *value >= 1.0).last() {
        Some((value, unit)) => format!("{value:.1} {unit}"),
        None => format!("{count:.0} B"),
    }
}

/// A span of time for people, such as `12.5 ms`.
pub(crate) fn seconds(count: f64) -> String {
    match count {
        ..1e-3 => format!("{:.1} µs", count * 1e6),
        ..1.0 => format!("{:.1} ms", count * 1e3),
        ..120.0 => format!("{count:.2} s"),
        ..7200.0 => format!("{:.1} min", count / 60.0),
        _ => format!("{:.1} h", count / 3600.0),
    }
}

#[cfg(test)]
mod tests {
    use colo_query::Answer;

    use super::*;

    #[test]
    fn text_in_csv_is_never_a_formula_and_numbers_stay_numbers() {
        let rows = vec![vec![Cell::Text("=1+1".into()), Cell::Number(-3.0)]];
        let answer =
            Answer { columns: vec!["@key".into(), "n".into()], keys: 1, rows, ..Answer::default() };
        let coverage = Some(colo_query::Coverage::of_share([4.0, 3.0], 0.0));
        let result = QueryResult {
            answer,
            devices: 9,
            turnout: Turnout::default(),
            coverage,
            left_out: Vec::new(),
        };
        assert_eq!(csv(&result).unwrap(), "'@key,n,devices counted,coverage\n'=1+1,-3,9,0.75\n");
    }
}
