//! Servers, gateways and devices inside this process. But for cheats and idle devices, they are the
//! same code that runs in production.

mod cheat;
mod download;
mod federation;
mod fleet;
mod idle;

pub use cheat::CheatingDevice;
pub use download::{load_context, proving_key, signed_run};
pub use federation::{Federation, Hosted};
pub use fleet::Fleet;
pub use idle::IdleFleet;
