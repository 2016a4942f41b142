//! Servers, gateways and devices inside this process: the same code that runs in production.

mod federation;
mod fleet;
mod idle;

pub use federation::{Federation, Hosted};
pub use fleet::Fleet;
pub use idle::IdleFleet;
pub(crate) use idle::idle_upload;
