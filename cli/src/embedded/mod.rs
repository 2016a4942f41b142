//! Servers, gateways and devices inside this process: the same code that runs in production.

mod federation;
mod fleet;

pub use federation::{Federation, Hosted};
pub use fleet::Fleet;
