//! The latest result of each query as metrics, for an installation that asks for it. Whoever can scrape the
//! operator then reads them.

use colo_primitives::printable_within;
use colo_protocol::RunResult;
use colo_query::Answer;
use colo_service::metrics::Registry;
use prometheus::GaugeVec;

/// Of one query. Each has up to three time series.
const MOST_CELLS: usize = 1000;
const LABEL_CHARS: usize = 100;
const LABELS: [&str; 5] = ["query", "table", "column", "group", "part"];

type Sample = ([String; LABELS.len()], f64);

pub(crate) struct ExportedResults {
    cells: GaugeVec,
    dates: GaugeVec,
}

impl ExportedResults {
    pub(crate) fn new(registry: &Registry) -> Self {
        let help =
            "A cell of a query's latest result; part is value, or low or high for its 95% interval";
        Self {
            cells: registry.gauges_by("colo_result", help, &LABELS),
            dates: registry.gauges(
                "colo_result_date_seconds",
                "The date of that result, as a Unix time",
                "query",
            ),
        }
    }

    /// Takes the place of what was exported before.
    pub(crate) fn show(&self, results: &[(String, RunResult)]) {
        self.cells.reset();
        self.dates.reset();
        for (query, result) in results {
            let cells = result
                .tables
                .iter()
                .flat_map(|(table, result)| cells(query, table, &result.answer));
            cells
                .take(MOST_CELLS)
                .flatten()
                .for_each(|(labels, value)| self.cells.with_label_values(&labels).set(value));
            result.date.iter().for_each(|date| {
                self.dates.with_label_values(&[query]).set(date.start().0 as f64 / 1000.0)
            });
        }
    }
}

/// A cell whose interval is unbounded or withheld is left out, since a graph could not show its doubt.
fn cells(query: &str, table: &str, answer: &Answer) -> Vec<Vec<Sample>> {
    // Prometheus drops an empty label, and the dashboard has a panel for each table.
    let table = if table.is_empty() { query } else { table };
    let mut cells = Vec::new();
    for (number, row) in answer.rows.iter().enumerate() {
        let group =
            Vec::from_iter(row.iter().take(answer.keys).map(ToString::to_string)).join(", ");
        for (column, (name, cell)) in answer.columns.iter().zip(row).enumerate().skip(answer.keys) {
            let Some(value) = cell.as_f64() else { continue };
            let Some([low, high]) =
                answer.spread(number, column).map_or(Some([value; 2]), |spread| spread.interval)
            else {
                continue;
            };
            let sample = |(part, value)| {
                (
                    [query, table, name, &group, part]
                        .map(|text| printable_within(text, LABEL_CHARS)),
                    value,
                )
            };
            cells.push([("value", value), ("low", low), ("high", high)].map(sample).into());
        }
    }
    cells
}

#[cfg(test)]
mod tests {
    use colo_query::{Cell, Uncertainty};

    use super::*;

    #[test]
    fn a_cell_is_exported_with_its_interval_or_not_at_all() {
        let row = |key: &str| vec![Cell::Text(key.into()), Cell::Number(5.0)];
        let spread =
            |interval| vec![None, Some(Uncertainty { std_dev: 1.0, interval, withheld: None })];
        let answer = Answer {
            columns: vec!["place".into(), "n".into()],
            keys: 1,
            rows: vec![row("a\nb"), row("c")],
            uncertainty: Some(vec![spread(Some([3.0, 7.0])), spread(None)]),
            ..Answer::default()
        };
        let shown = cells("q", "t", &answer)
            .concat()
            .into_iter()
            .map(|(labels, value)| format!("{} {value}", labels.join("|")));
        assert_eq!(
            Vec::from_iter(shown),
            ["q|t|n|a\\nb|value 5", "q|t|n|a\\nb|low 3", "q|t|n|a\\nb|high 7"]
        );
    }
}
