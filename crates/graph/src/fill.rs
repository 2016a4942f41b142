//! From a file's rows to a table: which lines are data, and that they all have one shape.

use std::borrow::Cow;
use std::collections::HashMap;
use std::path::Path;

use crate::header::{Header, is_hash_id};
use crate::names::fold;
use crate::report::{Error, Occurrences, Result, Warning, count};
use crate::rows::{BadQuote, Rows};
use crate::table::Table;

type Row<'a> = [Cow<'a, str>];

/// The rows below `header`. Each of `keys` is a set of names that marks a header.
pub(crate) fn below_header(path: &Path, header: &Header<'_>, keys: &[&[&str]]) -> Result<Table> {
    let mut filling = Filling::new(Table::named_by(path, header), header.line, header.cells.len());
    let (names, mut rows) = (Names::new(header, keys), header.below.clone());
    let (mut cells, mut has_hash_ids, mut doubtful) = (Vec::new(), false, None);
    while let Some(line) = rows.next(&mut cells).map_err(|bad| bad_quote(path, bad))? {
        // Files joined with `cat` repeat their header.
        match names.compare(&cells) {
            Likeness::Same => continue,
            Likeness::Other => {
                let message = format!(
                    "this is a second header, and it differs from the one on line {}; give all rows \
                     the same columns, or pass node files one by one with --nodes",
                    header.line
                );
                return Err(Error::at(path, line, message));
            }
            Likeness::None => {}
        }
        if cells[0].starts_with('#') && !filling.fits(&cells) {
            if is_hash_id(&cells[0]) && cells.len() > 1 && doubtful.is_none() {
                doubtful = filling.add(line, &cells).err();
            }
            continue;
        }
        has_hash_ids |= is_hash_id(&cells[0]);
        filling.add(line, &cells)?;
    }
    // Among ids such as #17, a line that starts with one is a damaged row and no comment.
    doubtful.filter(|_| has_hash_ids).map_or(Ok(filling.table), Err)
}

/// Fills `table` from all the `rows` of a file without a header, which are shaped like `model`.
/// `is_listed` says whether a cell is an id in a node file, if there is one.
pub(crate) fn without_header(
    table: Table,
    mut rows: Rows<'_>,
    model: (usize, usize),
    is_listed: Option<&dyn Fn(&str) -> bool>,
    warnings: &mut Vec<Warning>,
) -> Result<Table> {
    let mut filling = Filling::new(table, model.0, model.1);
    let has_hash_ids = has_hash_ids(rows.clone(), model.1);
    let (mut cells, mut skipped) = (Vec::new(), Occurrences::default());
    loop {
        while let Some(mut hashed) = rows.take_hash_line() {
            let Ok(Some(line)) = hashed.next(&mut cells) else { continue };
            let is_like_row = is_hash_id(&cells[0]) && cells.len() == model.1;
            let is_data = match is_listed {
                Some(is_listed) => {
                    is_listed(&cells[0])
                        || (is_like_row
                            && has_hash_ids
                            && is_listed(&cells[cells.len().min(2) - 1]))
                }
                None => is_like_row && has_hash_ids,
            };
            if is_data {
                filling.add(line, &cells)?;
            } else if is_like_row {
                skipped.add(line);
            }
        }
        match rows.next(&mut cells).map_err(|bad| bad_quote(&filling.table.path, bad))? {
            Some(line) => filling.add(line, &cells)?,
            None => break,
        }
    }
    if let Some(line) = skipped.first_row {
        let message = format!(
            "skipped {} like this one as comments; if # starts an id, give the file a header",
            count(skipped.count, "line")
        );
        warnings.push(Warning::at(&filling.table.path, line, message));
    }
    Ok(filling.table)
}

/// Whether a row has an id such as `#17` where it cannot start a comment, or all rows start so.
fn has_hash_ids(mut rows: Rows<'_>, width: usize) -> bool {
    let (mut cells, mut has_plain_row) = (Vec::new(), false);
    loop {
        let read = match rows.take_hash_line() {
            Some(mut hashed) => hashed.next(&mut cells).is_ok(),
            None if matches!(rows.next(&mut cells), Ok(Some(_))) => true,
            None => return !has_plain_row,
        };
        has_plain_row |= cells.first().is_some_and(|cell| !cell.starts_with('#'));
        if read && cells.len() == width && cells[1..].iter().any(|cell| is_hash_id(cell)) {
            return true;
        }
    }
}

