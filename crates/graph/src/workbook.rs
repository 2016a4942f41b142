//! Excel and OpenDocument workbooks. A sheet becomes CSV with a line for each row, so that all that
//! follows is the same for both, and a line's number is the row's.

use std::io::Cursor;
use std::path::{Path, PathBuf};

use calamine::{Data, Dimensions, Range, Reader, SheetType, SheetVisible, Sheets};
use colo_primitives::printable_within;

use crate::bytes::MAX_FILE_BYTES;
use crate::options::{Decimal, ReadOptions};
use crate::report::{Error, Result, Warning, count, size};
use crate::sheet::Sheet;
use crate::text::tidy;

pub(crate) fn is_workbook(bytes: &[u8]) -> bool {
    matches!(bytes, [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..])
}

pub(crate) struct Workbook<'a> {
    path: &'a Path,
    sheets: Sheets<Cursor<&'a [u8]>>,
}

impl<'a> Workbook<'a> {
    pub(crate) fn open(path: &'a Path, bytes: &'a [u8]) -> Result<Self> {
        let sheets = calamine::open_workbook_auto_from_rs(Cursor::new(bytes)).map_err(|_| {
            let message = "this is a zip archive, or a workbook that is damaged or has a password; \
                           unpack it, or save the sheet as CSV";
            Error::in_file(path, message)
        })?;
        Ok(Self { path, sheets })
    }

    /// The names of the sheets that have cells, each with whether it is visible.
    pub(crate) fn names(&self) -> Vec<(String, bool)> {
        let sheets = self.sheets.sheets_metadata().iter();
        let sheets = sheets.filter(|sheet| sheet.typ == SheetType::WorkSheet);
        sheets.map(|sheet| (sheet.name.clone(), sheet.visible == SheetVisible::Visible)).collect()
    }

    pub(crate) fn read(
        &mut self,
        name: &str,
        options: &ReadOptions,
        warnings: &mut Vec<Warning>,
    ) -> Result<Sheet> {
        let path =
            PathBuf::from(format!("{}, sheet {}", self.path.display(), printable_within(name, 60)));
        let mut cells = self.sheets.worksheet_range(name).map_err(|error| {
            Error::in_file(
                &path,
                format!("cannot be read: {}", printable_within(&error.to_string(), 200)),
            )
        })?;
        warnings.extend(self.uncalculated(name, &cells, &path));
        self.merged(name).iter().for_each(|merged| fill_down(&mut cells, merged));

        let rows_above = cells.start().map_or(0, |(row, _)| row as usize);
        let mut text = "\n".repeat(rows_above);
        for row in cells.rows() {
            let quoted = |cell| format!("\"{}\"", spelling(cell, options).replace('"', "\"\""));
            text += &row.iter().map(quoted).collect::<Vec<_>>().join(",");
            text.push('\n');
            if text.len() > MAX_FILE_BYTES {
                let message = format!("holds more than the limit of {}", size(MAX_FILE_BYTES));
                return Err(Error::in_file(&path, message));
            }
        }
        let text = tidy(&path, text)?;
        let failed = cells.used_cells().filter(|(.., cell)| matches!(cell, Data::Error(_)));
        let errors = failed.map(|(.., cell)| spelling(cell, options).trim().to_owned()).collect();
        Ok(Sheet { path, text, delimiter: Some(b','), errors })
    }

    /// A program that writes a formula need not work it out.
    fn uncalculated(&mut self, name: &str, cells: &Range<Data>, path: &Path) -> Option<Warning> {
        let formulas = self.sheets.worksheet_formula(name).ok()?;
        let (top, left) = formulas.start()?;
        let places =
            formulas.used_cells().map(|(row, column, _)| (top + row as u32, left + column as u32));
        let mut empty =
            places.filter(|place| matches!(cells.get_value(*place), None | Some(Data::Empty)));
        let (row, _) = empty.next()?;
        let message = format!(
            "{} with no saved value taken as missing; if that is wrong, open the workbook and save it",
            count(1 + empty.count(), "formula")
        );
        Some(Warning::at(path, row as usize + 1, message))
    }

    fn merged(&mut self, name: &str) -> Vec<Dimensions> {
        match &mut self.sheets {
            Sheets::Xls(book) => book.merge_cells_by_sheet_name(name).unwrap_or_default(),
            Sheets::Xlsx(book) => book.merge_cells_by_sheet_name(name).unwrap_or_default(),
            Sheets::Xlsb(book) => book.merge_cells_by_sheet_name(name).unwrap_or_default(),
            Sheets::Ods(_) => Vec::new(),
        }
    }
}

/// A merged cell shows its value in all its rows, and holds it in the first.
fn fill_down(cells: &mut Range<Data>, &Dimensions { start: (top, column), end }: &Dimensions) {
    let (Some(value), Some((last, _))) = (cells.get_value((top, column)).cloned(), cells.end())
    else {
        return;
    };
    (top..=end.0.min(last)).for_each(|row| cells.set_value((row, column), value.clone()));
}

fn spelling(cell: &Data, options: &ReadOptions) -> String {
    match cell {
        Data::Empty => String::new(),
        Data::Float(number) if options.decimal == Some(Decimal::Comma) => {
            number.to_string().replace('.', ",")
        }
        Data::DateTime(span) if span.is_duration() || span.as_f64() < 1.0 => {
            let minutes = (span.as_f64() * 1440.0).round() as i64;
            format!("{}:{:02}", minutes / 60, minutes % 60)
        }
        Data::DateTime(time) => match time.to_ymd_hms_milli() {
            (year, month, day, 0, 0, 0, _) => format!("{year:04}-{month:02}-{day:02}"),
            (year, month, day, hour, minute, second, _) => {
                format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
            }
        },
        other => other.to_string().replace(['\r', '\n'], " "),
    }
}
