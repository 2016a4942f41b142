//! Cells that name several people, such as `2,3` or `ana or bo`.

use std::collections::HashSet;

use crate::compound::JOINT;

const MARKS: [char; 7] = [',', ';', '/', '|', '+', '&', '\n'];
const WORDS: [&str; 2] = ["and", "or"];

/// Tells the ids in a cell apart.
pub(crate) struct Splitter<'a> {
    is_known: &'a dyn Fn(&str) -> bool,
    /// The marks that are in no listed id, and so can only stand between ids.
    sure_marks: Vec<char>,
}

impl<'a> Splitter<'a> {
    /// `listed` are the ids of the node files. With none, no mark is sure.
    pub(crate) fn new(listed: &[String], is_known: &'a dyn Fn(&str) -> bool) -> Self {
        let used = HashSet::<char>::from_iter(listed.iter().flat_map(|id| id.chars()));
        let is_sure = |mark: &char| !listed.is_empty() && !used.contains(mark);
        Self { is_known, sure_marks: MARKS.into_iter().filter(is_sure).collect() }
    }

    /// The ids in `cell`, if it holds several.
    pub(crate) fn split(&self, cell: &str) -> Option<Vec<String>> {
        if !cell.contains(|c: char| c == ' ' || MARKS.contains(&c)) {
            return None;
        }
        // In an id of two columns, the last has the list.
        let (start, list) =
            cell.rfind(JOINT).map_or(("", cell), |at| cell.split_at(at + JOINT.len_utf8()));
        let list = without_brackets(list);
        let ids = |pieces: &[&str]| Vec::from_iter(pieces.iter().map(|id| format!("{start}{id}")));
        let are_known = |pieces: &[&str]| ids(pieces).iter().all(|id| (self.is_known)(id));
        let by_marks = pieces(list, &MARKS);
        let by_spaces = Vec::from_iter(by_marks.iter().flat_map(|piece| piece.split_whitespace()));
        let by_sure_marks = pieces(list, &self.sure_marks);
        let found =
            [by_marks, by_spaces].into_iter().find(|pieces| pieces.len() > 1 && are_known(pieces));
        let has_sure_mark = list.contains(&self.sure_marks[..]);
        let found = found.or(has_sure_mark.then_some(by_sure_marks));
        found.map(|pieces| ids(&pieces)).filter(|ids| !ids.is_empty() && ids[..] != [cell])
    }
}

/// Python and R write lists as `['a', 'b']` and `c(2, 3)`.
fn without_brackets(list: &str) -> &str {
    let inside = |(open, close): (&str, char)| list.strip_prefix(open)?.strip_suffix(close);
    [("[", ']'), ("(", ')'), ("{", '}'), ("c(", ')')].into_iter().find_map(inside).unwrap_or(list)
}

fn pieces<'t>(list: &'t str, marks: &[char]) -> Vec<&'t str> {
    let mut pieces = Vec::from_iter(list.split(marks));
    for word in WORDS {
        let [lower, upper] = [format!(" {word} "), format!(" {} ", word.to_uppercase())];
        pieces = pieces
            .iter()
            .flat_map(|piece| piece.split(&lower))
            .flat_map(|piece| piece.split(&upper))
            .collect();
    }
    let trimmed = pieces.into_iter().map(|piece| piece.trim().trim_matches(['\'', '"']));
    trimmed.filter(|piece| !piece.is_empty()).collect()
}
