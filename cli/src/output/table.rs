//! Tables for people.

use colo_query::{Answer, Cell, Uncertainty, Withheld};
use unicode_width::UnicodeWidthStr;

const BAR_WIDTH: f64 = 30.0;
/// A longer cell is printed whole, but does not push the rest of its column aside.
const WIDEST_COLUMN: usize = 80;

/// Printable, and whole, as an admin must see it all.
pub(crate) fn inert(text: &str) -> String {
    colo_primitives::printable_within(text, usize::MAX)
}

/// Lines up rows of cells, two spaces apart.
pub(crate) fn columns(
    rows: impl IntoIterator<Item = impl IntoIterator<Item = impl AsRef<str>>>,
) -> String {
    let rows: Vec<Vec<String>> = rows
        .into_iter()
        .map(|row| row.into_iter().map(|cell| inert(cell.as_ref())).collect())
        .collect();
    let width =
        |column: usize| rows.iter().filter_map(|row| row.get(column)).map(|c| c.width()).max();
    let widths: Vec<usize> = (0..).map_while(width).map(|width| width.min(WIDEST_COLUMN)).collect();
    let pad = |cell: &str, width: usize| {
        format!("{cell}{}  ", " ".repeat(width.saturating_sub(cell.width())))
    };
    let line = |row: &Vec<String>| {
        let padded: String =
            row.iter().zip(&widths).map(|(cell, width)| pad(cell, *width)).collect();
        format!("{}\n", padded.trim_end())
    };
    rows.iter().map(line).collect()
}

/// Names, and a rule under each.
pub(crate) fn heading(names: Vec<String>) -> [Vec<String>; 2] {
    let rules = names.iter().map(|name| "─".repeat(name.width())).collect();
    [names, rules]
}

/// An answer with its error bars. A GROUP BY gets a bar for its first value.
pub(crate) fn answer_table(answer: &Answer) -> String {
    let first_value = |row: &[Cell]| row.get(answer.keys).and_then(Cell::as_f64).unwrap_or(0.0);
    let largest = answer.rows.iter().map(|row| first_value(row)).fold(0.0, f64::max);
    let mut rows = heading(answer.columns.clone()).to_vec();
    for (number, row) in answer.rows.iter().enumerate() {
        let mut line: Vec<_> = row
            .iter()
            .enumerate()
            .map(|(at, cell)| shown(cell, answer.spread(number, at)))
            .collect();
        if answer.keys > 0 && largest > 0.0 {
            line.push("█".repeat((BAR_WIDTH * first_value(row) / largest).ceil() as usize));
        }
        rows.push(line);
    }
    let legend = "± is the standard deviation, and [ ] the 95% interval.\n";
    columns(rows) + if answer.uncertainty.is_some() { legend } else { "" }
}

pub(crate) fn shown(cell: &Cell, spread: Option<&Uncertainty>) -> String {
    let value = match cell {
        Cell::Number(number) => rounded(*number),
        other => other.to_string(),
    };
    let Some(Uncertainty { std_dev, interval, withheld }) = spread else { return value };
    let deviation = rounded(*std_dev);
    match (interval, withheld) {
        (Some([low, high]), _) => {
            format!("{value} ± {deviation} [{}, {}]", rounded(*low), rounded(*high))
        }
        (None, None) => format!("{value} ± {deviation} [unbounded]"),
        (None, Some(Withheld::Coverage)) => format!("{value} ± {deviation} [not scaled]"),
        // The deviation would say how precise a wrong number is.
        (None, Some(Withheld::DegreeBound)) => format!("{value} [biased]"),
    }
}

/// Four significant digits, and never fewer than the whole part.
pub(crate) fn rounded(number: f64) -> String {
    if number.fract() == 0.0 {
        return number.to_string();
    }
    let decimals = (3.0 - number.abs().log10().floor()).clamp(0.0, 12.0) as usize;
    format!("{number:.decimals$}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wide_and_combining_characters_line_up() {
        let mut rows = heading(vec!["場所".into(), "n".into()]).to_vec();
        rows.extend(
            [["喫茶店", "1"], ["cafe\u{301}", "2"]].map(|row| row.map(String::from).into()),
        );
        assert_eq!(columns(rows), "場所    n\n────    ─\n喫茶店  1\ncafe\u{301}    2\n");
    }

    #[test]
    fn groups_get_bars_and_text_cannot_move_the_cursor() {
        let row = |key: &str, value| vec![Cell::Text(key.into()), Cell::Number(value)];
        let rows = vec![row("a\u{1b}b", 30.0), row("c", 1.23456), row("d", -4.0)];
        let answer =
            Answer { columns: vec!["key".into(), "n".into()], keys: 1, rows, ..Answer::default() };
        let expected = format!(
            "key       n\n───       ─\na\\u{{1b}}b  30     {}\nc         1.235  ██\nd         -4\n",
            "█".repeat(30)
        );
        assert_eq!(answer_table(&answer), expected);
    }
}
