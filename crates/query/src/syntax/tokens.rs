//! A cursor over a text's tokens.

use sqlparser::{
    dialect::Dialect,
    tokenizer::{Location, Token, Tokenizer},
};

use crate::{
    error::{QueryError, Result, Span, quoted},
    limits::MAX_SQL_BYTES,
};

#[derive(Debug)]
struct WordDialect;

// Unicode's letters change between compiler versions, so a name with others in it is quoted.
impl Dialect for WordDialect {
    fn is_identifier_start(&self, c: char) -> bool {
        c.is_ascii_alphabetic() || c == '_' || (('À'..='ɏ').contains(&c) && c != '×' && c != '÷')
    }

    fn is_identifier_part(&self, c: char) -> bool {
        self.is_identifier_start(c) || c.is_ascii_digit()
    }
}

pub(super) struct Tokens<'a> {
    text: &'a str,
    tokens: Vec<(Token, Span)>,
    next: usize,
}

impl<'a> Tokens<'a> {
    pub(super) fn new(text: &'a str) -> Result<Self> {
        if text.len() > MAX_SQL_BYTES {
            return Err(QueryError::new(format!(
                "the text is {} bytes long, over the limit of {MAX_SQL_BYTES}",
                text.len()
            )));
        }
        let offset = offsets(text);
        let tokens =
            Tokenizer::new(&WordDialect, text).tokenize_with_location().map_err(|error| {
                let start = offset(error.location);
                QueryError::at(&(start..text.len()), error.message.replacen("Unt", "unt", 1))
            })?;
        let tokens = tokens
            .into_iter()
            .filter(|token| !matches!(token.token, Token::Whitespace(_)))
            .map(|token| (token.token, offset(token.span.start)..offset(token.span.end)))
            .collect();
        Ok(Self { text, tokens, next: 0 })
    }

    pub(super) fn peek(&self) -> &Token {
        self.tokens.get(self.next).map_or(&Token::EOF, |(token, _)| token)
    }

    /// The next token's place, or the last one's at the end of the text.
    pub(super) fn span(&self) -> Span {
        self.tokens.get(self.next).or(self.tokens.last()).map_or(0..0, |(_, span)| span.clone())
    }

    /// From `start` to the end of the token just taken.
    pub(super) fn since(&self, start: usize) -> Span {
        start..self.tokens[..self.next].last().map_or(start, |(_, span)| span.end.max(start))
    }

    pub(super) fn advance(&mut self) {
        self.next = self.tokens.len().min(self.next + 1);
    }

    /// Whether the next token is this keyword or symbol.
    pub(super) fn at(&self, spelling: &str) -> bool {
        let written = self.tokens.get(self.next).and_then(|(_, span)| self.text.get(span.clone()));
        written.is_some_and(|written| written.eq_ignore_ascii_case(spelling))
    }

    pub(super) fn at_any(&self, spellings: &[&str]) -> bool {
        spellings.iter().any(|spelling| self.at(spelling))
    }

    pub(super) fn take(&mut self, spelling: &str) -> bool {
        let found = self.at(spelling);
        if found {
            self.advance();
        }
        found
    }

    pub(super) fn expect(&mut self, spelling: &str) -> Result<()> {
        if self.take(spelling) { Ok(()) } else { Err(self.expected(&quoted(spelling))) }
    }

    pub(super) fn expect_end(&self, alternatives: &str) -> Result<()> {
        if self.next == self.tokens.len() { Ok(()) } else { Err(self.expected(alternatives)) }
    }

    pub(super) fn expected(&self, what: &str) -> QueryError {
        let found = match self.peek() {
            Token::EOF => "the end of the text".to_owned(),
            _ => quoted(self.text.get(self.span()).unwrap_or_default()),
        };
        self.refuse(format!("expected {what}, found {found}"))
    }

    pub(super) fn refuse(&self, message: impl AsRef<str>) -> QueryError {
        QueryError::at(&self.span(), message)
    }
}

/// Turns the tokenizer's lines and columns, which count characters from 1, into byte offsets.
fn offsets(text: &str) -> impl Fn(Location) -> usize {
    let characters: Vec<_> = text.char_indices().map(|(offset, _)| offset).collect();
    let breaks = text.chars().enumerate().filter(|&(_, c)| c == '\n').map(|(index, _)| index + 1);
    let lines: Vec<_> = std::iter::once(0).chain(breaks).collect();
    let end = text.len();
    move |Location { line, column }| {
        let first = lines.get((line as usize).saturating_sub(1));
        let index = first.map(|first| first + (column as usize).saturating_sub(1));
        index.and_then(|index| characters.get(index).copied()).unwrap_or(end)
    }
}
