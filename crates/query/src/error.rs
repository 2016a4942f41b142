//! Why a manifest or a query was refused, and where.

use std::{fmt, ops::Range};

use colo_primitives::printable_within;
use miette::{Diagnostic, LabeledSpan, NamedSource, SourceCode};

/// Byte offsets into a text.
pub(crate) type Span = Range<usize>;
pub(crate) type Result<T, E = QueryError> = std::result::Result<T, E>;

/// A refused manifest or query.
///
/// `Display` is one line with the place, the cause and what to change. As a [`Diagnostic`] it also
/// underlines the place in the text.
#[derive(Clone, Debug)]
pub struct QueryError(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    message: String,
    /// The path to the field at fault, from the top of the manifest.
    field: Vec<String>,
    source: Option<NamedSource<String>>,
    span: Option<Span>,
}

impl QueryError {
    pub(crate) fn new(message: impl AsRef<str>) -> Self {
        let message = printable_within(message.as_ref(), 1000);
        Self(Box::new(Details { message, field: Vec::new(), source: None, span: None }))
    }

    /// An error in a text that the caller names with [`Self::in_text`].
    pub(crate) fn at(span: &Span, message: impl AsRef<str>) -> Self {
        let mut error = Self::new(message);
        error.0.span = Some(span.clone());
        error
    }

    /// Blames a field under `spec`.
    pub(crate) fn in_field(mut self, path: &[&str]) -> Self {
        self.0.field = ["spec"].iter().chain(path).map(|step| step.to_string()).collect();
        self
    }

    /// Blames a field under `spec` that holds `text`.
    pub(crate) fn in_text(self, path: &[&str], text: &str) -> Self {
        let mut error = self.in_field(path);
        if error.0.span.is_some() {
            error.0.source = Some(NamedSource::new(error.field(), text.to_owned()));
        }
        error
    }

    /// Points into a manifest file instead.
    pub(crate) fn in_file(mut self, name: &str, text: &str, span: Option<Span>) -> Self {
        self.0.source = Some(NamedSource::new(printable_within(name, 300), text.to_owned()));
        self.0.span = span.filter(|span| text.get(span.clone()).is_some());
        self
    }

    pub(crate) fn path(&self) -> &[String] {
        &self.0.field
    }

    /// The text and the part of it that is at fault.
    pub(crate) fn place(&self) -> Option<(&str, Span)> {
        Some((self.0.source.as_ref()?.inner(), self.0.span.clone()?))
    }

    /// The field at fault, such as `spec.node.age.max`. Empty if the YAML itself is.
    pub fn field(&self) -> String {
        let steps: Vec<_> = self.0.field.iter().map(|step| printable_within(step, 64)).collect();
        steps.join(".")
    }

    /// The cause and what to change, without the place.
    pub fn message(&self) -> &str {
        &self.0.message
    }
}

impl fmt::Display for QueryError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let field = self.field();
        if let Some(source) = &self.0.source {
            f.write_str(source.name())?;
            if let Some(before) = self.place().and_then(|(text, span)| text.get(..span.start)) {
                let line = before.matches('\n').count() + 1;
                let column = before.chars().rev().take_while(|&c| c != '\n').count() + 1;
                write!(f, ", line {line}, column {column}")?;
            }
            if !field.is_empty() && field != source.name() {
                write!(f, " ({field})")?;
            }
            f.write_str(": ")?;
        } else if !field.is_empty() {
            write!(f, "{field}: ")?;
        }
        f.write_str(&self.0.message)
    }
}

impl std::error::Error for QueryError {}

impl Diagnostic for QueryError {
    fn source_code(&self) -> Option<&dyn SourceCode> {
        self.0.source.as_ref().map(|source| source as _)
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        let (text, span) = self.place()?;
        // A renderer prints and pads whole lines, which helps nobody once they fill the screen.
        let fits = text.lines().all(|line| line.len() <= 4096);
        fits.then(|| Box::new(std::iter::once(LabeledSpan::at(span, "here"))) as _)
    }
}

pub(crate) fn quoted(text: &str) -> String {
    format!("`{}`", printable_within(text, 64))
}

/// The known name that `word` most likely misspells.
pub(crate) fn closest<'a>(word: &str, known: &[&'a str]) -> Option<&'a str> {
    let word = word.to_lowercase();
    known
        .iter()
        .filter(|name| word.len() <= 128 && name.len() <= 128)
        .map(|name| (strsim::osa_distance(&word, &name.to_lowercase()), *name))
        .filter(|&(distance, _)| distance <= word.len().div_ceil(3))
        .min_by_key(|&(distance, _)| distance)
        .map(|(_, name)| name)
}

/// Advice for an unknown `word`: the name that it misspells, or else the choices.
pub(crate) fn suggest(word: &str, known: &[&str]) -> String {
    if let Some(name) = closest(word, known) {
        return format!("did you mean {}?", quoted(name));
    }
    let listed: Vec<_> = known.iter().take(12).map(|name| quoted(name)).collect();
    match known.len() {
        0 => "none is declared".to_owned(),
        1..=12 => format!("the choices are {}", listed.join(", ")),
        _ => format!("the choices include {}", listed.join(", ")),
    }
}
