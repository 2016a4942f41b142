//! Opens node and edge files, and finds the columns that hold ids.

use std::path::Path;

use crate::compound::{has_id, id_column};
use crate::fill::{below_header, without_header};
use crate::header::{Header, Top};
use crate::missing::is_usual;
use crate::options::ReadOptions;
use crate::report::{Error, Result, Warning, count, quote};
use crate::rows::BLANKS;
use crate::sheet::Sheet;
use crate::table::Table;

const USUAL_ENDS: [[&str; 2]; 2] = [["from", "to"], ["source", "target"]];
const ENDS_ADVICE: &str =
    "name the columns of an edge's two ends with --from-column and --to-column";

/// Whether a cell is an id in a node file, if there is one.
pub(crate) type Listed<'a> = Option<&'a dyn Fn(&str) -> bool>;

fn id_name(options: &ReadOptions) -> &str {
    options.id_column.as_deref().unwrap_or("id")
}

fn end_names(options: &ReadOptions, has: impl Fn(&str) -> bool) -> [&str; 2] {
    let [usual, other] = USUAL_ENDS;
    let present = |names: [&str; 2]| names.iter().filter(|name| has(name)).count();
    let [from, to] = if present(other) > present(usual) { other } else { usual };
    [options.from_column.as_deref().unwrap_or(from), options.to_column.as_deref().unwrap_or(to)]
}

fn names_ends(header: &Header<'_>, options: &ReadOptions) -> bool {
    let [from, to] = end_names(options, |name| header.has(name)).map(|end| names_id(header, end));
    from && (to || contacts_have_no_id(options))
}

fn names_id(header: &Header<'_>, name: &str) -> bool {
    has_id(name, |name| header.has(name))
}

fn contacts_have_no_id(options: &ReadOptions) -> bool {
    options.survey && options.to_column.is_none()
}

/// How well a sheet would do as a node file. One of edges may number its rows in a column `id`.
pub(crate) fn suits_nodes(sheet: &Sheet, options: &ReadOptions) -> u8 {
    let top = Top::new(&sheet.text, sheet.delimiter);
    let header = top.header(|header| names_id(header, id_name(options)));
    header.map_or(0, |header| 1 + u8::from(!names_ends(header, options)))
}

/// How well a sheet would do as an edge file.
pub(crate) fn suits_edges(sheet: &Sheet, options: &ReadOptions) -> u8 {
    Top::new(&sheet.text, sheet.delimiter).header(|line| names_ends(line, options)).is_some().into()
}

/// A node file and its column of ids. It may lack one if no edge `refers` to its people.
pub(crate) fn open_nodes(
    Sheet { path, text, delimiter, .. }: &Sheet,
    refers: bool,
    options: &ReadOptions,
    warnings: &mut Vec<Warning>,
) -> Result<(Table, usize)> {
    let (top, name) = (Top::new(text, *delimiter), id_name(options));
    let advice = "name the column of ids with --id-column, or all columns with --node-columns";
    let header = top.header(|header| names_id(header, name));
    let given = GivenNames { flag: "--node-columns", names: &options.node_columns };
    if given.apply_to(path, &top, header, warnings) {
        let mut table = given.read(path, &top, None, warnings)?;
        let column = id_column(&mut table, name, advice, options)?;
        return Ok((table, column));
    }
    let header = header.map_or_else(|| likeliest(path, &top), Ok)?;
    let is_header = !header.cells.iter().any(|cell| cell.starts_with(|c: char| c.is_ascii_digit()));
    let needs_ids = refers || options.id_column.is_some() || !is_header || names_id(header, name);
    if needs_ids {
        id_column(&mut Table::named_by(path, header), name, advice, options)?;
    }
    warnings.extend(titles(path, &top, header));
    let mut table = below_header(path, header, &[&Vec::from_iter(name.split('+'))])?;
    let column = if needs_ids {
        id_column(&mut table, name, advice, options)?
    } else {
        let message = "this header has no column \"id\", so each row below it is a person; if one \
                       can have several, name the column of ids with --id-column";
        warnings.push(Warning::at(path, header.line, message));
        table.add_empty_column()
    };
    Ok((table, column))
}

