//! Where each field of a YAML document is written.

use std::fmt;

use serde::de::{Deserialize, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_saphyr::{Location, Spanned};

use crate::error::Span;

/// A mapping's fields. Any other value has none.
#[derive(Default)]
pub(super) struct Outline(Vec<(Spanned<String>, Spanned<Outline>)>);

impl Outline {
    pub(super) fn has_fields(&self) -> bool {
        !self.0.is_empty()
    }

    /// The fields along `path`, as far as they are written.
    fn descend(&self, path: &[String]) -> Vec<&(Spanned<String>, Spanned<Outline>)> {
        let mut outline = self;
        let step = |name: &String| {
            let field = outline.0.iter().find(|(key, _)| key.value == *name)?;
            outline = &field.1.value;
            Some(field)
        };
        path.iter().map_while(step).collect()
    }

    /// The name of the field at `path`, or of the nearest one around it.
    pub(super) fn key(&self, text: &str, path: &[String]) -> Option<Span> {
        span(text, self.descend(path).last()?.0.defined)
    }

    /// The dotted path of the field whose plain value starts at `offset`.
    pub(super) fn path_of_value(&self, offset: u64) -> Option<String> {
        self.0.iter().find_map(|(key, value)| match value.value.has_fields() {
            true => Some(format!("{}.{}", key.value, value.value.path_of_value(offset)?)),
            false => (value.defined.span().offset() == offset).then(|| key.value.clone()),
        })
    }

    /// Where `part` of `value`, the text at `path`, is written.
    ///
    /// Quoting, folding and indenting add characters or change white space, so the two texts are
    /// matched up by their other characters. An escape such as `\u2208` defeats that.
    pub(super) fn within(
        &self,
        text: &str,
        path: &[String],
        value: &str,
        part: Span,
    ) -> Option<Span> {
        let start =
            span(text, self.descend(path).get(path.len().checked_sub(1)?)?.1.defined)?.start;
        let mut written = text[start..].char_indices().peekable();
        written.next_if(|&(_, c)| c == '\'' || c == '"');
        let mut found: Option<Span> = None;
        for (offset, wanted) in
            value.get(..part.end)?.char_indices().filter(|(_, c)| !c.is_whitespace())
        {
            let filler = |c: char| c != wanted && (c.is_whitespace() || "'\\".contains(c));
            let (at, c) = written.find(|&(_, c)| !filler(c))?;
            if c != wanted {
                return None;
            }
            if offset >= part.start {
                found =
                    Some(found.map_or(start + at, |span| span.start)..start + at + c.len_utf8());
            }
        }
        found
    }
}

pub(super) fn span(text: &str, location: Location) -> Option<Span> {
    let span = location.span();
    let byte =
        |index: u64| text.char_indices().nth(index as usize).map_or(text.len(), |(at, _)| at);
    (location.line() > 0).then(|| byte(span.offset())..byte(span.offset() + span.len()))
}

impl<'de> Deserialize<'de> for Outline {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self::default())
    }
}

macro_rules! scalars {
    ($($method:ident($($value:ty)?)),*) => {$(
        fn $method<E>(self $(, _: $value)?) -> Result<Self, E> {
            Ok(self)
        }
    )*};
}

impl<'de> Visitor<'de> for Outline {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a YAML value")
    }

    scalars!(visit_unit(), visit_none(), visit_bool(bool), visit_str(&str), visit_bytes(&[u8]));
    scalars!(visit_i64(i64), visit_u64(u64), visit_i128(i128), visit_u128(u128), visit_f64(f64));

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self, A::Error> {
        while items.next_element::<IgnoredAny>()?.is_some() {}
        Ok(self)
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut fields: A) -> Result<Self, A::Error> {
        while let Some(field) = fields.next_entry()? {
            self.0.push(field);
        }
        Ok(self)
    }
}
