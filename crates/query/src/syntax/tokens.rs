//! A cursor over a text's tokens.

use super::tokenizer::{Token, tokenize};
use crate::{
    error::{QueryError, Result, Span, quoted},
    limits::MAX_SQL_BYTES,
};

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
        Ok(Self { text, tokens: tokenize(text)?, next: 0 })
    }

    pub(super) fn peek(&self) -> &Token {
        self.tokens.get(self.next).map_or(&Token::End, |(token, _)| token)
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
            Token::End => "the end of the text".to_owned(),
            _ => quoted(self.text.get(self.span()).unwrap_or_default()),
        };
        self.refuse(format!("expected {what}, found {found}"))
    }

    pub(super) fn refuse(&self, message: impl AsRef<str>) -> QueryError {
        QueryError::at(&self.span(), message)
    }
}
