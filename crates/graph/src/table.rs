//! A file's cells, as text.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use calamine::CellErrorType;

use crate::header::Header;
use crate::names::{closest, fold};
use crate::report::{Error, Result, quote};

/// Rows of trimmed cells under named columns.
#[derive(Clone)]
pub(crate) struct Table {
    pub(crate) path: PathBuf,
    pub(crate) delimiter: u8,
    /// The columns' names; empty for a column that has none.
    pub(crate) names: Vec<String>,
    /// What the error cells of its sheet show, if it is from a workbook.
    pub(crate) errors: HashSet<String>,
    /// Where the names are, unless the file has no header.
    header_line: Option<usize>,
    /// Every cell, end to end: a string for each would take several times the file's size.
    text: String,
    bounds: Vec<usize>,
    rows: Vec<Row>,
}

#[derive(Clone)]
struct Row {
    line: usize,
    first_cell: usize,
}

impl Table {
    /// A table without rows, as if its header were on line 1.
    pub(crate) fn new(path: &Path, names: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        Self {
            path: path.to_owned(),
            delimiter: b',',
            names: names.into_iter().map(|name| name.as_ref().to_owned()).collect(),
            errors: HashSet::new(),
            header_line: Some(1),
            text: String::new(),
            bounds: vec![0],
            rows: Vec::new(),
        }
    }

    /// The columns that `header` names, without rows.
    pub(crate) fn named_by(path: &Path, header: &Header<'_>) -> Self {
        let named = header.cells.iter().rposition(|name| !name.is_empty()).map_or(0, |at| at + 1);
        let table = Self::new(path, &header.cells[..named]);
        Self { delimiter: header.delimiter, header_line: Some(header.line), ..table }
    }

    /// A table without rows, for a file that has no header.
    pub(crate) fn headerless(path: &Path, delimiter: u8, names: &[impl AsRef<str>]) -> Self {
        let names = names.iter().map(|name| name.as_ref().trim());
        Self { delimiter, header_line: None, ..Self::new(path, names) }
    }

    pub(crate) fn has_header(&self) -> bool {
        self.header_line.is_some()
    }

    /// Adds a row, with a cell for each column.
    pub(crate) fn push(&mut self, line: usize, cells: &[impl AsRef<str>]) {
        self.rows.push(Row { line, first_cell: self.bounds.len() - 1 });
        for cell in cells {
            self.text.push_str(cell.as_ref());
            self.bounds.push(self.text.len());
        }
    }

    /// Keeps only these rows, each as often as it is given.
    pub(crate) fn keep_rows(&mut self, rows: impl IntoIterator<Item = usize>) {
        self.rows = rows.into_iter().map(|row| self.rows[row].clone()).collect();
    }

    /// Adds a last column, with a cell for each row, and gives its number.
    pub(crate) fn add_column(&mut self, name: &str, cells: &[String]) -> usize {
        let mut wider =
            Self { text: String::new(), bounds: vec![0], rows: Vec::new(), ..self.clone() };
        for (row, cell) in cells.iter().enumerate() {
            let old = (0..self.names.len()).map(|column| self.text(row, column));
            wider.push(self.line(row), &Vec::from_iter(old.chain([cell.as_str()])));
        }
        wider.names.push(name.to_owned());
        *self = wider;
        self.names.len() - 1
    }

    /// Adds one with no name, which stands for ids that the file lacks.
    pub(crate) fn add_empty_column(&mut self) -> usize {
        self.add_column("", &vec![String::new(); self.rows()])
    }

    pub(crate) fn rows(&self) -> usize {
        self.rows.len()
    }

    pub(crate) fn line(&self, row: usize) -> usize {
        self.rows[row].line
    }

    /// A cell as it was written.
    pub(crate) fn text(&self, row: usize, column: usize) -> &str {
        let cell = self.rows[row].first_cell + column;
        &self.text[self.bounds[cell]..self.bounds[cell + 1]]
    }

    /// Whether a formula that failed left this in a cell. `#N/A` stands for missing.
    pub(crate) fn is_spreadsheet_error(&self, text: &str) -> bool {
        // A sheet that was saved as CSV has only the spelling left.
        match text.starts_with('#').then(|| text.parse::<CellErrorType>()) {
            Some(Ok(error)) => error != CellErrorType::NA,
            _ => self.errors.contains(text),
        }
    }

    pub(crate) fn has_column(&self, name: &str) -> bool {
        !self.columns_called(name).is_empty()
    }

    fn columns_called(&self, name: &str) -> Vec<usize> {
        let matching = |same: &dyn Fn(&str) -> bool| -> Vec<usize> {
            (0..self.names.len()).filter(|&column| same(&self.names[column])).collect()
        };
        let (exact, folded) = (matching(&|other| other == name), fold(name));
        if exact.is_empty() {
            matching(&|other| !other.is_empty() && fold(other) == folded)
        } else {
            exact
        }
    }

    /// The column called `name`, in any letter case and however its words are joined. `advice` ends
    /// the message if there is none.
    pub(crate) fn column(&self, name: &str, advice: &str) -> Result<usize> {
        let name_quoted = quote(name);
        let message = match self.columns_called(name)[..] {
            [column] => return Ok(column),
            [] if !self.has_header() => format!(
                "the file has no header, so no column {name_quoted}; {advice}; name its columns \
                 with --node-columns or --edge-columns"
            ),
            [] if self.names.len() == 1 && !self.names[0].chars().all(char::is_alphanumeric) => {
                format!(
                    "no column {name_quoted}, for the header is the one cell {}; {advice}, or name \
                 what separates cells with --delimiter",
                    quote(&self.names[0])
                )
            }
            [] => format!("no column {name_quoted}{}; {advice}", self.suggestion(name)),
            [first, second, ..] => format!(
                "columns {} and {} could both be {name_quoted}; rename one of them",
                first + 1,
                second + 1
            ),
        };
        Err(match self.header_line {
            Some(line) => Error::at(&self.path, line, message),
            None => Error::in_file(&self.path, message),
        })
    }

    pub(crate) fn suggestion(&self, name: &str) -> String {
        const LISTED: usize = 20;
        let names = self.names.iter().map(String::as_str).filter(|name| !name.is_empty());
        match closest(name, names.clone()) {
            Some(close) => format!(" (did you mean {}?)", quote(close)),
            None => {
                let listed: Vec<_> = names.clone().take(LISTED).map(quote).collect();
                let more = if names.count() > LISTED { ", …" } else { "" };
                format!(" among {}{more}", listed.join(", "))
            }
        }
    }
}
