//! A file's cells, as text.

use std::borrow::Cow;
use std::path::{Path, PathBuf};

use crate::header::Header;
use crate::names::{closest, fold};
use crate::report::{Error, Result, count, quote};
use crate::rows::Rows;

/// Whether a formula that failed left this in a cell.
pub(crate) fn is_spreadsheet_error(text: &str) -> bool {
    text.starts_with('#')
        && matches!(
            text,
            "#DIV/0!" | "#VALUE!" | "#REF!" | "#NAME?" | "#NUM!" | "#NULL!" | "#SPILL!"
        )
}

/// Rows of trimmed cells under named columns.
#[derive(Clone)]
pub(crate) struct Table {
    pub(crate) path: PathBuf,
    pub(crate) delimiter: u8,
    /// The columns' names; empty for a column that has none.
    pub(crate) names: Vec<String>,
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

    /// The rows below `header`.
    pub(crate) fn below(path: &Path, header: &Header<'_>) -> Result<Self> {
        Self::named_by(path, header).fill(header, header.below.clone())
    }

    /// The rows from `first` on, of a file that has no header.
    pub(crate) fn headerless(path: &Path, first: &Header<'_>, names: [&str; 2]) -> Result<Self> {
        let table =
            Self { delimiter: first.delimiter, header_line: None, ..Self::new(path, names) };
        // A list of bare pairs may go from tabs to spaces halfway.
        let is_bare_pair = first.delimiter == b'\t'
            && matches!(&first.cells[..], [a, b] if !a.contains(' ') && !b.contains(' '));
        table.fill(
            first,
            if is_bare_pair { first.here.split_at_blanks() } else { first.here.clone() },
        )
    }

    fn fill(mut self, header: &Header<'_>, mut rows: Rows<'_>) -> Result<Self> {
        let mut cells = Vec::new();
        let mut first_row = None;
        loop {
            if self.header_line.is_none() {
                rows.skip_comments();
            }
            let next = rows.next(&mut cells);
            let Some(line) = next.map_err(|bad| Error::at(&self.path, bad.line, bad.problem))?
            else {
                return Ok(self);
            };
            let fits = cells.len() >= self.names.len()
                && cells.iter().skip(header.cells.len()).all(|cell| cell.is_empty());
            // Files joined with `cat` repeat their header.
            if (!fits && cells[0].starts_with('#'))
                || (self.header_line.is_some() && cells == header.cells)
            {
                continue;
            }
            if !fits {
                return Err(self.ragged(line, &cells, (header.line, header.cells.len())));
            }
            // A stray delimiter in one row moves its cells along, even if the last is empty.
            let model = *first_row.get_or_insert((line, cells.len()));
            if cells.len() != model.1 {
                return Err(self.ragged(line, &cells, model));
            }
            self.push(line, &cells[..self.names.len()]);
        }
    }

    fn ragged(&self, line: usize, cells: &[Cow<'_, str>], model: (usize, usize)) -> Error {
        let advice = if cells.len() > model.1 {
            format!("put quotes around a cell that contains {:?}", char::from(self.delimiter))
        } else {
            "give every row all its cells, even empty ones, and delete any notes".to_owned()
        };
        let (found, (model, expected)) = (count(cells.len(), "cell"), model);
        let message = format!("the row has {found}, but line {model} has {expected}; {advice}");
        Error::at(&self.path, line, message)
    }

    /// Adds a row, with a cell for each column.
    pub(crate) fn push(&mut self, line: usize, cells: &[impl AsRef<str>]) {
        self.rows.push(Row { line, first_cell: self.bounds.len() - 1 });
        for cell in cells {
            self.text.push_str(cell.as_ref());
            self.bounds.push(self.text.len());
        }
    }

    /// Removes these rows, which are in ascending order.
    pub(crate) fn remove_rows(&mut self, rows: &[usize]) {
        let mut doomed = rows.iter().copied().peekable();
        let mut row = 0;
        self.rows.retain(|_| {
            row += 1;
            doomed.next_if_eq(&(row - 1)).is_none()
        });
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

    /// A cell, unless it is missing.
    pub(crate) fn cell(&self, row: usize, column: usize) -> Option<&str> {
        let text = self.text(row, column);
        let missing = match text.as_bytes() {
            [] => true,
            // In other spellings of case, Na and Nan are names.
            [b'N' | b'n' | b'#', ..] => {
                matches!(text, "NA" | "N/A" | "n/a" | "NULL" | "null" | "NaN" | "#N/A")
            }
            _ => false,
        };
        (!missing).then_some(text)
    }

    /// The column called `name`, in any letter case and however its words are joined. `advice` ends
    /// the message if there is none.
    pub(crate) fn column(&self, name: &str, advice: &str) -> Result<usize> {
        let matching = |same: &dyn Fn(&str) -> bool| -> Vec<usize> {
            (0..self.names.len()).filter(|&column| same(&self.names[column])).collect()
        };
        let mut found = matching(&|other| other == name);
        if found.is_empty() {
            let folded = fold(name);
            found = matching(&|other| !other.is_empty() && fold(other) == folded);
        }
        let name_quoted = quote(name);
        let Some(line) = self.header_line else {
            let message = format!("the file has no header, so no column {name_quoted}; {advice}");
            return found.first().copied().ok_or_else(|| Error::in_file(&self.path, message));
        };
        let message = match found[..] {
            [column] => return Ok(column),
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
        Err(Error::at(&self.path, line, message))
    }

    fn suggestion(&self, name: &str) -> String {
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
