//! What carries the protocol: TLS pinned to identity keys, the HTTP client, the clock, the threads
//! that compute, and files that survive a crash.

mod clock;
mod compute;
mod file;
pub mod http;
pub mod tls;

pub use clock::{Clock, ManualClock};
pub use compute::{Compute, on_own_thread};
pub use file::{settle, write_private};
