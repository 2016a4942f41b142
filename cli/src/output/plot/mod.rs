//! An answer as a picture: bars for one key or none, a heat map for more, and lines over a series.

mod bars;
pub(crate) mod canvas;
mod heat_map;
mod lines;
mod scale;

use std::path::PathBuf;

use colo_files::FileError;
use colo_protocol::RunResult;
use colo_query::{Answer, Cell};

use super::result::table_names;
use super::shown;
use canvas::{Canvas, MARGIN, Text};

/// Where to draw an answer, if anywhere.
#[derive(Debug, clap::Args)]
pub(crate) struct Plot {
    /// Also draw the answer with its error bars: bars for one key, a heat map for two, lines for a series
    #[arg(long, value_name = "FILE.svg", value_parser = svg_path)]
    plot: Option<PathBuf>,
}

/// Checked before a run, which may be long. The ending keeps a slip from overwriting data.
fn svg_path(text: &str) -> Result<PathBuf, &'static str> {
    let path = PathBuf::from(text);
    if !path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("svg")) {
        return Err("the picture is SVG, so its name must end in .svg");
    }
    let has_folder =
        path.parent().is_none_or(|folder| folder.as_os_str().is_empty() || folder.is_dir());
    if has_folder { Ok(path) } else { Err("there is no such folder") }
}

impl Plot {
    pub(crate) fn is_wanted(&self) -> bool {
        self.plot.is_some()
    }

    pub(crate) fn draw(&self, run: &RunResult, title: &str, caption: &str) -> anyhow::Result<()> {
        let warnings = run.warnings().into_iter().map(|warning| format!("Warning: {warning}."));
        let notes =
            Vec::from_iter([caption.into()].into_iter().chain(run.account()).chain(warnings));
        let tables =
            Vec::from_iter(run.tables.iter().map(|(name, result)| (&**name, &result.answer)));
        self.save(|| svg(&tables, title, &notes.join(" ")))
    }

    pub(super) fn draw_series(
        &self,
        dates: &[RunResult],
        title: &str,
        caption: &str,
    ) -> anyhow::Result<()> {
        self.save(|| series_svg(dates, title, caption))
    }

    fn save(&self, picture: impl FnOnce() -> String) -> anyhow::Result<()> {
        let Some(path) = &self.plot else { return Ok(()) };
        Ok(std::fs::write(path, picture()).map_err(|error| FileError::caused_by(path, error))?)
    }
}

/// One cell of a column of values.
#[derive(Clone)]
struct Mark {
    /// Its group's keys, as text.
    keys: Vec<String>,
    value: Option<f64>,
    /// The 95% interval, of a noisy value. Its ends are infinite if it has none.
    interval: Option<[f64; 2]>,
    /// The cell as the table has it.
    text: String,
}

impl Mark {
    fn is_unbounded(&self) -> bool {
        self.interval.is_some_and(|[low, _]| low.is_infinite())
    }

    fn tooltip(&self) -> String {
        [self.keys.join(", "), self.text.clone()].join(if self.keys.is_empty() { "" } else { ": " })
    }
}

fn marks(answer: &Answer, column: usize) -> Vec<Mark> {
    let mark = |(number, row): (usize, &Vec<Cell>)| {
        let cell = row.get(column).unwrap_or(&Cell::Null);
        let spread = answer.spread(number, column);
        Mark {
            keys: (0..answer.keys)
                .map(|key| shown(row.get(key).unwrap_or(&Cell::Null), None))
                .collect(),
            value: cell.as_f64(),
            interval: spread
                .map(|spread| spread.interval.unwrap_or([f64::NEG_INFINITY, f64::INFINITY])),
            text: shown(cell, spread),
        }
    };
    answer.rows.iter().enumerate().map(mark).collect()
}

/// A panel for each column of values in each table, one below the other.
fn svg(tables: &[(&str, &Answer)], title: &str, caption: &str) -> String {
    let ((mut canvas, mut y), mut legends) = (begin(title), Vec::new());
    for (table, answer) in tables {
        let keys = &answer.columns[..answer.keys.min(answer.columns.len())];
        for (column, name) in answer.columns.iter().enumerate().skip(answer.keys) {
            canvas.text([MARGIN, y + 12.0], &heading(table, name), Text::HEADING);
            let marks = marks(answer, column);
            let is_histogram =
                marks.len() > 8 && answer.rows[0].first().is_some_and(|key| key.as_f64().is_some());
            y = 16.0
                + match keys {
                    [key] if is_histogram => bars::upright(&mut canvas, y + 30.0, key, &marks),
                    [] | [_] => bars::sideways(&mut canvas, y + 24.0, keys.first(), &marks),
                    _ => heat_map::draw(&mut canvas, y + 24.0, keys, &marks),
                };
        }
        let legend = match answer.keys {
            2.. => {
                "Below each value is its 95% interval. A struck cell cannot be told from zero, or has no interval."
            }
            _ => {
                "Whiskers are 95% intervals. A value with a dashed line has none, and cannot be relied on."
            }
        };
        if answer.uncertainty.is_some() && !legends.contains(&legend) {
            legends.push(legend);
        }
    }
    finish(canvas, y, [caption].into_iter().chain(legends))
}

