//! The key ceremony.

mod drive;
mod record;

pub(crate) use drive::Contributor;
pub(crate) use record::Ceremonies;
