//! Opens node and edge files, and finds the columns that hold ids.

use std::path::Path;

use crate::header::{Header, Top};
use crate::options::ReadOptions;
use crate::report::{Error, Result, Warning, count, quote};
use crate::table::Table;
use crate::text::read_encoded;

/// The largest node or edge file, in bytes after unpacking.
pub const MAX_FILE_BYTES: usize = 1 << 30;

/// A node file and its column of ids.
pub(crate) fn open_nodes(
    path: &Path,
    options: &ReadOptions,
    warnings: &mut Vec<Warning>,
) -> Result<(Table, usize)> {
    let text = read_encoded(path, MAX_FILE_BYTES, options.encoding, warnings)?;
    let top = Top::new(&text, options.delimiter);
    let name = options.id_column.as_deref().unwrap_or("id");
    let header = match top.header(|header| header.has(name)) {
        Some(header) => header,
        None => likeliest(path, &top)?,
    };
    let advice = "name the column of ids with --id-column";
    let column = Table::named_by(path, header).column(name, advice)?;
    warnings.extend(titles(path, &top, header));
    Ok((Table::below(path, header)?, column))
}

/// An edge file and its two columns of ids.
pub(crate) fn open_edges(
    path: &Path,
    options: &ReadOptions,
    is_node: impl Fn(&str) -> bool,
    warnings: &mut Vec<Warning>,
) -> Result<(Table, [usize; 2])> {
    let text = read_encoded(path, MAX_FILE_BYTES, options.encoding, warnings)?;
    let top = Top::new(&text, options.delimiter);
    let (from, to) = (options.from_column.as_deref(), options.to_column.as_deref());
    let ends = |header: &Header<'_>| {
        let present = |names: [&str; 2]| names.iter().filter(|name| header.has(name)).count();
        let (usual, other) = (["from", "to"], ["source", "target"]);
        let names = if present(other) > present(usual) { other } else { usual };
        [from.unwrap_or(names[0]), to.unwrap_or(names[1])]
    };

    let header = match top.header(|header| ends(header).iter().all(|name| header.has(name))) {
        Some(header) => header,
        None => match top.lines().next() {
            Some(first) if from.is_none() && to.is_none() && is_edge(first, is_node) => {
                if first.cells.iter().skip(2).any(|cell| !cell.is_empty()) {
                    let message = "the file has no header, so only its first two columns are read";
                    warnings.push(Warning::at(path, first.line, message));
                }
                return Ok((Table::headerless(path, first, ["from", "to"])?, [0, 1]));
            }
            _ => likeliest(path, &top)?,
        },
    };
    let advice = "name the columns of an edge's two ends with --from-column and --to-column";
    let (names, [from, to]) = (Table::named_by(path, header), ends(header));
    let columns = [names.column(from, advice)?, names.column(to, advice)?];
    if columns[0] == columns[1] {
        let message = format!("column {} cannot be both ends; {advice}", quote(from));
        return Err(Error::at(path, header.line, message));
    }
    warnings.extend(titles(path, &top, header));
    Ok((Table::below(path, header)?, columns))
}

/// Tells the first row of a bare edge list from a header with unknown names.
fn is_edge(row: &Header<'_>, is_node: impl Fn(&str) -> bool) -> bool {
    let [from, to, ..] = &row.cells[..] else { return false };
    is_node(from) || is_node(to) || (from.parse::<u64>().is_ok() && to.parse::<u64>().is_ok())
}

fn likeliest<'t, 'a>(path: &Path, top: &'t Top<'a>) -> Result<&'t Header<'a>> {
    top.likeliest().ok_or_else(|| Error::in_file(path, "the file is empty, or has no header row"))
}

fn titles(path: &Path, top: &Top<'_>, header: &Header<'_>) -> Option<Warning> {
    let skipped = top.lines().take_while(|line| line.line < header.line).count();
    let message = format!("skipped {} above this header", count(skipped, "line"));
    (skipped > 0).then(|| Warning::at(path, header.line, message))
}
