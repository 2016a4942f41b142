//! The plan: how a chooser and a builder evaluate the query on their edge.
//!
//! The planner writes each sum as [`terms`], each a product of conditions, a value that involves the
//! chooser and a weight that the builder alone knows. Factors that share no attribute fall into
//! separate [`component`]s, each small enough, as a rule, to try in full. That shows which
//! [`lanes`] are always zero or alike, and which of the chooser's values fall in one of the
//! [`classes`]. A component too large to try is bounded by interval arithmetic instead, which can
//! cost lanes and classes but never correctness.
//!
//! Keys that the chooser alone decides need no lanes if they make a [`route`]. A statement has one or more
//! [`parts`] with lanes of their own. Each [`statement`] is planned by itself, and a [`run`] has the lanes of them all.

mod classes;
mod component;
mod effects;
mod lanes;
mod parts;
mod route;
mod run;
mod search;
mod statement;
pub mod stored;
mod tabulator;
mod terms;

pub use run::Plan;
pub(crate) use search::Method;
pub use statement::StatementPlan;
