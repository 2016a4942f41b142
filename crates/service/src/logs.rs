//! Standard error. What cannot be written there is dropped, and holds nothing up.

use std::io::IsTerminal;

use tracing_appender::non_blocking::{NonBlockingBuilder, WorkerGuard};
use tracing_subscriber::EnvFilter;
use tracing_subscriber::fmt::format::FmtSpan;

/// How many lines wait for a reader that has stalled.
const WAITING_LINES: usize = 8192;

/// `eprintln!`, except that a line which cannot be written is dropped.
#[macro_export]
macro_rules! tell {
    ($($format:tt)*) => {{
        use ::std::io::Write as _;
        let _ = writeln!(::std::io::stderr(), $($format)*);
    }};
}

/// Logs to standard error: text on a terminal, JSON lines elsewhere. `COLO_LOG` sets the level.
/// Dropping the guard writes the lines that still wait.
pub fn init_logs() -> WorkerGuard {
    start_logging(FmtSpan::NONE)
}

pub(crate) fn start_logging(span_events: FmtSpan) -> WorkerGuard {
    let filter = EnvFilter::try_from_env("COLO_LOG").unwrap_or_else(|_| "info,sqlx=error".into());
    let (writer, guard) =
        NonBlockingBuilder::default().buffered_lines_limit(WAITING_LINES).finish(std::io::stderr());
    let logs = tracing_subscriber::fmt().with_env_filter(filter).with_writer(writer);
    let logs = logs.log_internal_errors(false).with_span_events(span_events);
    if std::io::stderr().is_terminal() {
        logs.init()
    } else {
        logs.json().flatten_event(true).init()
    }
    guard
}
