//! What the long-running programs share: listeners, logs and metrics.

mod connections;
mod listener;
mod logs;
pub mod metrics;
mod process;
mod rate;
mod reply;
mod status;

pub use listener::Listener;
pub use logs::init_logs;
pub use process::{Stopped, Supervisor, raise_file_limit, run_program, shutdown_signal};
pub use rate::RateLimit;
pub use reply::{Path, Problem, Reply, read_body, read_body_with};
pub use status::{dependant_status_routes, status_routes};
