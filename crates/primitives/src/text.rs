//! Somebody else's text, made safe for a terminal, a log or a status.

use std::error::Error;

const MAX_CHARS: usize = 1000;

/// The text on one line, with an escape for whatever could move the cursor or reorder the line.
/// Past `max_chars` characters, escapes included, it ends in `…`.
pub fn printable_within(text: &str, max_chars: usize) -> String {
    let mut shown = String::new();
    let mut room = max_chars;
    for c in text.chars() {
        let before = shown.len();
        if acts(c) {
            shown.extend(c.escape_default())
        } else {
            shown.push(c)
        }
        let Some(left) = room.checked_sub(shown[before..].chars().count()) else {
            shown.truncate(before);
            shown.push('…');
            break;
        };
        room = left;
    }
    shown
}

/// [`printable_within`] 1,000 characters.
pub fn printable(text: &str) -> String {
    printable_within(text, MAX_CHARS)
}

/// Control characters, line separators, and the marks that set the direction of writing.
fn acts(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// An error, and then each of its sources that it does not quote already.
pub fn with_sources(error: &dyn Error) -> String {
    let sources = std::iter::successors(error.source(), |&error| error.source());
    sources.map(ToString::to_string).fold(error.to_string(), |said, source| {
        if said.contains(&source) { said } else { format!("{said}: {source}") }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_acts_on_a_terminal_is_spelt_out_and_the_rest_is_kept() {
        assert_eq!(printable("a\x1b[2J\nb\u{202e}é\\"), r"a\u{1b}[2J\nb\u{202e}é\");
    }

    #[test]
    fn a_long_text_is_cut_between_escapes_and_a_second_pass_changes_nothing() {
        assert_eq!(printable_within("ééé", 3), "ééé");
        for (text, cut) in [("éééé", "ééé…"), ("ab\n", "ab…"), ("a\nb", r"a\n…")] {
            assert_eq!([printable_within(text, 3), printable_within(cut, 3)], [cut, cut]);
        }
    }
}
