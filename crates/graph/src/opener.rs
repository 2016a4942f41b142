//! Which text is read from a file: all of it, or some sheets of a workbook.

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};

use crate::bytes::{MAX_FILE_BYTES, read_bytes};
use crate::names::fold;
use crate::options::ReadOptions;
use crate::report::{Error, Result, Warning, quote};
use crate::sheet::Sheet;
use crate::text::{decode, tidy};
use crate::workbook::{Workbook, is_workbook};

/// Opens files, and keeps track of which `--sheet` each has met.
pub(crate) struct Opener<'a> {
    options: &'a ReadOptions,
    unmet: BTreeSet<&'a str>,
    /// The last workbook, and its sheets.
    seen: Option<(PathBuf, String)>,
}

impl<'a> Opener<'a> {
    pub(crate) fn new(options: &'a ReadOptions) -> Self {
        Self { options, unmet: options.sheet.iter().map(String::as_str).collect(), seen: None }
    }

    /// Of a workbook's sheets it returns those that score best by `suits`: any number of those that
    /// `--sheet` names, or else just one.
    pub(crate) fn open(
        &mut self,
        path: &Path,
        suits: fn(&Sheet, &ReadOptions) -> u8,
        warnings: &mut Vec<Warning>,
    ) -> Result<Vec<Sheet>> {
        let (options, bytes) = (self.options, read_bytes(path, MAX_FILE_BYTES)?);
        if !is_workbook(&bytes) {
            let text = tidy(path, decode(path, bytes, options.encoding, warnings)?)?;
            let (path, delimiter) = (path.to_owned(), options.delimiter);
            return Ok(vec![Sheet { path, text, delimiter, errors: HashSet::new() }]);
        }
        let mut workbook = Workbook::open(path, &bytes)?;
        let all = workbook.names();
        let listing = list(all.iter().map(|(name, _)| name));
        self.seen = Some((path.to_owned(), listing.clone()));
        let named = self.named_among(&all);

        let mut candidates = Vec::new();
        for (name, is_visible) in &all {
            if named.contains(name) || (named.is_empty() && *is_visible) {
                let mut own_warnings = Vec::new();
                let sheet = workbook.read(name, options, &mut own_warnings)?;
                if sheet.text.contains(char::is_alphanumeric) {
                    candidates.push((suits(&sheet, options), name, sheet, own_warnings));
                }
            }
        }
        let (filled, best) = (candidates.len(), candidates.iter().map(|(score, ..)| *score).max());
        candidates.retain(|(score, ..)| Some(*score) == best);
        let chosen = list(candidates.iter().map(|(_, name, ..)| *name));
        if candidates.is_empty() {
            return Err(Error::in_file(
                path,
                format!("there is nothing to read; its sheets are {listing}"),
            ));
        } else if named.is_empty() && candidates.len() > 1 {
            self.finish()?;
            return Err(Error::in_file(
                path,
                format!("choose among the sheets {chosen} with --sheet"),
            ));
        } else if named.is_empty() && filled > 1 {
            let message = format!("read the sheet {chosen}, of {listing}; to choose, pass --sheet");
            warnings.push(Warning::in_file(path, message));
        }
        let keep = |(_, _, sheet, own_warnings)| {
            warnings.extend::<Vec<_>>(own_warnings);
            sheet
        };
        Ok(candidates.into_iter().map(keep).collect())
    }

    fn named_among(&mut self, sheets: &[(String, bool)]) -> Vec<String> {
        let find = |given: &'a String| {
            let names = || sheets.iter().map(|(name, _)| name);
            let by_number = || names().nth(given.parse::<usize>().ok()?.checked_sub(1)?);
            let found = names().find(|name| *name == given);
            let found = found
                .or_else(|| names().find(|name| fold(name) == fold(given)))
                .or_else(by_number)?;
            self.unmet.remove(given.as_str());
            Some(found.clone())
        };
        self.options.sheet.iter().filter_map(find).collect()
    }

    /// Fails if a `--sheet` was in none of the files.
    pub(crate) fn finish(&self) -> Result<()> {
        let Some(name) = self.unmet.first().map(|name| quote(name)) else { return Ok(()) };
        Err(match &self.seen {
            Some((path, sheets)) => {
                Error::in_file(path, format!("--sheet {name} is not among {sheets}"))
            }
            None => Error::in_flags(format!("--sheet {name}: none of the files is a workbook")),
        })
    }
}

fn list<'a>(names: impl Iterator<Item = &'a String>) -> String {
    names.take(20).map(|name| quote(name)).collect::<Vec<_>>().join(", ")
}
