//! Ids that are made of several columns, which a flag names as `household+person`.

use crate::devices::whole_number;
use crate::missing::Missing;
use crate::options::ReadOptions;
use crate::report::Result;
use crate::table::Table;

/// Stands between the parts of such an id.
pub(crate) const JOINT: char = '·';

/// Whether the column `name` is there, or each of its parts.
pub(crate) fn has_id(name: &str, has: impl Fn(&str) -> bool) -> bool {
    has(name) || (name.contains('+') && name.split('+').all(has))
}

/// The column of ids called `name`, which is added to the table if it is made of others.
pub(crate) fn id_column(
    table: &mut Table,
    name: &str,
    advice: &str,
    options: &ReadOptions,
) -> Result<usize> {
    if !name.contains('+') || table.has_column(name) {
        return table.column(name, advice);
    }
    let part = |part| Ok((table.column(part, advice)?, Missing::in_column(part, options)));
    let parts = name.split('+').map(part).collect::<Result<Vec<_>>>()?;
    let id = |row| {
        let part = |(column, missing): &(usize, Missing<'_>)| {
            let text = table.text(row, *column);
            // A column with gaps leaves pandas as 2.0.
            let plain = || whole_number(text).map_or_else(|| text.into(), |it| it.to_string());
            (!missing.covers(text)).then(plain)
        };
        let parts = parts.iter().map(part).collect::<Option<Vec<_>>>();
        parts.unwrap_or_default().join(&JOINT.to_string())
    };
    let ids = Vec::from_iter((0..table.rows()).map(id));
    Ok(table.add_column(name, &ids))
}
