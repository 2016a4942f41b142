//! From `host:port` to a connection.

use std::io;
use std::net::{IpAddr, SocketAddr};

use tokio::net::TcpStream;

pub(super) async fn dial(address: &str) -> io::Result<TcpStream> {
    dial_by(|host| Ok(dns_lookup::lookup_host(host)?.collect()), address).await
}

/// The standard library would not ask the system about an IPv4 address. But on a network with IPv6
/// alone, only the system knows the address that NAT64 gives it.
async fn dial_by(
    resolve: fn(&str) -> io::Result<Vec<IpAddr>>,
    address: &str,
) -> io::Result<TcpStream> {
    let parts = address.rsplit_once(':').and_then(|(host, port)| Some((host, port.parse().ok()?)));
    let (host, port) = parts.ok_or_else(|| io::Error::other("it is not host:port"))?;
    let host = host.trim_matches(['[', ']']).to_owned();
    let found = tokio::task::spawn_blocking(move || resolve(&host)).await??;
    let found = Vec::from_iter(found.into_iter().map(|ip| SocketAddr::new(ip, port)));
    TcpStream::connect(&found[..]).await
}

#[cfg(test)]
mod tests {
    use std::net::Ipv6Addr;

    use super::*;

    #[tokio::test]
    async fn an_ipv4_address_is_dialled_as_the_system_translates_it() {
        let listener = std::net::TcpListener::bind("[::1]:0").unwrap();
        let own = listener.local_addr().unwrap();
        let nat64 = |_: &str| Ok(vec![Ipv6Addr::LOCALHOST.into()]);
        let translated = dial_by(nat64, &format!("127.0.0.1:{}", own.port())).await;
        assert_eq!(translated.unwrap().peer_addr().unwrap(), own);
        assert_eq!(dial(&own.to_string()).await.unwrap().peer_addr().unwrap(), own);
        assert!(dial("localhost").await.unwrap_err().to_string().contains("host:port"));
    }
}
