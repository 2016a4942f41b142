//! The raw columns that devices have. A query that read any other would find it missing on every
//! device, and be answered with about zero.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::{
    error::{QueryError, quoted, suggest},
    query::Query,
};

/// The raw columns that an app records. A user may have no value in any of them.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields, default)]
pub struct Columns {
    /// Those of a user's own record, which `node` attributes read.
    node: BTreeSet<String>,
    /// Those of a contact's record, which `edge` attributes read.
    edge: BTreeSet<String>,
    /// Whether contacts say which way they point.
    direction: bool,
    /// Whether contacts say on which days they were met.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    met: bool,
    #[serde(skip)]
    are_unchecked: bool,
}

impl Columns {
    /// Those of the user's own record, and of a contact's.
    pub fn new(own: &[&str], of_contacts: &[&str]) -> Self {
        let names = |names: &[&str]| names.iter().map(|name| (*name).to_owned()).collect();
        Self { node: names(own), edge: names(of_contacts), ..Self::default() }
    }

    /// The same, for an app whose contacts have a [`Direction`](crate::Direction).
    #[must_use]
    pub fn with_direction(self) -> Self {
        Self { direction: true, ..self }
    }

    /// The same, for an app whose contacts have the days on which they were met.
    #[must_use]
    pub fn with_days_met(self) -> Self {
        Self { met: true, ..self }
    }

    /// For a program that itself compares each query with the columns that it has.
    pub fn unchecked() -> Self {
        Self { are_unchecked: true, ..Self::default() }
    }

    /// Names something that `query` reads and that is not among these.
    pub fn check(&self, query: &Query) -> Result<(), QueryError> {
        if self.are_unchecked {
            return Ok(());
        }
        for (kind, read, known) in
            [("node", query.node_columns(), &self.node), ("edge", query.edge_columns(), &self.edge)]
        {
            if let Some(column) = read.iter().find(|column| !known.contains(&column.name)) {
                let known = Vec::from_iter(known.iter().map(String::as_str));
                let (name, advice) = (quoted(&column.name), suggest(&column.name, &known));
                return Err(QueryError::new(format!(
                    "devices have no {kind} column {name}; {advice}"
                )));
            }
        }
        if query.reads_direction() && !self.direction {
            Err(QueryError::new("devices do not record which way contacts point"))
        } else if query.reads_days_met() && !self.met {
            Err(QueryError::new("devices do not record on which days contacts were met"))
        } else {
            Ok(())
        }
    }
}
