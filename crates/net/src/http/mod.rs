//! HTTP/1.1 over pinned TLS, with a limit on the size and time of every reply.

mod client;
mod dial;
mod gateways;
mod liveness;
mod retry;
mod traffic;

pub use client::{Client, ClientError, Request, TIME_HEADER, VERSION_HEADER, is_about_dates};
pub use gateways::{Gateways, KeptConnections};
pub use liveness::close_when_dead;
pub use retry::{retry, within};
pub use traffic::{Metered, Traffic};
