//! Writes CSV that is safe to open in a spreadsheet.

use std::borrow::Cow;
use std::io::{self, Write};

use crate::number::plain;
use crate::table::Table;

/// Keeps text from becoming a formula when a spreadsheet opens the CSV that holds it.
///
/// Text that starts like a formula gets an apostrophe in front. Quoting is left to the CSV writer.
/// Numbers should not come through here: `-1` would become text.
pub fn csv_cell(text: &str) -> Cow<'_, str> {
    let is_formula = |text: &str| {
        let first = text.chars().find(|&c| !c.is_whitespace() && !c.is_control() && c != '"');
        matches!(first.map(plain), Some('=' | '+' | '-' | '@'))
    };
    // A spreadsheet set to another delimiter starts a new cell in the middle of this one.
    let pieces = text.split_inclusive([';', '\t', '\r', '\n']);
    if !pieces.clone().any(is_formula) {
        return text.into();
    }
    let guard = |piece| [if is_formula(piece) { "'" } else { "" }, piece];
    pieces.flat_map(guard).collect::<String>().into()
}

pub(crate) fn write_table(table: &Table, output: impl Write) -> io::Result<()> {
    let mut writer = csv::Writer::from_writer(output);
    for name in &table.names {
        writer.write_field(csv_cell(name).as_bytes())?;
    }
    writer.write_record(None::<&[u8]>)?;
    for row in 0..table.rows() {
        for column in 0..table.names.len() {
            let text = table.text(row, column);
            let is_number = text.parse::<f64>().is_ok_and(f64::is_finite);
            let cell = if is_number { text.into() } else { csv_cell(text) };
            writer.write_field(cell.as_bytes())?;
        }
        writer.write_record(None::<&[u8]>)?;
    }
    writer.flush()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn formulas_become_text() {
        for text in ["=1+1", "+1", "-1+2", "@SUM(A1)", "  =1", "＝1", "\"=1"] {
            assert_eq!(csv_cell(text), format!("'{text}"));
        }
        assert_eq!(csv_cell("\t=1"), "\t'=1");
        assert_eq!(csv_cell("a;=1;b\n@c"), "a;'=1;b\n'@c");
    }

    #[test]
    fn other_text_is_unchanged() {
        for text in ["", "work", "a=b", "2013-07-06", "a;b", "café"] {
            assert_eq!(csv_cell(text), text);
        }
    }
}
