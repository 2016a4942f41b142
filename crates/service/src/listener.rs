//! A port: accepts connections within limits and hands requests to a router.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::response::{IntoResponse, Response};
use colo_net::http::{Traffic, close_when_dead};
use colo_net::tls::{Peer, WRITE_BUFFER_BYTES, expiry};
use colo_protocol::{Reason, Refusal, Timestamp, VERSION};
use hyper::Request;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use rustls::pki_types::UnixTime;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;
use tower::ServiceExt;

use crate::connections::{ConnectionPermit, Connections};
use crate::metrics::Refusals;
use crate::rate::subscriber;
use crate::{Problem, RateLimit};
use colo_config::Limits;

/// Ends even a connection that reads its reply a byte at a time.
const STRANGER_LIFETIME: Duration = Duration::from_secs(300);
const DRAIN_TIME: Duration = Duration::from_secs(5);
const BUFFER_BYTES: usize = 64 << 10;

/// A bound port that is not serving yet.
pub struct Listener {
    socket: TcpListener,
    address: SocketAddr,
    tls: Option<TlsAcceptor>,
    limits: Limits,
    traffic: Traffic,
    refusals: Option<Refusals>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum RateKey {
    Address(IpAddr),
    Peer(Peer),
}

/// Who is at the other end of a connection.
#[derive(Clone, Copy)]
enum Caller {
    Stranger(IpAddr),
    /// With the expiry of its certificate.
    Peer(Peer, Timestamp),
}

struct OpenPort {
    listener: Listener,
    router: Router,
    rate: RateLimit<RateKey>,
    shutdown: CancellationToken,
}

fn listen(address: SocketAddr) -> io::Result<TcpListener> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    if address.is_ipv6() {
        rustix::net::sockopt::set_ipv6_v6only(&socket, false)?;
    }
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    socket.listen(4096)
}

impl Listener {
    /// Binds `address`, for plain HTTP with the default limits until told otherwise. `[::]` means
    /// every address of both families, or of IPv4 alone on a machine without IPv6.
    pub fn bind(address: SocketAddr) -> io::Result<Self> {
        let socket = match listen(address) {
            Err(error)
                if address.ip() == Ipv6Addr::UNSPECIFIED
                    && error.kind() != io::ErrorKind::AddrInUse =>
            {
                listen((Ipv4Addr::UNSPECIFIED, address.port()).into())
            }
            outcome => outcome,
        };
        let socket = socket.map_err(|error| {
            io::Error::new(error.kind(), format!("cannot listen on {address}: {error}"))
        })?;
        let (address, limits, traffic) =
            (socket.local_addr()?, Limits::default(), Traffic::default());
        Ok(Self { socket, address, tls: None, limits, traffic, refusals: None })
    }

    /// The address that it is bound to.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Demands TLS. A client certificate's [`Peer`] becomes an extension of each request.
    pub fn tls(self, config: Arc<rustls::ServerConfig>, limits: Limits) -> Self {
        Self { tls: Some(config.into()), limits, ..self }
    }

    /// Counts bytes and refusals.
    pub fn metered(self, traffic: Traffic, refusals: Refusals) -> Self {
        Self { traffic, refusals: Some(refusals), ..self }
    }

    /// Serves until `shutdown`, then gives requests under way five seconds.
    pub async fn serve(self, router: Router, shutdown: CancellationToken) {
        let unknown = async |uri: axum::http::Uri| Problem(no_route(uri.path()));
        let router = router.fallback(unknown).method_not_allowed_fallback(unknown);
        let rate = RateLimit::new(self.limits.requests_per_second);
        let limit = self.limits.max_connections.get() as usize;
        let port = Arc::new(OpenPort { listener: self, router, rate, shutdown });
        let (connections, mut tasks) = (Connections::default(), JoinSet::new());
        while let Some(accepted) =
            port.shutdown.run_until_cancelled(port.listener.socket.accept()).await
        {
            while tasks.try_join_next().is_some() {}
            match accepted.map(|accepted| (accepted, connections.admit(limit))) {
                Ok(((socket, from), Some(permit))) => {
                    let (evicted, connection) = (permit.evicted.clone(), port.clone());
                    let serve = connection.open(socket, subscriber(from.ip()), permit);
                    tasks.spawn(evicted.run_until_cancelled_owned(serve));
                }
                Ok((_, None)) => port.count(Reason::Overloaded),
                Err(error) => {
                    tracing::warn!(%error, "cannot accept a connection");
                    sleep(Duration::from_millis(100)).await;
                }
            }
        }
        drop(timeout(DRAIN_TIME, async { while tasks.join_next().await.is_some() {} }).await);
    }
}

