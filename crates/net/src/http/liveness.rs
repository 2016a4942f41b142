//! Noticing within seconds that the other end of a connection between servers is gone.

use std::time::Duration;

use socket2::{SockRef, TcpKeepalive};

use super::Metered;

const PROBE_AFTER: Duration = Duration::from_secs(2);
const PROBE_EVERY: Duration = Duration::from_secs(1);
const PROBES: u32 = 6;

/// Has the system close `socket` once its data or its probes go unanswered for 8 seconds. A slow
/// connection that makes progress stays. Not for phones, whose radios the probes would keep awake.
pub fn close_when_dead(socket: &Metered) {
    let socket = SockRef::from(&socket.stream);
    let probes =
        TcpKeepalive::new().with_time(PROBE_AFTER).with_interval(PROBE_EVERY).with_retries(PROBES);
    // If either fails, the limits on each request's time still hold.
    drop(socket.set_tcp_keepalive(&probes));
    #[cfg(target_os = "linux")]
    drop(socket.set_tcp_user_timeout(Some(PROBE_AFTER + PROBE_EVERY * PROBES)));
}
