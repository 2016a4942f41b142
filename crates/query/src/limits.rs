//! What a query may not exceed. Specs arrive from the network, so each of these is checked before
//! the work that it bounds.

pub use colo_primitives::limits::{
    MAX_CLASSES, MAX_LANES, MAX_OWN_LANES, MAX_TOTAL, MAX_TOTALS, MAX_WEIGHT,
};

/// Bytes in a manifest file.
pub const MAX_MANIFEST_BYTES: usize = 1 << 20;
/// Bytes of SQL, attributes and predicates together.
pub const MAX_SPEC_BYTES: usize = 64 << 10;
/// Bytes in `sql` or in one `expr`.
pub const MAX_SQL_BYTES: usize = 16 << 10;
/// Levels of nesting in an expression.
pub const MAX_NESTING: usize = 64;
/// Operators and operands in all of a spec's expressions.
pub const MAX_OPERATIONS: usize = 8192;
/// Node attributes, and likewise edge attributes.
pub const MAX_ATTRIBUTES: usize = 64;
/// The magnitude of an integer attribute's `min` and `max`.
pub const MAX_INTEGER: i64 = 1_000_000_000_000_000;
/// `degreeBound`.
pub const MAX_DEGREE_BOUND: u32 = 4096;
/// The default of a member's `policy.minDegreeBound`. The noise of a smaller bound does little to hide an edge.
pub const USUAL_MIN_DEGREE_BOUND: u32 = 10;
/// The least `contacts.sample`.
pub const MIN_SAMPLE: f64 = 0.001;
/// `retries`.
pub const MAX_RETRIES: u32 = 10;
/// Seconds in any step of a `schedule`.
pub const MAX_STEP_SECONDS: u32 = 90 * 24 * 3600;
/// Entries of `queries`.
pub const MAX_STATEMENTS: usize = 16;
/// Bytes in the name of one.
pub const MAX_STATEMENT_NAME_BYTES: usize = 63;
/// An entry of `shares`.
pub const MAX_SHARE: u32 = 1000;
/// Days that a series may span, and `contacts.days`.
pub const MAX_DAYS: u32 = 3660;
/// Values whose quantiles one statement takes, and likewise ways in which its subqueries read its keys.
pub const MAX_EXTRA_PARTS: usize = 4;
/// Uses of a total in a group's sum, in all of a query's statements.
pub const MAX_ADDENDS: usize = 1 << 18;
/// Rows in an answer.
pub const MAX_ROWS: usize = 4096;
/// Columns in an answer.
pub const MAX_COLUMNS: usize = 64;
/// Every query's totals must be decodable with this many devices.
pub const PLANNED_DEVICES: u64 = 1_000_000;
/// Steps spent on one candidate plan, of which each part of a statement has at most eight. Steps are counted, not
/// timed, so every machine refuses the same queries.
pub const MAX_PLANNING_STEPS: usize = 1 << 24;
