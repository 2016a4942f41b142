//! A row of `neigh(1)`: the attributes of self, then of neighbor, then of the edge, and
//! last its direction. A row of `neigh(0)` has only the first.

use std::{fmt, ops::Range};

use serde::{Deserialize, Serialize};

use crate::{
    bind::Scope,
    direction,
    error::{QueryError, Result, Span, closest, quoted, suggest},
    expr::{Expr, NULL, Type},
    preprocess::Attributes,
    schema::{Domain, Schema},
    space::Space,
    syntax::{Select, Source, SyntaxKind},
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
    /// A bit for each node attribute that counts or adds up contacts.
    of_contacts: u64,
    /// Where `edge.outgoing` and `edge.incoming` are, if the query reads them.
    pub(crate) direction: [Option<usize>; 2],
}

impl Layout {
    pub(crate) fn node(self, side: Side) -> Range<usize> {
        if side == Side::This { 0..self.node } else { self.node..2 * self.node }
    }

    pub(crate) fn edge(self) -> Range<usize> {
        2 * self.node..2 * self.node + self.edge
    }

    /// Whether a position holds an edge's attribute or its direction, or what a device makes of those.
    pub(crate) fn is_of_edge(self, position: usize) -> bool {
        position >= self.edge().start || self.is_of_contacts(position)
    }

    fn is_of_contacts(self, position: usize) -> bool {
        position < self.edge().start && self.of_contacts >> (position % self.node) & 1 == 1
    }

    pub(crate) fn reads_direction(self) -> bool {
        self.direction != [None; 2]
    }

    pub(crate) fn empty_row(self) -> Vec<f64> {
        vec![NULL; self.edge().end + self.direction.iter().flatten().count()]
    }

    /// Puts in self, neighbor, and their edge as self sees it.
    pub(crate) fn set_pair(
        self,
        row: &mut [f64],
        (this, neighbor, edge): (&Attributes, &Attributes, &Attributes),
    ) {
        this.copy_to(&mut row[self.node(Side::This)]);
        neighbor.copy_to(&mut row[self.node(Side::Neighbor)]);
        self.set_edge(row, edge, Side::This);
    }

    /// Puts in an edge as its end `holder` sees it. A row has the direction that `self` sees.
    pub(crate) fn set_edge(self, row: &mut [f64], edge: &Attributes, holder: Side) {
        edge.copy_to(&mut row[self.edge()]);
        let direction =
            if holder == Side::This { edge.direction } else { edge.direction.reversed() };
        for (position, value) in self.direction.into_iter().zip(direction.values()) {
            position.into_iter().for_each(|position| row[position] = value);
        }
    }
}

/// The scope of the SQL: each name that it may use, in row order.
pub(crate) struct Pair<'a> {
    names: Vec<(String, &'a Domain)>,
    pub(crate) layout: Layout,
    /// Of the query or subquery that is being bound.
    pub(crate) source: Source,
}

impl<'a> Pair<'a> {
    pub(crate) fn new(node: &'a Schema, edge: &'a Schema, select: &Select) -> Self {
        let mut names = Vec::new();
        for (owner, schema) in [("self", node), ("neighbor", node), ("edge", edge)] {
            names.extend(
                schema.attributes.iter().map(|a| (format!("{owner}.{}", a.name), &a.domain)),
            );
        }
        let of_contacts =
            node.attributes.iter().rfold(0, |bits, it| bits << 1 | u64::from(it.reads_contacts()));
        let (node, edge) = (node.attributes.len(), edge.attributes.len());
        let layout = Layout { node, edge, of_contacts, direction: [None; 2] };
        let mut pair = Self { names, layout, source: select.source };
        // Only where it is read: a wider row could change the plan that released apps arrive at.
        for (index, name) in direction::NAMES.map(|name| format!("edge.{name}")).iter().enumerate()
        {
            let is_it = |kind: &SyntaxKind| matches!(kind, SyntaxKind::Name(written) if spelt_out(written).as_ref() == Some(name));
            if pair.position(name).is_none() && select.expressions().any(|ast| ast.holds(&is_it)) {
                pair.layout.direction[index] = Some(pair.names.len());
                pair.names.push((name.clone(), &Domain::Bool));
            }
        }
        pair
    }

    pub(crate) fn space(&self) -> Space<'a> {
        self.space_with_keys(0)
    }

    /// With a place after the row for each key. Of those it knows only that they have no range to leave.
    pub(crate) fn space_with_keys(&self, keys: usize) -> Space<'a> {
        Space::new(
            self.names.iter().map(|(_, domain)| *domain).chain(vec![&Domain::Bool; keys]).collect(),
        )
    }

    fn position(&self, name: &str) -> Option<usize> {
        let name = spelt_out(name)?;
        self.names.iter().position(|(known, _)| *known == name)
    }

    fn domain(&self, name: &str) -> Option<&'a Domain> {
        self.position(name).map(|position| self.names[position].1)
    }

    fn advice(&self, name: &str) -> String {
        let known: Vec<_> = self.names.iter().map(|(known, _)| known.as_str()).collect();
        let with_direction = [&known[..], &["edge.outgoing", "edge.incoming"]].concat();
        let (owner, attribute) = name.split_once('.').unwrap_or(("", name));
        let owner = closest(owner, &["self", "neighbor", "edge"]);
        let owned = |prefix: &str| -> Vec<&str> {
            with_direction
                .iter()
                .filter_map(|known| known.strip_prefix(prefix)?.strip_prefix('.'))
                .collect()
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

/// The owner of an attribute is a keyword, and so has no case.
fn spelt_out(name: &str) -> Option<String> {
    let (owner, attribute) = name.split_once('.')?;
    Some(format!("{}.{attribute}", owner.to_ascii_lowercase()))
}

impl Scope for Pair<'_> {
    fn type_of(&self, name: &str) -> Option<Type> {
        self.domain(name).map(Domain::kind)
    }

    fn resolve(&mut self, name: &str, span: &Span, _want: Option<Type>) -> Result<Expr> {
        let is_others = |position| !self.layout.node(Side::This).contains(&position);
        if self.source == Source::Devices && self.position(name).is_some_and(is_others) {
            let message = format!("{} is not in neigh(0), whose rows have only self", quoted(name));
            return Err(QueryError::at(span, message));
        }
        if self.source == Source::Pairs
            && self.position(name).is_some_and(|at| self.layout.is_of_contacts(at))
        {
            let message = format!(
                "{} adds up contacts, so only neigh(0) can read it: in pairs, one contact could move far too many",
                quoted(name)
            );
            return Err(QueryError::at(span, message));
        }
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