/// An edge file and its two columns of ids.
pub(crate) fn open_edges(
    Sheet { path, text, delimiter, .. }: &Sheet,
    options: &ReadOptions,
    listed: Listed<'_>,
    warnings: &mut Vec<Warning>,
) -> Result<(Table, [usize; 2])> {
    let top = Top::new(text, *delimiter);
    let header = top.header(|header| names_ends(header, options));
    let given = GivenNames { flag: "--edge-columns", names: &options.edge_columns };
    if given.apply_to(path, &top, header, warnings) {
        let mut table = given.read(path, &top, listed, warnings)?;
        let columns = end_columns(&mut table, options)?;
        return Ok((table, columns));
    }
    let ends_are_named = options.from_column.is_some() || options.to_column.is_some();
    let first = top.first_row().filter(|first| !ends_are_named && is_edge(first, listed));
    let header = match (header, first) {
        (Some(header), _) => header,
        (None, Some(first)) => {
            return Ok((bare_list(path, &top, first, listed, warnings)?, [0, 1]));
        }
        (None, None) => likeliest(path, &top)?,
    };
    end_columns(&mut Table::named_by(path, header), options)?;
    warnings.extend(titles(path, &top, header));
    let own = Vec::from_iter(
        end_names(options, |name| header.has(name)).into_iter().flat_map(|end| end.split('+')),
    );
    let mut table = below_header(path, header, &[&own, &USUAL_ENDS[0], &USUAL_ENDS[1]])?;
    let columns = end_columns(&mut table, options)?;
    Ok((table, columns))
}

fn end_columns(table: &mut Table, options: &ReadOptions) -> Result<[usize; 2]> {
    let [from, to] = end_names(options, |name| table.has_column(name));
    let advice = match table.has_header() {
        true => format!("{ENDS_ADVICE}, or all columns with --edge-columns if that is no header"),
        false => ENDS_ADVICE.to_owned(),
    };
    let first = id_column(table, from, &advice, options)?;
    let second = match contacts_have_no_id(options) && !table.has_column(to) {
        true => table.add_empty_column(),
        false => id_column(
            table,
            to,
            &format!("{advice}; if contacts have no id, pass --survey"),
            options,
        )?,
    };
    let columns = [first, second];
    if columns[0] == columns[1] {
        let message = format!("column {} cannot be both ends; {ENDS_ADVICE}", quote(from));
        return Err(Error::in_file(&table.path, message));
    }
    Ok(columns)
}

/// Tells the first row of a bare edge list from a header with unknown names.
fn is_edge(row: &Header<'_>, listed: Listed<'_>) -> bool {
    let [from, to, ..] = &row.cells[..] else { return false };
    let is_id = |cell: &str| cell.trim_start_matches('#').parse::<u64>().is_ok();
    let is_listed = |is: &dyn Fn(&str) -> bool| row.cells.iter().any(|cell| is(cell));
    listed.is_some_and(is_listed) || (is_id(from) && is_id(to))
}

/// An edge list that names no columns. The first two are taken for the ends.
fn bare_list(
    path: &Path,
    top: &Top<'_>,
    first: &Header<'_>,
    listed: Listed<'_>,
    warnings: &mut Vec<Warning>,
) -> Result<Table> {
    // A list of bare pairs may go from tabs to spaces halfway.
    let is_bare_pair = first.delimiter == b'\t'
        && matches!(&first.cells[..], [a, b] if !a.contains(' ') && !b.contains(' '));
    let width = first.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
    let mut names = vec![""; width.max(2)];
    names[..2].copy_from_slice(&USUAL_ENDS[0]);
    if width > 2 {
        let message = "the file has no header, so only its first two columns are read, as the ends; \
                       name them all with --edge-columns";
        warnings.push(Warning::at(path, first.line, message));
    }
    let delimiter = if is_bare_pair { BLANKS } else { first.delimiter };
    let rows = top.start().unwrap_or(first).here.split_at(delimiter);
    let table = Table::headerless(path, first.delimiter, &names);
    without_header(table, rows, (first.line, first.cells.len()), listed, warnings)
}

