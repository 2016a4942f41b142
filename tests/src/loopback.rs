use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::ops::Range;

use colo_primitives::random_bytes;
use tokio::net::TcpSocket;

/// Ports on a loopback address of their own, below those that the system hands out. A port is
/// therefore still free when its program comes back from a kill.
pub struct Loopback {
    host: IpAddr,
    ports: Range<u16>,
}

impl Default for Loopback {
    fn default() -> Self {
        let [a, b, c] = random_bytes().map(|byte| 1 + byte % 250);
        Self { host: Ipv4Addr::new(127, a, b, c).into(), ports: 17_000..18_000 }
    }
}

impl Loopback {
    /// IPv6 has one such address, so these ports start at random.
    pub fn v6() -> Self {
        let first = 18_000 + 100 * u16::from(random_bytes::<1>()[0] % 128);
        Self { host: Ipv6Addr::LOCALHOST.into(), ports: first..32_000 }
    }

    /// An address that nobody listens on.
    pub fn take(&mut self) -> SocketAddr {
        let host = self.host;
        let mut addresses = self.ports.by_ref().map(|port| SocketAddr::from((host, port)));
        addresses.find(is_free).expect("all of 127.0.0.0/8 is loopback, as on Linux, and so is ::1")
    }
}

/// Binds without listening, so that a copy of the socket in a forked child is in nobody's way.
fn is_free(address: &SocketAddr) -> bool {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }.unwrap();
    socket.set_reuseaddr(true).and_then(|()| socket.bind(*address)).is_ok()
}
