//! Errors and warnings that name their place in a file.

use std::fmt;
use std::path::{Path, PathBuf};

pub(crate) type Result<T> = std::result::Result<T, Error>;

/// Why a file cannot be read. It prints as the path, the line, the cause and the remedy.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct Error(Blamed);

#[derive(Debug, thiserror::Error)]
enum Blamed {
    #[error("{0}")]
    File(Remark),
    #[error("{0}")]
    Flags(String),
}

impl Error {
    pub(crate) fn in_flags(text: impl Into<String>) -> Self {
        Self(Blamed::Flags(text.into()))
    }

    pub(crate) fn in_file(path: &Path, text: impl Into<String>) -> Self {
        Self(Blamed::File(Warning::in_file(path, text).0))
    }

    pub(crate) fn at(path: &Path, line: usize, text: impl Into<String>) -> Self {
        Self(Blamed::File(Warning::at(path, line, text).0))
    }
}

/// Something in a file that was skipped, changed or guessed, for the user to see.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Warning(Remark);

impl Warning {
    pub(crate) fn in_file(path: &Path, text: impl Into<String>) -> Self {
        Self(Remark { path: path.to_owned(), line: None, text: text.into() })
    }

    /// About a flag, whose name stands in the place of a file's.
    pub(crate) fn on_flag(flag: &str, text: impl Into<String>) -> Self {
        Self::in_file(Path::new(flag), text)
    }

    /// The same, with more to say.
    pub(crate) fn followed_by(mut self, text: &str) -> Self {
        self.0.text += text;
        self
    }

    pub(crate) fn at(path: &Path, line: usize, text: impl Into<String>) -> Self {
        Self(Remark { path: path.to_owned(), line: Some(line), text: text.into() })
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct Remark {
    path: PathBuf,
    line: Option<usize>,
    text: String,
}

impl fmt::Display for Remark {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(f, "{}, line {line}: {}", self.path.display(), self.text),
            None => write!(f, "{}: {}", self.path.display(), self.text),
        }
    }
}

/// How often something happened, and in which row first.
#[derive(Clone, Copy, Default)]
pub(crate) struct Occurrences {
    pub(crate) count: usize,
    pub(crate) first_row: Option<usize>,
}

impl Occurrences {
    pub(crate) fn add(&mut self, row: usize) {
        self.count += 1;
        self.first_row.get_or_insert(row);
    }
}

/// A file's text for a message: shortened, and with no control characters for a terminal to obey.
pub(crate) fn quote(text: &str) -> String {
    const SHOWN: usize = 60;
    match text.char_indices().nth(SHOWN) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// "1 row" or "2 rows".
pub(crate) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// A limit in the largest unit that divides it.
pub(crate) fn size(bytes: usize) -> String {
    [(30, "GiB"), (20, "MiB"), (10, "KiB")]
        .into_iter()
        .find(|(bits, _)| bytes.is_multiple_of(1 << bits))
        .map_or_else(|| count(bytes, "byte"), |(bits, unit)| format!("{} {unit}", bytes >> bits))
}
