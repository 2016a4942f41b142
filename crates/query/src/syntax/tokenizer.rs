//! Splits a text into tokens.
//!
//! Devices and servers each read a query's text, so a text that is accepted must keep its tokens.

use crate::error::{QueryError, Result, Span};

#[derive(Debug)]
pub(super) enum Token {
    /// A keyword or a name, without its quotes.
    Word(String),
    /// Infinite if it is too large.
    Number(f64),
    /// What stood in single quotes.
    Text(String),
    /// Anything else. The parser goes by its spelling.
    Symbol,
    End,
}

/// Longest first. Most are operators of other dialects, which an error should name whole.
const LONG_SYMBOLS: &[&str] =
    &["<=>", "<=", ">=", "<>", "!=", "==", "&&", "||", "|/", "<<", ">>", "->", "=>", "::"];

/// Leaves out blanks and comments.
pub(super) fn tokenize(text: &str) -> Result<Vec<(Token, Span)>> {
    let (mut tokens, mut start) = (Vec::new(), 0);
    while let Some(first) = text[start..].chars().next() {
        let rest = &text[start..];
        let unterminated = |what: &str, end: &str| {
            QueryError::at(
                &(start..text.len()),
                format!("unterminated {what}; close it with {end}"),
            )
        };
        let (token, length) = match rest.as_bytes() {
            _ if first.is_whitespace() => (None, first.len_utf8()),
            [b'-', b'-', ..] => (None, run(rest, |c| c != '\n')),
            [b'/', b'*', ..] => {
                (None, 4 + rest[2..].find("*/").ok_or_else(|| unterminated("comment", "*/"))?)
            }
            [b'\'', ..] => {
                let (value, length) = unquote(rest).ok_or_else(|| unterminated("text", "'"))?;
                (Some(Token::Text(value)), length)
            }
            [b'"' | b'`', ..] => {
                let (name, length) =
                    unquote(rest).ok_or_else(|| unterminated("name", &rest[..1]))?;
                (Some(Token::Word(name)), length)
            }
            [b'0', b'x', ..] => (Some(Token::Symbol), run(rest, continues_word)),
            [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => {
                let digits = &rest[..number_length(rest)];
                (Some(digits.parse().map_or(Token::Symbol, Token::Number)), digits.len())
            }
            _ if starts_word(first) => {
                let word = &rest[..run(rest, continues_word)];
                (Some(Token::Word(word.to_owned())), word.len())
            }
            _ => {
                let long = LONG_SYMBOLS.iter().find(|symbol| rest.starts_with(**symbol));
                (Some(Token::Symbol), long.map_or(first.len_utf8(), |symbol| symbol.len()))
            }
        };
        tokens.extend(token.map(|token| (token, start..start + length)));
        start += length;
    }
    Ok(tokens)
}

// Unicode's letters change between compiler versions, so a name with others in it is quoted.
fn starts_word(c: char) -> bool {
    c.is_ascii_alphabetic() || c == '_' || (('À'..='ɏ').contains(&c) && c != '×' && c != '÷')
}

fn continues_word(c: char) -> bool {
    starts_word(c) || c.is_ascii_digit()
}

/// How many bytes at the start of `text` are characters that `belong`.
fn run(text: &str, belong: impl Fn(char) -> bool) -> usize {
    text.find(|c| !belong(c)).unwrap_or(text.len())
}

fn number_length(text: &str) -> usize {
    let after_digits = |start: usize| start + run(&text[start..], |c| c.is_ascii_digit());
    let whole = after_digits(0);
    let end = if text[whole..].starts_with('.') { after_digits(whole + 1) } else { whole };
    // Without digits an `e` starts the next word, as in `THEN 1ELSE 0`.
    match text.as_bytes()[end..] {
        [b'e' | b'E', b'0'..=b'9', ..] => after_digits(end + 1),
        [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] => after_digits(end + 2),
        _ => end,
    }
}

/// What the quote at the start of `text` encloses, and the length with both quotes. Inside, two
/// quotes stand for one.
fn unquote(text: &str) -> Option<(String, usize)> {
    let (quote, mut end) = (&text[..1], 0);
    while text[end..].starts_with(quote) {
        end += 2 + text[end + 1..].find(quote)?;
    }
    Some((text[1..end - 1].replace(&quote.repeat(2), quote), end))
}
