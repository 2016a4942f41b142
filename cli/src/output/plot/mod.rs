//! An answer as a picture: bars for one key or none, a heat map for more.

mod bars;
pub(crate) mod canvas;
mod heat_map;

use std::path::PathBuf;

use colo_files::FileError;
use colo_protocol::QueryResult;
use colo_query::{Answer, Cell};

use super::shown;
use canvas::{Canvas, MARGIN, Text};

/// Where to draw an answer, if anywhere.
#[derive(Debug, clap::Args)]
pub(crate) struct Plot {
    /// Also draw the answer with its error bars: bars for one key, a heat map for two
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

    pub(crate) fn draw(
        &self,
        result: &QueryResult,
        title: &str,
        caption: &str,
    ) -> anyhow::Result<()> {
        let Some(path) = &self.plot else { return Ok(()) };
        let warnings = result.warnings().into_iter().map(|warning| format!("Warning: {warning}."));
        let notes =
            Vec::from_iter([caption.into()].into_iter().chain(result.account()).chain(warnings));
        let picture = svg(&result.answer, title, &notes.join(" "));
        Ok(std::fs::write(path, picture).map_err(|error| FileError::caused_by(path, error))?)
    }
}

/// One cell of a column of values.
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

/// A panel for each column of values, one below the other.
fn svg(answer: &Answer, title: &str, caption: &str) -> String {
    let (mut canvas, mut y) = (Canvas::default(), MARGIN);
    if !title.is_empty() {
        canvas.text([MARGIN, y + 14.0], title, Text::TITLE);
        y += 32.0;
    }
    let keys = &answer.columns[..answer.keys.min(answer.columns.len())];
    for (column, name) in answer.columns.iter().enumerate().skip(answer.keys) {
        canvas.text([MARGIN, y + 12.0], name, Text::HEADING);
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
    let legend = match answer.uncertainty {
        None => "",
        Some(_) if answer.keys > 1 => {
            "Below each value is its 95% interval. A struck cell cannot be told from zero, or has no interval."
        }
        Some(_) => {
            "Whiskers are 95% intervals. A value with a dashed line has none, and cannot be relied on."
        }
    };
    for line in [caption, legend].into_iter().flat_map(wrapped) {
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
    use colo_query::Uncertainty;

    use super::*;

    fn answer(keys: usize, rows: Vec<Vec<Cell>>) -> Answer {
        let columns = (0..rows[0].len()).map(|column| format!("<c{column}>")).collect();
        Answer { columns, keys, rows, ..Answer::default() }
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
