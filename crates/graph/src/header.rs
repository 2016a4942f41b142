//! Finds a file's header row and its delimiter.

use std::borrow::Cow;

use crate::names::fold;
use crate::rows::{BLANKS, Rows};

/// How far down a header may be.
const LINES_SEARCHED: usize = 100;
const DELIMITERS: [u8; 4] = [b',', b';', b'\t', b'|'];

/// Whether a cell is like `#17`, and not like the start of `# a comment`.
pub(crate) fn is_hash_id(cell: &str) -> bool {
    cell.strip_prefix('#').is_some_and(|rest| {
        rest.starts_with(char::is_alphanumeric) && !rest.contains(char::is_whitespace)
    })
}

/// A line that may be the header.
#[derive(Clone)]
pub(crate) struct Header<'a> {
    pub(crate) line: usize,
    pub(crate) delimiter: u8,
    pub(crate) cells: Vec<Cow<'a, str>>,
    /// The rows from this line on.
    pub(crate) here: Rows<'a>,
    /// The rows after it.
    pub(crate) below: Rows<'a>,
}

impl Header<'_> {
    /// Whether a row has as many cells as this one, apart from empty ones at the end.
    fn fits(&self, row: &[Cow<'_, str>]) -> bool {
        self.cells.iter().skip(row.len()).all(|name| name.is_empty())
            && row.iter().skip(self.cells.len()).all(|cell| cell.is_empty())
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        let name = fold(name);
        self.cells.iter().any(|cell| fold(cell) == name)
    }

    pub(crate) fn is_comment(&self) -> bool {
        self.cells.first().is_some_and(|cell| cell.starts_with('#'))
    }

    fn fits_next_row(&self) -> bool {
        let mut row = Vec::new();
        matches!(self.below.clone().next(&mut row), Ok(Some(_))) && self.fits(&row)
    }
}

/// The top of a file.
pub(crate) struct Top<'a> {
    /// The lines with any text, each split by the delimiter that gives the most cells.
    lines: Vec<Header<'a>>,
    /// The same lines under every other delimiter.
    alternatives: Vec<Header<'a>>,
}

impl<'a> Top<'a> {
    pub(crate) fn new(text: &'a str, mut delimiter: Option<u8>) -> Self {
        let mut top = Self { lines: Vec::new(), alternatives: Vec::new() };
        let mut offset = 0;
        for (index, line) in text.split_inclusive('\n').enumerate().take(LINES_SEARCHED) {
            let rest = &text[offset..];
            offset += line.len();
            // Excel's way of declaring the delimiter.
            if let (0, &[b's', b'e', b'p', b'=', declared]) =
                (index, line.trim_matches(['\n', '"']).as_bytes())
            {
                delimiter = delimiter.or(Some(declared));
                continue;
            }
            let mut delimiters = DELIMITERS.to_vec();
            delimiters.retain(|delimiter| line.as_bytes().contains(delimiter));
            if let Some(given) = delimiter {
                delimiters = vec![given];
            } else if delimiters.is_empty() {
                delimiters = vec![BLANKS, b','];
            }
            let mut splits: Vec<_> =
                delimiters.into_iter().filter_map(|d| split(rest, line, index + 1, d)).collect();
            // On a tie the comma wins, so that the ids in a file of one column may hold spaces.
            splits.sort_by_key(|header| (header.cells.len(), header.delimiter == b','));
            top.lines.extend(splits.pop());
            top.alternatives.extend(splits);
        }
        top
    }

    /// The line that `names_keys`. A title can hold the same words, so one that the next row fits
    /// comes first.
    pub(crate) fn header(&self, names_keys: impl Fn(&Header<'_>) -> bool) -> Option<&Header<'a>> {
        let is_prose = |header: &Header<'_>| {
            header.delimiter == BLANKS && (header.is_comment() || !header.fits_next_row())
        };
        let candidates = self.lines.iter().chain(&self.alternatives);
        let mut candidates = candidates.filter(|header| names_keys(header) && !is_prose(header));
        candidates.clone().find(|header| header.fits_next_row()).or_else(|| candidates.next())
    }

    /// The lines with any text that are not comments.
    pub(crate) fn lines(&self) -> impl Iterator<Item = &Header<'a>> {
        self.lines.iter().filter(|line| !line.is_comment())
    }

    /// The first line with any text, though it be a comment.
    pub(crate) fn start(&self) -> Option<&Header<'a>> {
        self.lines.first()
    }

    /// The first line of a file without a header that is surely no comment, or else may be none.
    pub(crate) fn first_row(&self) -> Option<&Header<'a>> {
        let has_hash_id = |line: &&Header<'_>| line.cells.first().is_some_and(|id| is_hash_id(id));
        self.lines().next().or_else(|| self.lines.iter().rfind(has_hash_id))
    }

    /// The line most like a header, for a message that says what it lacks.
    pub(crate) fn likeliest(&self) -> Option<&Header<'a>> {
        let is_full = |line: &&Header<'_>| line.cells.iter().filter(|c| !c.is_empty()).count() > 1;
        let mut full = self.lines().filter(is_full);
        full.find(|line| line.fits_next_row()).or_else(|| self.lines().next())
    }
}

fn split<'a>(rest: &'a str, text: &'a str, line: usize, delimiter: u8) -> Option<Header<'a>> {
    let mut cells = Vec::new();
    // An empty line would make the search below run on through the file.
    if matches!(Rows::new(text, line, delimiter).next(&mut cells), Ok(None)) {
        return None;
    }
    let here = Rows::new(rest, line, delimiter);
    let mut below = here.clone();
    below.next(&mut cells).ok()??;
    Some(Header { line, delimiter, cells, here, below })
}
