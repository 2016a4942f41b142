//! Compares names as people write them.

use unicode_normalization::UnicodeNormalization;

use crate::number::plain;

/// A name without what people vary: letter case, how words are joined and how accents are stored.
pub(crate) fn fold(name: &str) -> String {
    // Some programs write the header as a comment.
    name.trim_start_matches('#')
        .nfc()
        .filter(|c| !c.is_whitespace() && !matches!(c, '_' | '-' | '.'))
        .flat_map(char::to_lowercase)
        .collect()
}

/// The candidate that `name` most likely stands for, if any is close.
pub(crate) fn closest<'a>(
    name: &str,
    candidates: impl IntoIterator<Item = &'a str>,
) -> Option<&'a str> {
    const LONGEST_NAME: usize = 200;
    let name = fold(&name.chars().map(plain).collect::<String>());
    let likeness = |candidate: &str| {
        let candidate = fold(candidate);
        if candidate.is_empty() || name.len().max(candidate.len()) > LONGEST_NAME {
            return 0.0;
        }
        let contained = candidate.starts_with(&name) || candidate.ends_with(&name);
        strsim::normalized_damerau_levenshtein(&name, &candidate).max(f64::from(contained) * 0.6)
    };
    candidates
        .into_iter()
        .map(|candidate| (likeness(candidate), candidate))
        .filter(|(likeness, _)| *likeness >= 0.5)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, candidate)| candidate)
}
