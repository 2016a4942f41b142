//! A row of `neigh(1)`: the attributes of self, then of neighbor, then of the edge.

use std::{fmt, ops::Range};

use serde::{Deserialize, Serialize};

use crate::{
    bind::Scope,
    error::{QueryError, Result, Span, closest, quoted, suggest},
    expr::{Expr, NULL, Type},
    schema::{Domain, Schema},
    space::Space,
};

/// One end of an ordered pair of neighbours.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Side {
    /// The SQL's `self`.
    #[serde(rename = "self")]
    This,
    /// The SQL's `neighbor`.
    #[serde(rename = "neighbor")]
    Neighbor,
}

impl Side {
    /// The opposite end.
    #[must_use]
    pub fn other(self) -> Self {
        match self {
            Self::This => Self::Neighbor,
            Self::Neighbor => Self::This,
        }
    }
}

impl fmt::Display for Side {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(if *self == Self::This { "self" } else { "neighbor" })
    }
}

/// Where each part lies in a row.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Layout {
    node: usize,
    edge: usize,
}

impl Layout {
    pub(crate) fn node(self, side: Side) -> Range<usize> {
        if side == Side::This { 0..self.node } else { self.node..2 * self.node }
    }

    pub(crate) fn edge(self) -> Range<usize> {
        2 * self.node..2 * self.node + self.edge
    }

    pub(crate) fn empty_row(self) -> Vec<f64> {
        vec![NULL; self.edge().end]
    }
}

/// The scope of the SQL: each name that it may use, in row order.
pub(crate) struct Pair<'a> {
    names: Vec<(String, &'a Domain)>,
    pub(crate) layout: Layout,
}

impl<'a> Pair<'a> {
    pub(crate) fn new(node: &'a Schema, edge: &'a Schema) -> Self {
        let mut names = Vec::new();
        for (owner, schema) in [("self", node), ("neighbor", node), ("edge", edge)] {
            names.extend(
                schema.attributes.iter().map(|a| (format!("{owner}.{}", a.name), &a.domain)),
            );
        }
        Self { names, layout: Layout { node: node.attributes.len(), edge: edge.attributes.len() } }
    }

    pub(crate) fn space(&self) -> Space<'a> {
        Space::new(self.names.iter().map(|(_, domain)| *domain).collect())
    }

    fn position(&self, name: &str) -> Option<usize> {
        let (owner, attribute) = name.split_once('.')?;
        let name = format!("{}.{attribute}", owner.to_ascii_lowercase());
        self.names.iter().position(|(known, _)| *known == name)
    }

    fn domain(&self, name: &str) -> Option<&'a Domain> {
        self.position(name).map(|position| self.names[position].1)
    }

    fn advice(&self, name: &str) -> String {
        let known: Vec<_> = self.names.iter().map(|(known, _)| known.as_str()).collect();
        let (owner, attribute) = name.split_once('.').unwrap_or(("", name));
        let owner = closest(owner, &["self", "neighbor", "edge"]);
        let owned = |prefix: &str| -> Vec<&str> {
            known.iter().filter_map(|known| known.strip_prefix(prefix)?.strip_prefix('.')).collect()
        };
        let misspelt = owner.and_then(|owner| Some((owner, closest(attribute, &owned(owner))?)));
        let misplaced = ["self", "edge"].into_iter().find_map(|other| {
            let whole = if owner.is_some() { attribute } else { name };
            Some((other, closest(whole, &owned(other))?))
        });
        match (misspelt.or(misplaced), owner) {
            (Some((owner, name)), _) => {
                format!("did you mean {}?", quoted(&format!("{owner}.{name}")))
            }
            (None, Some("edge")) => "declare it under `edge`".to_owned(),
            (None, Some(_)) => "declare it under `node`".to_owned(),
            (None, None) => {
                format!("text goes in single quotes, and of attributes {}", suggest("", &known))
            }
        }
    }
}

impl Scope for Pair<'_> {
    fn type_of(&self, name: &str) -> Option<Type> {
        self.domain(name).map(Domain::kind)
    }

    fn resolve(&mut self, name: &str, span: &Span, _want: Option<Type>) -> Result<Expr> {
        self.position(name).map(Expr::Input).ok_or_else(|| {
            let is_id = ["self.id", "neighbor.id"].iter().any(|id| id.eq_ignore_ascii_case(name));
            let message = if is_id {
                format!("{} is a device's id, which no query can read", quoted(name))
            } else {
                format!("{} is not a declared attribute; {}", quoted(name), self.advice(name))
            };
            QueryError::at(span, message)
        })
    }

    fn values_of(&self, name: &str) -> Option<&[String]> {
        if let Domain::Enum { values, .. } = self.domain(name)? { Some(values) } else { None }
    }
}