/// The same, where each panel runs over the dates.
fn series_svg(dates: &[RunResult], title: &str, caption: &str) -> String {
    let ((mut canvas, mut y), mut is_exact) = (begin(title), true);
    let labels = Vec::from_iter(
        dates.iter().map(|run| run.date.map(|date| date.to_string()).unwrap_or_default()),
    );
    for table in table_names(dates) {
        let answers = Vec::from_iter(dates.iter().map(|run| Some(&run.tables.get(table)?.answer)));
        let Some(Answer { columns, keys, .. }) = answers.iter().flatten().next() else { continue };
        is_exact &= answers.iter().flatten().all(|answer| answer.uncertainty.is_none());
        for (column, name) in columns.iter().enumerate().skip(*keys) {
            canvas.text([MARGIN, y + 12.0], &heading(table, name), Text::HEADING);
            let marks = Vec::from_iter(
                answers
                    .iter()
                    .map(|answer| answer.map_or(Vec::new(), |answer| marks(answer, column))),
            );
            y = lines::draw(&mut canvas, y + 30.0, &columns[..*keys], &labels, &marks);
        }
    }
    let legend = "Bands are 95% intervals. A hollow point has none, and cannot be relied on.";
    finish(canvas, y, [caption, if is_exact { "" } else { legend }])
}

fn heading(table: &str, column: &str) -> String {
    if table.is_empty() { column.into() } else { format!("{table}: {column}") }
}

/// Also returns where the drawing goes on.
fn begin(title: &str) -> (Canvas, f64) {
    let mut canvas = Canvas::default();
    if title.is_empty() {
        return (canvas, MARGIN);
    }
    canvas.text([MARGIN, MARGIN + 14.0], title, Text::TITLE);
    (canvas, MARGIN + 32.0)
}

fn finish<'a>(mut canvas: Canvas, mut y: f64, notes: impl IntoIterator<Item = &'a str>) -> String {
    for line in notes.into_iter().flat_map(wrapped) {
        canvas.text([MARGIN, y + 12.0], &line, Text::NOTE);
        y += 17.0;
    }
    canvas.finish(y + MARGIN / 2.0)
}

fn wrapped(text: &str) -> Vec<String> {
    const LINE_CHARS: usize = 120;
    let mut lines = Vec::<String>::new();
    for word in text.split_whitespace() {
        match lines.last_mut().filter(|line| line.len() + word.len() < LINE_CHARS) {
            Some(line) => line.extend([" ", word]),
            None => lines.push(word.into()),
        }
    }
    lines
}

#[cfg(test)]
mod tests {
    use colo_protocol::{Day, QueryResult};
    use colo_query::Uncertainty;

    use super::*;

    fn answer(keys: usize, rows: Vec<Vec<Cell>>) -> Answer {
        let columns = (0..rows[0].len()).map(|column| format!("<c{column}>")).collect();
        Answer { columns, keys, rows, ..Answer::default() }
    }

    fn svg(answer: &Answer, title: &str, caption: &str) -> String {
        super::svg(&[("", answer)], title, caption)
    }

