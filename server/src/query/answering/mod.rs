//! From the members' reports to the analyst's result.

pub(crate) mod aggregate;
pub(crate) mod agreement;
pub(crate) mod coordinate;
pub(crate) mod decrypt;
