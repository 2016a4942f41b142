//! Splits text into rows of cells.
//!
//! The `csv` crate reads anything as something: there, a quote that is never closed silently takes
//! the rest of the file as one cell. Here it is an error.

use std::borrow::Cow;

/// The delimiter that stands for any run of spaces and tabs.
pub(crate) const BLANKS: u8 = b' ';

/// A quote that leaves a row's cells unclear.
#[derive(Debug)]
pub(crate) struct BadQuote {
    pub(crate) line: usize,
    pub(crate) problem: String,
}

/// A cursor over text whose lines end in `\n`.
#[derive(Clone)]
pub(crate) struct Rows<'a> {
    rest: &'a str,
    line: usize,
    delimiter: u8,
}

impl<'a> Rows<'a> {
    /// Starts at the beginning of `text`, which is line `line` of its file.
    pub(crate) fn new(text: &'a str, line: usize, delimiter: u8) -> Self {
        Self { rest: text, line, delimiter }
    }

    /// Puts the trimmed cells of the next row that has any text into `cells`, and returns its line.
    pub(crate) fn next(
        &mut self,
        cells: &mut Vec<Cow<'a, str>>,
    ) -> Result<Option<usize>, BadQuote> {
        while !self.rest.is_empty() {
            let line = self.line;
            cells.clear();
            while self.cell(cells)? {}
            if cells.iter().any(|cell| !cell.is_empty()) {
                return Ok(Some(line));
            }
        }
        Ok(None)
    }

    /// The same rows, split at another delimiter.
    pub(crate) fn split_at(&self, delimiter: u8) -> Self {
        Self { delimiter, ..*self }
    }

    /// Moves past any empty lines, and then past one that starts with `#`, which it returns.
    pub(crate) fn take_hash_line(&mut self) -> Option<Self> {
        loop {
            let start = self.rest.trim_start_matches([' ', '\t']);
            if !start.starts_with(['#', '\n']) {
                return None;
            }
            let (text, rest) = start.split_once('\n').unwrap_or((start, ""));
            let taken = Self { rest: text, ..*self };
            (self.rest, self.line) = (rest, self.line + 1);
            if !text.is_empty() {
                return Some(taken);
            }
        }
    }

    /// Reads one cell, and says whether the row has another.
    fn cell(&mut self, cells: &mut Vec<Cow<'a, str>>) -> Result<bool, BadQuote> {
        let start = self.line;
        self.skip_padding();
        if self.rest.as_bytes().first() == Some(&b'"') {
            cells.push(self.quoted()?);
        } else {
            let bytes = self.rest.as_bytes();
            let mut end = 0;
            while end < bytes.len() && !self.ends_cell(bytes[end]) {
                end += 1;
            }
            let (cell, rest) = self.rest.split_at(end);
            cells.push(Cow::Borrowed(trim(cell)));
            self.rest = rest;
        }
        self.skip_padding();
        let more = match self.rest.as_bytes() {
            [] => return Ok(false),
            [b'\n', ..] => {
                self.line += 1;
                false
            }
            _ if self.delimiter == BLANKS => return Ok(true),
            [byte, ..] if *byte == self.delimiter => true,
            _ => {
                let problem = format!(
                    "text follows the closing quote of a cell that starts on line {start}; inside \
                     quotes, write \" twice"
                );
                return Err(BadQuote { line: self.line, problem });
            }
        };
        self.rest = self.rest.split_at(1).1;
        Ok(more)
    }

    fn quoted(&mut self) -> Result<Cow<'a, str>, BadQuote> {
        let inside = &self.rest[1..];
        let mut end = 0;
        loop {
            end += inside[end..].find('"').ok_or_else(|| BadQuote {
                line: self.line,
                problem: "a quote opens here and is never closed".to_owned(),
            })?;
            if !inside[end + 1..].starts_with('"') {
                break;
            }
            end += 2;
        }
        let cell = &inside[..end];
        self.line += cell.matches('\n').count();
        self.rest = &inside[end + 1..];
        let cell = trim(cell);
        Ok(if cell.contains('"') { cell.replace("\"\"", "\"").into() } else { cell.into() })
    }

    fn ends_cell(&self, byte: u8) -> bool {
        byte == self.delimiter || byte == b'\n' || (byte == b'\t' && self.delimiter == BLANKS)
    }

    fn skip_padding(&mut self) {
        while let [byte @ (b' ' | b'\t'), ..] = self.rest.as_bytes()
            && (*byte == b' ' || self.delimiter != b'\t')
        {
            self.rest = self.rest.split_at(1).1;
        }
    }
}

/// Fixed-width exports pad with NULs, and web pages leave zero-width spaces.
fn trim(cell: &str) -> &str {
    match cell.as_bytes() {
        [b'!'..=b'~', .., b'!'..=b'~'] | [b'!'..=b'~'] | [] => cell,
        _ => cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\0' | '\u{200b}')),
    }
}