impl OpenPort {
    async fn open(self: Arc<Self>, socket: TcpStream, from: IpAddr, mut permit: ConnectionPermit) {
        let socket = self.listener.traffic.meter(socket);
        let Some(tls) = &self.listener.tls else {
            return drop(
                timeout(STRANGER_LIFETIME, self.talk(socket, Caller::Stranger(from))).await,
            );
        };
        let mut stream = match timeout(self.listener.limits.header_time(), tls.accept(socket)).await
        {
            Ok(Ok(stream)) => stream,
            // Load balancers probe by connecting and hanging up.
            Ok(Err(error)) if error.kind() != io::ErrorKind::InvalidData => return,
            Ok(Err(_)) => return self.count(Reason::Forbidden),
            Err(_) => return self.count(Reason::TooSlow),
        };
        let session = stream.get_mut().1;
        session.set_buffer_limit(Some(WRITE_BUFFER_BYTES));
        let certificate = session.peer_certificates().and_then(|chain| chain.first());
        match certificate.map(|shown| (Peer::of(shown, UnixTime::now()), expiry(shown))) {
            None => {
                drop(timeout(STRANGER_LIFETIME, self.talk(stream, Caller::Stranger(from))).await)
            }
            Some((Ok(peer), expiry)) if permit.claim_for(peer) => {
                close_when_dead(stream.get_ref().0);
                self.talk(stream, Caller::Peer(peer, expiry)).await
            }
            Some((Ok(_), _)) => self.count(Reason::Overloaded),
            Some((Err(_), _)) => self.count(Reason::Forbidden),
        }
    }

    async fn talk(self: &Arc<Self>, stream: impl AsyncRead + AsyncWrite + Unpin, caller: Caller) {
        let service = hyper::service::service_fn(|request| self.clone().answer(request, caller));
        let connection = http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(self.listener.limits.header_time())
            .max_buf_size(BUFFER_BYTES)
            .auto_date_header(false)
            .serve_connection(TokioIo::new(stream), service);
        let mut connection = pin!(connection);
        if self.shutdown.run_until_cancelled(connection.as_mut()).await.is_none() {
            connection.as_mut().graceful_shutdown();
            drop(connection.await);
        }
    }

    async fn answer(
        self: Arc<Self>,
        mut request: Request<Incoming>,
        caller: Caller,
    ) -> io::Result<Response> {
        let source = match caller {
            Caller::Stranger(address) => RateKey::Address(address),
            // This hangs up, so that a caller whose certificate was renewed comes back with the new one.
            Caller::Peer(_, expiry) if expiry < Timestamp::now() => {
                return Err(io::ErrorKind::PermissionDenied.into());
            }
            Caller::Peer(peer, _) => {
                request.extensions_mut().insert(peer);
                RateKey::Peer(peer)
            }
        };
        let response = match self.rate.check(&source) {
            Ok(()) => self.router.clone().oneshot(request).await.into_response(),
            Err(refusal) => Problem(refusal).into_response(),
        };
        if let Some(reason) = response.extensions().get() {
            self.count(*reason);
        }
        Ok(response)
    }

    fn count(&self, reason: Reason) {
        if let Some(refusals) = &self.listener.refusals {
            refusals.count(reason);
        }
    }
}

fn no_route(path: &str) -> Refusal {
    let version = path.strip_prefix("/v").and_then(|rest| rest.split('/').next()?.parse().ok());
    match version.filter(|version: &u8| *version != VERSION && !path.starts_with("/v1/admin/")) {
        None => Refusal::new(Reason::NotFound, "no such route"),
        Some(version) => Refusal::new(
            Reason::VersionMismatch,
            format!(
                "the request is in version {version} of the protocol, and this program speaks \
                 version {VERSION}; upgrade everything together"
            ),
        ),
    }
}
