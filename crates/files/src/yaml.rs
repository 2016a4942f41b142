//! YAML, with errors for whoever typed it. They quote no line, which could hold a password.

use serde::de::DeserializeOwned;
use serde_saphyr::UserMessageFormatter;

/// The parser's terms, and what to say in their place.
const PLAIN_WORDS: [(&str, &str); 5] = [
    ("invalid u32", "expected a whole number, without quotes or separators,"),
    ("invalid u64", "expected a whole number, without quotes or separators,"),
    ("null is not allowed here", "the value is missing"),
    ("unknown variant `~`", "the value is missing"),
    ("expected mapping start", "expected fields, each as `name: value`,"),
];

/// Parses YAML or JSON, or says what is wrong with it.
pub fn parse_yaml<T: DeserializeOwned>(text: &str) -> Result<T, String> {
    let mut lines = text.lines().map(|line| line.split('#').next().unwrap_or_default());
    // YAML keeps it as part of a value, so a path would silently name another file.
    if let Some(index) = lines.position(|line| line.contains('\u{a0}')) {
        return Err(format!("line {} has a no-break space; type a plain one", index + 1));
    } else if text.trim().is_empty() {
        return Err("the file is empty".into());
    }
    serde_saphyr::from_str(text).map_err(|error| {
        let said = error.without_snippet().render_with_formatter(&UserMessageFormatter);
        PLAIN_WORDS.iter().fold(said, |said, (term, plain)| said.replace(term, plain))
    })
}
