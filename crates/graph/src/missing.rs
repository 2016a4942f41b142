//! The spellings of "no value".

use colo_query::inspect::Texts;

use crate::names::fold;
use crate::options::ReadOptions;

/// What stands for a missing value in one column.
#[derive(Default)]
pub(crate) struct Missing<'a> {
    /// From `--missing`.
    given: Vec<&'a str>,
    /// What the manifest looks for is a value, though it be `None` or `NA`.
    pub(crate) meant: Texts<'a>,
}

impl<'a> Missing<'a> {
    pub(crate) fn in_column(name: &str, options: &'a ReadOptions) -> Self {
        let spelling = |given: &'a String| match given.split_once('=') {
            Some((column, text)) if fold(column) == fold(name) => text.trim(),
            _ => given.trim(),
        };
        Self { given: options.missing.iter().map(spelling).collect(), meant: Texts::default() }
    }

    pub(crate) fn covers(&self, text: &str) -> bool {
        // A column of numbers with gaps leaves pandas as 99.0.
        let is_given = |given: &&str| {
            given.eq_ignore_ascii_case(text) || text.strip_suffix(".0") == Some(given)
        };
        text.is_empty()
            || (is_usual(text) && !self.meant.contains(text))
            || self.given.iter().any(is_given)
    }

    /// Whether a row may have this as its own id, although it can also mean missing.
    pub(crate) fn may_be_name(&self, text: &str) -> bool {
        matches!(text, "nan" | "None") && !self.given.iter().any(|it| it.eq_ignore_ascii_case(text))
    }
}

/// What spreadsheets, R, pandas and databases write. In other spellings of case, Na and Nan are names.
pub(crate) fn is_usual(text: &str) -> bool {
    matches!(
        text,
        "NA" | "N/A"
            | "n/a"
            | "#N/A"
            | "#NA"
            | "#N/A N/A"
            | "<NA>"
            | "NA_character_"
            | "NA_real_"
            | "NA_integer_"
            | "NaN"
            | "nan"
            | "-NaN"
            | "-nan"
            | "NaT"
            | "None"
            | "1.#IND"
            | "-1.#IND"
            | "1.#QNAN"
            | "-1.#QNAN"
            | "NULL"
            | "null"
            | "(null)"
            | "(NULL)"
            | "<null>"
            | "<NULL>"
            | "[null]"
            | "[NULL]"
            | "\\N"
            | "0000-00-00"
    ) || text.strip_prefix("0000-00-00").is_some_and(|time| time.starts_with([' ', 'T']))
}
