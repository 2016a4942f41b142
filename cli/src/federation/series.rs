//! The results of a query or of a series, and changes to a series.

use anyhow::Context;
use colo_control::Analyst;
use colo_protocol::messages::Amendment;
use colo_protocol::status::DateStatus;
use colo_protocol::{Day, QueryId};

use super::describe::phase;
use crate::failure::bad_input;
use crate::output::{Format, Plot, columns, heading, print, print_result, print_series};

/// Of a series, every date that is settled or just the one on `date`.
pub(super) async fn print_results(
    analyst: &Analyst,
    id: QueryId,
    date: Option<Day>,
    output: Format,
    plot: &Plot,
) -> anyhow::Result<()> {
    let status = analyst.status(id).await?;
    if status.series.is_none() {
        return match date {
            Some(_) => Err(bad_input("--date is for a series, and this query runs once")),
            None => print_result(&analyst.result(id).await?, output, plot),
        };
    }
    let mut results = Vec::new();
    for due in
        analyst.dates(id).await?.iter().filter(|due| date.is_none_or(|date| date == due.date))
    {
        results.extend(
            analyst
                .result_on(id, due)
                .await
                .with_context(|| format!("the result for {}", due.date))?,
        );
    }
    match (date, &results[..]) {
        (Some(_), [result]) => print_result(result, output, plot),
        (None, [_, ..]) => print_series(&results, output, plot, [&status.name, ""]),
        _ => anyhow::bail!("there is no such result yet; the series is {}", phase(&status)),
    }
}

pub(super) fn table_of_dates(dates: &[DateStatus]) -> String {
    let row = |DateStatus { date, state, run, failure }: &DateStatus| {
        let [run, failure] =
            [run.map(|id| id.to_string()), failure.as_ref().map(ToString::to_string)];
        vec![
            date.to_string(),
            format!("{state:?}"),
            run.unwrap_or_default(),
            failure.unwrap_or_default(),
        ]
    };
    let names = ["date", "state", "run", "failure"].map(String::from);
    columns(heading(names.into()).into_iter().chain(dates.iter().map(row)))
}

pub(super) async fn amend(
    analyst: &Analyst,
    id: QueryId,
    change: impl FnOnce(&mut Amendment),
) -> anyhow::Result<()> {
    let series = analyst
        .status(id)
        .await?
        .series
        .ok_or_else(|| bad_input("this query runs once, and is no series"))?;
    let mut amendment = series.amendment(id);
    change(&mut amendment);
    print(phase(&analyst.amend(amendment).await?) + "\n")
}
