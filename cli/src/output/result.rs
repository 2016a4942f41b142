//! Results as text: of one statement, of a report, and of a series.

use colo_protocol::{QueryResult, RunResult, Turnout};
use colo_query::{Answer, Cell};
use serde_json::{Map, Value, json};

use super::{Format, Plot, answer_table, csv, inert, print, print_json, warn_all};

/// Prints a run's tables. JSON gets the fields of `extra` too, and a table gets `footer` below it.
pub(crate) fn print_answer(
    run: &RunResult,
    format: Format,
    extra: Value,
    footer: &str,
) -> anyhow::Result<()> {
    match (format, run.sole()) {
        (Format::Table, _) => {
            let tables =
                run.tables.iter().map(|(name, result)| titled(name, &answer_table(&result.answer)));
            print(format!("{}{footer}", String::from_iter(tables)))
        }
        (Format::Csv, Some(result)) => print(csv::wide(result)?),
        (Format::Csv, None) => print(csv::tidy(std::slice::from_ref(run))?),
        (Format::Json, _) => print_json(&merged([run_json(run), extra])),
    }
}

/// Prints the answer of a live federation.
pub(crate) fn print_result(run: &RunResult, format: Format, plot: &Plot) -> anyhow::Result<()> {
    let Some(QueryResult { devices, turnout, left_out, .. }) = run.tables.values().next() else {
        anyhow::bail!("that date was missed: {}", inert(run.missed.as_deref().unwrap_or_default()));
    };
    let without = match left_out.is_empty() {
        true => String::new(),
        false => format!("The run went on without {}.\n", inert(&left_out.join(", "))),
    };
    let footer =
        format!("{}{devices} devices were counted.\n{}{without}", senders(*turnout), account(run));
    print_answer(run, format, attendance(run), &footer)?;
    warn_all(run.warnings());
    plot.draw(run, "", without.trim())
}

/// Prints every date of a series, in order. `note` goes below a table and a plot.
pub(crate) fn print_series(
    dates: &[RunResult],
    format: Format,
    plot: &Plot,
    [title, note]: [&str; 2],
) -> anyhow::Result<()> {
    let notes = series_notes(dates, note);
    match format {
        Format::Table => {
            let tables = table_names(dates)
                .into_iter()
                .map(|name| titled(name, &answer_table(&by_date(dates, name))));
            print(String::from_iter(tables.chain(notes.iter().map(|line| inert(line) + "\n"))))
        }
        Format::Csv => print(csv::tidy(dates)?),
        Format::Json => {
            let dates = dates.iter().map(|run| merged([run_json(run), attendance(run)]));
            print_json(&json!({"dates": Vec::from_iter(dates)}))
        }
    }?;
    for run in dates {
        let date = run.date.map(|date| date.to_string()).unwrap_or_default();
        let missed = run.missed.iter().map(|why| format!("it was missed: {}", inert(why)));
        warn_all(missed.chain(run.warnings()).map(|warning| format!("{date}: {warning}")));
    }
    plot.draw_series(dates, title, &notes.join(" "))
}

fn series_notes(dates: &[RunResult], note: &str) -> Vec<String> {
    let devices =
        Vec::from_iter(dates.iter().filter_map(|run| Some(run.tables.values().next()?.devices)));
    let among = devices.iter().min().zip(devices.iter().max()).map(|(least, most)| match least == most {
        true => format!("Each date's answer is among {least} devices."),
        false => format!("Each date's answer is among its own devices, of which there were {least} to {most}."),
    });
    let count = |test: fn(&RunResult) -> bool| {
        Some(dates.iter().filter(|run| test(run)).count()).filter(|count| *count > 0)
    };
    let missed = count(|run| run.missed.is_some())
        .map(|count| format!("Of {} dates, {count} had no result.", dates.len()));
    let warned = count(|run| !run.warnings().is_empty())
        .map(|count| format!("Of {} dates, {count} had a warning.", dates.len()));
    let note = (!note.is_empty()).then(|| note.to_owned());
    [note, among, missed, warned].into_iter().flatten().collect()
}

pub(super) fn table_names(dates: &[RunResult]) -> Vec<&str> {
    let first = dates.iter().find(|run| !run.tables.is_empty());
    first.into_iter().flat_map(|run| run.tables.keys().map(String::as_str)).collect()
}

/// One table's rows on every date, which is their first key.
fn by_date(dates: &[RunResult], name: &str) -> Answer {
    let answers = Vec::from_iter(
        dates.iter().filter_map(|run| Some((run.date?, &run.tables.get(name)?.answer))),
    );
    let (mut all, mut spreads) = (Answer::default(), Vec::new());
    for (date, answer) in &answers {
        (all.columns, all.keys) =
            ([&["date".into()], &answer.columns[..]].concat(), answer.keys + 1);
        for (number, row) in answer.rows.iter().enumerate() {
            all.rows.push([&[Cell::Text(date.to_string())], &row[..]].concat());
            let of_row = (0..row.len()).map(|column| answer.spread(number, column).copied());
            spreads.push(Vec::from_iter([None].into_iter().chain(of_row)));
        }
    }
    Answer {
        uncertainty: answers.iter().any(|(_, it)| it.uncertainty.is_some()).then_some(spreads),
        ..all
    }
}

/// A report's table comes below its name.
pub(crate) fn titled(name: &str, table: &str) -> String {
    if name.is_empty() { format!("{table}\n") } else { format!("{}:\n{table}\n", inert(name)) }
}

fn run_json(run: &RunResult) -> Value {
    let table = |result: &QueryResult| {
        let about = json!({
            "population": result.devices,
            "coverage": result.coverage,
            "account": result.account(),
            "warnings": result.warnings(),
        });
        merged([json!(result.answer), about])
    };
    let tables =
        || Map::from_iter(run.tables.iter().map(|(name, result)| (name.clone(), table(result))));
    let content = match (&run.missed, run.sole()) {
        (Some(why), _) => json!({"missed": why}),
        (None, Some(result)) => table(result),
        (None, None) => json!({"tables": tables()}),
    };
    merged(run.date.map(|date| json!({"date": date})).into_iter().chain([content]))
}

fn attendance(run: &RunResult) -> Value {
    let of = |it: &QueryResult| json!({"devices": it.devices, "turnout": it.turnout, "leftOut": it.left_out});
    run.tables.values().next().map(of).unwrap_or_default()
}

fn merged(objects: impl IntoIterator<Item = Value>) -> Value {
    let fields = |object| if let Value::Object(fields) = object { fields } else { Map::new() };
    Value::Object(objects.into_iter().flat_map(fields).collect())
}

/// Lines on whom a result speaks of, and on what it left out.
pub(crate) fn account(run: &RunResult) -> String {
    let uploads = run
        .tables
        .values()
        .next()
        .and_then(|result| result.turnout.invalid.zip(result.turnout.uploads));
    let invalid =
        uploads.map(|(invalid, all)| format!("Of {all} uploads, {invalid} were invalid."));
    run.account().into_iter().chain(invalid).map(|line| line + "\n").collect()
}

/// A sentence on how many devices sent in each round, if that is known.
fn senders(turnout: Turnout) -> String {
    let rounds = turnout.round1.zip(turnout.round2);
    rounds.map_or_else(String::new, |(first, second)| {
        format!("{first} devices sent in round 1, and {second} in round 2. ")
    })
}