    #[test]
    fn a_line_and_its_band_break_at_a_missed_date_and_at_a_value_with_no_interval() {
        let run = |day, value: f64, interval| {
            let mut answer = answer(0, vec![vec![Cell::Number(value)]]);
            answer.uncertainty =
                Some(vec![vec![Some(Uncertainty { std_dev: 1.0, interval, withheld: None })]]);
            let result = QueryResult {
                answer,
                devices: 1,
                turnout: Default::default(),
                coverage: None,
                left_out: Vec::new(),
            };
            RunResult {
                date: Some(Day(day)),
                tables: [("<t>".into(), result)].into(),
                ..RunResult::default()
            }
        };
        let sound = |day, value| run(day, value, Some([value - 5.0, value + 5.0]));
        let dates = [
            sound(0, 10.0),
            sound(1, 20.0),
            RunResult::missed(Day(2), None),
            sound(3, 40.0),
            run(4, 1e9, None),
            sound(5, 30.0),
        ];
        let svg = series_svg(&dates, "", "");
        assert_eq!(
            ["curve", "band", "dot"]
                .map(|class| svg.matches(&format!("class=\"{class}\"")).count()),
            [3, 3, 5]
        );
        let (xs, ys) = (numbers(&svg, "dot", "cx"), numbers(&svg, "dot", "cy"));
        assert_eq!(((xs[2] - xs[0]) / (xs[1] - xs[0])).round(), 3.0);
        assert_eq!(((ys[2] - ys[0]) / (ys[1] - ys[0])).round(), 3.0);
        let low = ys[0] + (ys[0] - ys[1]) / 2.0;
        assert!(
            svg.contains(&format!("class=\"band\" points=\"{:.1},{low:.1} ", xs[0]))
                && !svg.contains("<t>")
        );
    }

    /// An attribute of each shape of this class, as numbers.
    fn numbers(svg: &str, class: &str, attribute: &str) -> Vec<f64> {
        let shapes = svg.lines().filter(|line| line.contains(&format!("class=\"{class}\"")));
        let value = |line: &str| {
            line.split(&format!(" {attribute}=\"")).nth(1)?.split('"').next()?.parse().ok()
        };
        shapes.filter_map(value).collect()
    }

    #[test]
    fn bars_and_whiskers_are_to_scale() {
        let row = |key: &str, value| vec![Cell::Text(key.into()), Cell::Number(value)];
        let mut answer = answer(1, vec![row("a", 40.0), row("b", -10.0), row("c", 20.0)]);
        let spread =
            |interval| vec![None, Some(Uncertainty { std_dev: 5.0, interval, withheld: None })];
        answer.uncertainty =
            Some(vec![spread(Some([30.0, 60.0])), spread(Some([-20.0, 0.0])), spread(None)]);
        let svg = svg(&answer, "", "");
        let (lefts, widths) = (numbers(&svg, "bar", "x"), numbers(&svg, "bar", "width"));
        let (zero, unit) = (lefts[0], widths[0] / 40.0);
        let values = |pixels: Vec<f64>| {
            pixels.iter().map(|x| ((x - zero) / unit).round()).collect::<Vec<_>>()
        };
        assert_eq!(values(lefts), [0.0, -10.0, 0.0]);
        assert_eq!(values(widths.iter().map(|width| zero + width).collect()), [40.0, 10.0, 20.0]);
        assert_eq!(values(numbers(&svg, "whisker", "x1")), [30.0, -20.0]);
        assert_eq!(values(numbers(&svg, "whisker", "x2")), [60.0, 0.0]);
        assert_eq!(numbers(&svg, "unbounded", "x1").len(), 1);
    }

    #[test]
    fn a_heat_map_has_a_row_for_each_first_key_and_a_column_for_each_second() {
        let row = |at: u32| [at / 3, at % 3, at].map(|number| Cell::Number(number.into())).to_vec();
        let svg = svg(&answer(2, (0..6).map(row).collect()), "", "");
        let (xs, ys) = (numbers(&svg, "cell", "x"), numbers(&svg, "cell", "y"));
        assert!(xs[..3] == xs[3..] && xs[0] < xs[1] && xs[1] < xs[2], "{xs:?}");
        assert!(ys[0] == ys[2] && ys[2] < ys[3] && ys[3] == ys[5], "{ys:?}");
    }

    #[test]
    fn text_stays_text_and_odd_values_draw_nothing_odd() {
        let evil = || Cell::Text("</text><script>&\"\u{1}\u{ffff}".into());
        for (keys, count) in [(0, 1), (1, 2), (1, 20), (2, 4), (3, 4)] {
            for value in
                [Cell::Null, Cell::Number(0.0), Cell::Number(1e300), Cell::Number(-1e-300), evil()]
            {
                let key = |at: u32| if count > 8 { Cell::Number(at.into()) } else { evil() };
                let row = |at| [vec![key(at); keys], vec![value.clone()]].concat();
                let svg = svg(&answer(keys, (0..count).map(row).collect()), "<t>", "<n>");
                for odd in
                    ["<script", "<c0", "<t>", "<n>", "&\"", "\u{1}", "\u{ffff}", "NaN", "inf"]
                {
                    assert!(!svg.contains(odd), "{odd} in {svg}");
                }
            }
        }
    }
}
