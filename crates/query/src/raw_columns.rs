//! The scope of an `expr`: any name is a raw column.

use indexmap::IndexSet;

use crate::{
    bind::{BindIn, Scope},
    direction,
    error::{QueryError, Result, Span, quoted},
    expr::{Expr, Op, Type},
    numbering::Numbering,
    read::{LetterCase, Read},
};

/// Whose record an expression reads.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Owner {
    Node,
    Edge,
    /// A contact, inside a node attribute that adds up over them.
    Contact,
}

pub(crate) struct RawColumns {
    pub(crate) reads: IndexSet<Read>,
    owner: Owner,
}

impl RawColumns {
    pub(crate) fn new(owner: Owner) -> Self {
        Self { reads: IndexSet::default(), owner }
    }

    fn input(&mut self, read: Read, span: &Span) -> Result<Expr> {
        let ids: &[_] = if self.owner == Owner::Node { &["id"] } else { &["from", "to"] };
        for name in read.columns().0 {
            if ids.iter().any(|id| id.eq_ignore_ascii_case(name.trim())) {
                let message = format!("{} is a device's id, which no query can read", quoted(name));
                return Err(QueryError::at(span, message));
            }
        }
        Ok(Expr::Input(self.reads.number_of(&read)))
    }

    fn direction(&self, name: &str) -> Option<usize> {
        let name = name.strip_prefix("edge.").unwrap_or(name);
        direction::NAMES.iter().position(|known| *known == name && self.owner == Owner::Contact)
    }
}

impl Scope for RawColumns {
    fn type_of(&self, name: &str) -> Option<Type> {
        self.direction(name).map(|_| Type::Bool)
    }

    fn resolve(&mut self, name: &str, span: &Span, want: Option<Type>) -> Result<Expr> {
        let read = match (self.direction(name), want) {
            (Some(which), _) => Read::Direction(which),
            (None, Some(kind)) => Read::As(name.to_owned(), kind),
            (None, None) => Read::Presence(name.to_owned()),
        };
        self.input(read, span)
    }

    fn in_case(&mut self, name: &str, span: &Span, case: LetterCase) -> Option<Result<Expr>> {
        self.direction(name)
            .is_none()
            .then(|| self.input(Read::InCase(name.to_owned(), case), span))
    }

    fn current_date(&mut self, span: &Span) -> Result<Expr> {
        self.input(Read::CurrentDate, span)
    }

    fn over_contacts(&mut self, span: &Span, bind: BindIn<'_>) -> Option<Result<Expr>> {
        let mut contact = (self.owner == Owner::Node).then(|| Self::new(Owner::Contact))?;
        let read = bind(&mut contact)
            .map(|expr| Read::OverContacts(expr, contact.reads.into_iter().collect()));
        Some(read.and_then(|read| self.input(read, span)))
    }

    fn compare(&mut self, op: Op, names: [&str; 2], span: &Span) -> Option<Result<Expr>> {
        if names.iter().any(|name| self.direction(name).is_some()) {
            return None;
        }
        let read = if matches!(op, Op::Eq | Op::Ne) { Read::Difference } else { Read::Order };
        let sign = self.input(read(names.map(str::to_owned)), span);
        Some(sign.map(|sign| Expr::apply(op, [sign, Expr::constant(0.0)])))
    }
}
