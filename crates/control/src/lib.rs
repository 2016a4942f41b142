//! The clients through which analysts and admins drive a server. The command line and the operator
//! are both built on them.

mod admin;
mod analyst;

pub use admin::Admin;
pub use analyst::Analyst;
