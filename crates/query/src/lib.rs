//! Colo's queries: manifests, SQL, PreProcess and the planner. No cryptography and no I/O.
//!
//! ```
//! use colo_query::{Cell, Record, parse_manifest};
//!
//! let text = "
//! apiVersion: colo.dev/v1alpha1
//! kind: ColoQuery
//! spec:
//!   sql: SELECT COUNT(*) FROM neigh(1) WHERE self.inf & neighbor.inf
//!   node:
//!     inf: {type: bool}
//! ";
//! let query = parse_manifest("pairs.yaml", text)?.compile()?;
//! let infected = query.node_attributes(&Record::new().with("inf", true));
//! let contact = query.edge_attributes(&Record::new());
//!
//! // The builder tabulates, and the chooser picks the entry of its class.
//! let lane = &query.plan().table(&infected, &contact)[0];
//! let total = if lane.selected[query.plan().classes_of(&infected)[0]] { lane.weight } else { 0 };
//! assert_eq!(query.statements()[0].answer(&[total.into()], None).rows, [[Cell::Number(1.0)]]);
//! # Ok::<(), colo_query::QueryError>(())
//! ```

mod answer;
mod beyond;
mod bind;
mod bounds;
mod calendar;
mod cautions;
mod columns;
mod direction;
mod encode;
mod error;
mod estimate;
mod expr;
mod facts;
mod functions;
mod groups;
pub mod inspect;
pub mod limits;
mod linear;
mod lowering;
mod manifest;
mod narrowing;
mod numbering;
mod pair;
mod plan;
mod preprocess;
mod quantile;
mod query;
mod raw_columns;
mod read;
mod reading;
mod schema;
mod settings;
mod space;
mod spec;
mod statement;
mod sums;
mod syntax;
mod tables;
mod uncertainty;
mod value;

pub use answer::{Answer, Cell, Uncertainty, Withheld};
pub use colo_primitives::{Demand, Lane, LaneSet, Route, Transfer};
pub use columns::Columns;
pub use direction::Direction;
pub use error::QueryError;
pub use estimate::{Basis, Coverage, Estimate, Headcount};
pub use manifest::{QueryManifest, parse_manifest};
pub use narrowing::Narrowing;
pub use pair::Side;
pub use plan::{Plan, StatementPlan, stored};
pub use preprocess::Attributes;
pub use query::Query;
pub use reading::Reading;
pub use settings::Privacy;
pub use spec::{
    AttributeSpec, AttributeType, ContactsSpec, OutOfRange, PrivacySpec, QuerySpec, RepeatSpec,
    ScheduleSpec,
};
pub use sums::Sums;
pub use tables::Tables;
pub use value::{Column, Date, Note, NoteKind, Record, Usage, Value};
