//! A series: one proposal, and a run for each of its dates.

pub(crate) mod dates;
pub(crate) mod keeper;
pub(crate) mod rules;