fn bad_quote(path: &Path, bad: BadQuote) -> Error {
    Error::at(path, bad.line, bad.problem)
}

struct Filling {
    table: Table,
    /// The line and the number of cells of the header, or of a file's first row.
    head: (usize, usize),
    first_row: Option<(usize, usize)>,
}

impl Filling {
    fn new(table: Table, line: usize, cells: usize) -> Self {
        Self { table, head: (line, cells), first_row: None }
    }

    fn fits(&self, cells: &Row<'_>) -> bool {
        cells.len() >= self.table.names.len()
            && cells.iter().skip(self.head.1).all(|c| c.is_empty())
    }

    fn add(&mut self, line: usize, cells: &Row<'_>) -> Result<()> {
        if !self.fits(cells) {
            return Err(self.ragged(line, cells, self.head));
        }
        // A stray delimiter in one row moves its cells along, even if the last is empty.
        let model = *self.first_row.get_or_insert((line, cells.len()));
        if cells.len() != model.1 {
            return Err(self.ragged(line, cells, model));
        }
        self.table.push(line, &cells[..self.table.names.len()]);
        Ok(())
    }

    fn ragged(&self, line: usize, cells: &Row<'_>, model: (usize, usize)) -> Error {
        let advice = if cells.len() > model.1 {
            format!("put quotes around a cell that contains {:?}", char::from(self.table.delimiter))
        } else {
            "give every row all its cells, even empty ones, and delete any notes".to_owned()
        };
        let (found, (model, expected)) = (count(cells.len(), "cell"), model);
        let message = format!("the row has {found}, but line {model} has {expected}; {advice}");
        Error::at(&self.table.path, line, message)
    }
}

enum Likeness {
    Same,
    Other,
    None,
}

/// A header's names, for telling another header from a row.
struct Names<'a> {
    header: &'a Header<'a>,
    folded: Vec<String>,
    places: HashMap<String, usize>,
    keys: &'a [&'a [&'a str]],
    /// How many of its cells look like data.
    odd: usize,
}

fn is_odd(cell: &str) -> bool {
    !cell.starts_with(|c: char| c.is_alphabetic() || c == '#' || c == '_')
}

impl<'a> Names<'a> {
    fn new(header: &'a Header<'a>, keys: &'a [&'a [&'a str]]) -> Self {
        let folded: Vec<_> = header.cells.iter().map(|name| fold(name)).collect();
        let places = folded.iter().cloned().zip(0..).filter(|(name, _)| !name.is_empty()).collect();
        let odd = header.cells.iter().filter(|name| is_odd(name)).count();
        Self { header, folded, places, keys, odd }
    }

    fn compare(&self, row: &Row<'_>) -> Likeness {
        if *row == *self.header.cells {
            return Likeness::Same;
        }
        // Nearly all rows stop here.
        if row.iter().filter(|cell| is_odd(cell)).count() > self.odd + usize::from(row.len() > 3) {
            return Likeness::None;
        }
        let cells: Vec<_> = row.iter().map(|cell| fold(cell)).collect();
        let places =
            cells.iter().enumerate().filter_map(|(at, cell)| Some((at, *self.places.get(cell)?)));
        let (named, moved) = (places.clone().count(), places.filter(|(at, was)| at != was).count());
        let has_all = |keys: &&[&str]| keys.iter().all(|key| cells.contains(&fold(key)));
        let is_header = match self.keys.iter().find(|keys| has_all(keys)) {
            Some([key]) if named < 2 => {
                // ID is also Idaho's.
                let is_key = |cell: &&Cow<'_, str>| fold(cell) == fold(key);
                row.iter().find(is_key) == self.header.cells.iter().find(is_key)
                    && !row.iter().any(|cell| cell.contains(|c: char| c.is_ascii_digit()))
            }
            Some(_) => true,
            // A ticked box may hold its own column's name, but not another's.
            None => moved >= 2 && named + 1 >= cells.len(),
        };
        match is_header {
            true if cells == self.folded => Likeness::Same,
            true => Likeness::Other,
            false => Likeness::None,
        }
    }
}
