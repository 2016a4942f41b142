//! From a proposal to an announcement that every member of the run has signed.

pub(crate) mod admit;
mod budget;
pub(crate) mod calendar;
pub(crate) mod canvass;
pub(crate) mod certify;
mod forecast;
pub(crate) mod opening;
pub(crate) mod policy;
pub(crate) mod shares;
