//! Servers, gateways and devices inside this process. They are the same code that runs in production.

mod download;
mod federation;
mod fleet;
mod watch;

pub use download::{proving_key, signed_run};
pub use federation::{Federation, Hosted};
pub use fleet::{Fleet, devices_in_memory};
pub use watch::watch;