/// The names that a flag gives to the columns of a file with no header.
struct GivenNames<'a> {
    flag: &'static str,
    names: &'a [String],
}

impl GivenNames<'_> {
    /// Of several files, some may have a header all the same.
    fn apply_to(
        &self,
        path: &Path,
        top: &Top<'_>,
        header: Option<&Header<'_>>,
        warnings: &mut Vec<Warning>,
    ) -> bool {
        let is_on_top = |header: &&Header<'_>| top.lines().all(|line| line.line >= header.line);
        let Some(header) = header.filter(|_| !self.names.is_empty()).filter(is_on_top) else {
            return !self.names.is_empty();
        };
        let message = format!("the file has this header, which counts in place of {}", self.flag);
        warnings.push(Warning::at(path, header.line, message));
        false
    }

    fn read(
        &self,
        path: &Path,
        top: &Top<'_>,
        listed: Listed<'_>,
        warnings: &mut Vec<Warning>,
    ) -> Result<Table> {
        let Self { flag, names } = *self;
        let first = top.first_row().ok_or_else(|| Error::in_file(path, "the file is empty"))?;
        let (mut delimiter, mut cells) = (first.delimiter, first.cells.clone());
        // Some lists have tabs between some columns, and spaces between the others.
        if cells.len() < names.len() && delimiter == b'\t' {
            delimiter = BLANKS;
            drop(first.here.split_at(BLANKS).next(&mut cells));
        }
        let sizes = format!(
            "{flag} names {}, and the row has {}",
            count(names.len(), "column"),
            cells.len()
        );
        if cells.len() < names.len() {
            return Err(Error::at(path, first.line, sizes));
        } else if cells[names.len()..].iter().any(|cell| !cell.is_empty()) {
            warnings.push(Warning::at(path, first.line, format!("{sizes}; the rest are not read")));
        }
        let rows = top.start().unwrap_or(first).here.split_at(delimiter);
        let table = Table::headerless(path, delimiter, names);
        let table = without_header(table, rows, (first.line, cells.len()), listed, warnings)?;
        if starts_with_titles(&table) {
            let message = format!(
                "this looks like a header, with words above columns of numbers; delete it, or leave \
                 out {flag} and use its names"
            );
            return Err(Error::at(path, table.line(0), message));
        }
        Ok(table)
    }
}

/// Whether every column of numbers has a word on top, and there is such a column.
fn starts_with_titles(table: &Table) -> bool {
    let is_number = |row, column| table.text(row, column).parse::<f64>().is_ok();
    let columns = (0..table.names.len()).filter(|_| table.rows() > 2);
    let mut numeric =
        columns.filter(|&column| (1..table.rows()).all(|row| is_number(row, column))).peekable();
    let is_word = |text: &str| text.starts_with(char::is_alphabetic) && !is_usual(text);
    numeric.peek().is_some() && numeric.all(|column| is_word(table.text(0, column)))
}

fn likeliest<'t, 'a>(path: &Path, top: &'t Top<'a>) -> Result<&'t Header<'a>> {
    top.likeliest().ok_or_else(|| Error::in_file(path, "the file is empty, or has no header row"))
}

fn titles(path: &Path, top: &Top<'_>, header: &Header<'_>) -> Option<Warning> {
    let skipped = top.lines().take_while(|line| line.line < header.line).count();
    let message = format!("skipped {} above this header", count(skipped, "line"));
    (skipped > 0).then(|| Warning::at(path, header.line, message))
}
