//! Columns of an edge file that describe one of its ends, such as `from_role` and `to_role`.

use crate::files::Listing;
use crate::names::fold;
use crate::table::Table;

/// A listing of nodes for each end, with the columns that both ends have under their common name.
/// `devices` has each row's two ends.
pub(crate) fn listings(table: &Table, ends: [usize; 2], devices: &[[usize; 2]]) -> Vec<Listing> {
    let [from, to] = ends.map(|end| {
        let own = fold(&table.names[end]);
        // The end `case_id` has `case_age`, and the end `id1` has `age1`.
        let marker = own.strip_suffix("id").or(own.strip_prefix("id")).unwrap_or(&own);
        let name = |(column, name): (usize, &String)| {
            let name = fold(name);
            let rest = name.strip_prefix(marker).or(name.strip_suffix(marker));
            rest.filter(|_| !marker.is_empty() && !ends.contains(&column)).unwrap_or("").to_owned()
        };
        Vec::from_iter(table.names.iter().enumerate().map(name))
    });
    let shared = |name: &String| !name.is_empty() && from.contains(name) && to.contains(name);
    if !from.iter().any(shared) {
        return Vec::new();
    }
    let listing = |(side, names): (usize, &Vec<String>)| {
        let mut table = table.clone();
        let kept = |name: &String| if shared(name) { name.clone() } else { String::new() };
        table.names = names.iter().map(kept).collect();
        let subjects = devices.iter().map(|devices| devices[side]).collect();
        Listing { table, id_columns: vec![ends[side]], subjects, repeats_are_events: false }
    };
    [&from, &to].into_iter().enumerate().map(listing).collect()
}
