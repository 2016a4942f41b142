use std::error::Error;
use std::io;
use std::net::Ipv4Addr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use borsh::{BorshDeserialize, BorshSerialize};
use bytes::Bytes;
use futures::future::{BoxFuture, Either, select};
use http_body_util::{BodyExt, Full};
use hyper::client::conn::http1::{self, SendRequest};
use hyper::header::RETRY_AFTER;
use hyper::{Method, StatusCode};
use hyper_util::rt::TokioIo;
use rustls::CertificateError::{Expired, NotValidYet};
use serde::de::DeserializeOwned;
use tokio::time::timeout;
use tokio_rustls::TlsConnector;

use super::{Traffic, close_when_dead};
use crate::tls::{self, Admission, Credential, Peer, Role};
use colo_primitives::Cause;
use colo_protocol::{
    DecodeError, PublicKey, Reason, Refusal, Roster, Timestamp, VERSION, decode, encode,
};

/// The header in which a gateway tells its time, in milliseconds since 1970.
pub const TIME_HEADER: &str = "colo-time";
/// On a refusal, the version of the protocol that its sender speaks.
pub const VERSION_HEADER: &str = "colo-version";

const CONNECT_TIME: Duration = Duration::from_secs(10);
/// How long a peer may be silent, before and within its reply.
const SILENCE: Duration = Duration::from_secs(30);
const SLOWEST_BYTES_PER_SECOND: u64 = 32 << 10;
const SMALL_REPLY_BYTES: usize = 64 << 10;
const IDLE_CONNECTIONS: usize = 4;

/// A request that got no usable reply.
#[derive(Clone, Debug, thiserror::Error)]
pub enum ClientError {
    /// The network or the handshake failed. The request may or may not have arrived.
    #[error(transparent)]
    Unreachable(Cause),
    /// The peer said no.
    #[error(transparent)]
    Refused(#[from] Refusal),
    /// The peer's reply is not what the protocol allows.
    #[error("bad reply: {0}")]
    BadReply(#[source] Cause),
}

impl ClientError {
    /// Whether the same request may succeed a moment later.
    pub fn is_transient(&self) -> bool {
        matches!(self, Self::Unreachable(_)) || self.reason().is_some_and(Reason::is_transient)
    }

    /// The peer's reason, if it refused.
    pub fn reason(&self) -> Option<Reason> {
        if let Self::Refused(refusal) = self { Some(refusal.reason) } else { None }
    }
}

impl From<DecodeError> for ClientError {
    fn from(error: DecodeError) -> Self {
        Self::BadReply(Cause::of(error))
    }
}

/// A request, cheap to send again.
#[derive(Clone, Debug)]
pub struct Request {
    method: Method,
    path: String,
    body: Bytes,
    reply_limit: usize,
}

impl Request {
    fn new(method: Method, path: impl Into<String>, body: impl Into<Bytes>) -> Self {
        Self { method, path: path.into(), body: body.into(), reply_limit: SMALL_REPLY_BYTES }
    }

    /// A GET.
    pub fn get(path: impl Into<String>) -> Self {
        Self::new(Method::GET, path, Bytes::new())
    }

    /// A DELETE.
    pub fn delete(path: impl Into<String>) -> Self {
        Self::new(Method::DELETE, path, Bytes::new())
    }

    /// A POST of raw bytes.
    pub fn post(path: impl Into<String>, body: impl Into<Bytes>) -> Self {
        Self::new(Method::POST, path, body)
    }

    /// A POST of a binary message.
    pub fn post_message(path: impl Into<String>, message: &impl BorshSerialize) -> Self {
        Self::post(path, encode(message))
    }

    /// Accepts a reply of up to `bytes`. The default, and the least, is 64 KiB.
    pub fn reply_limit(self, bytes: usize) -> Self {
        Self { reply_limit: bytes.max(SMALL_REPLY_BYTES), ..self }
    }
}

/// A client for one address, which talks only to the peer that it expects there.
#[derive(Clone)]
pub struct Client {
    address: String,
    connector: TlsConnector,
    traffic: Traffic,
    reuse: Reuse,
    idle: Arc<Mutex<Vec<Connection>>>,
}

/// What becomes of a connection after its request.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Reuse {
    Never,
    /// It is kept for a request that follows at once.
    BackToBack,
    /// It is kept for long, so the system watches whether it lives.
    Pooled,
}

/// A reply's body, and the time in its [`TIME_HEADER`].
type Dated = (Vec<u8>, Option<Timestamp>);

struct Connection {
    sender: SendRequest<Full<Bytes>>,
    /// Of the peer's certificate.
    expiry: Timestamp,
    /// Only a request polls it. An idle connection that reacted to its peer would show when this thread is busy.
    driver: BoxFuture<'static, hyper::Result<()>>,
}

impl Client {
    /// For the server of the member with this identity key. Connections are reused.
    pub fn for_server(address: &str, member: PublicKey, credential: Credential) -> Self {
        let wanted = Peer { identity: member, role: Role::Server };
        Self::new(address, Some(credential), Arc::new(move |peer| *peer == wanted), Reuse::Pooled)
    }

    /// For a gateway of any member. Each request has a connection of its own, since a device's are far apart.
    pub fn for_gateway(address: &str, roster: Arc<Roster>) -> Self {
        let wanted = move |peer: &Peer| {
            peer.role == Role::Gateway && roster.index_of(&peer.identity).is_some()
        };
        Self::new(address, None, Arc::new(wanted), Reuse::Never)
    }

    fn new(address: &str, own: Option<Credential>, wanted: Admission, reuse: Reuse) -> Self {
        Self {
            address: address.into(),
            connector: tls::client_config(own, wanted).into(),
            traffic: Traffic::default(),
            reuse,
            idle: Arc::default(),
        }
    }

    /// A client whose requests share one connection, for those that follow each other at once.
    pub(super) fn back_to_back(&self) -> Self {
        if self.reuse == Reuse::BackToBack {
            return self.clone();
        }
        Self { reuse: Reuse::BackToBack, idle: Arc::default(), ..self.clone() }
    }

    pub(super) fn hang_up(&self) {
        self.idle().clear();
    }

    /// The `host:port` that it talks to.
    pub fn address(&self) -> &str {
        &self.address
    }

    /// Counts this client's bytes and requests in `traffic`.
    pub fn metered(self, traffic: Traffic) -> Self {
        Self { traffic, ..self }
    }

    /// Sends a request and decodes a binary reply.
    pub async fn message<T: BorshDeserialize>(&self, request: &Request) -> Result<T, ClientError> {
        Ok(decode(&self.send(request).await?)?)
    }

    /// Sends a request and decodes a JSON reply.
    pub async fn json<T: DeserializeOwned>(&self, request: &Request) -> Result<T, ClientError> {
        serde_json::from_slice(&self.send(request).await?).map_err(|error| {
            ClientError::BadReply(Cause::new(colo_primitives::printable(&error.to_string()), error))
        })
    }

    /// Sends a request and returns the reply's body.
    pub async fn send(&self, request: &Request) -> Result<Vec<u8>, ClientError> {
        Ok(self.send_dated(request).await?.0)
    }

    /// [`Self::send`], with the peer's time if it has told it.
    pub async fn send_dated(&self, request: &Request) -> Result<Dated, ClientError> {
        self.traffic.count_request();
        let idle = self.idle().pop().filter(|idle| Timestamp::now() <= idle.expiry);
        if let Some(connection) = idle {
            match self.exchange(connection, request).await {
                // The peer may have closed it, and so the others that were idle for as long.
                Err(ClientError::Unreachable(_)) => self.idle().clear(),
                outcome => return outcome,
            }
        }
        // Boxed, or the handshake's state swells the future and the stack of every caller.
        let connection = self.within(CONNECT_TIME, Box::pin(self.connect())).await??;
        self.exchange(connection, request).await
    }

    async fn connect(&self) -> Result<Connection, ClientError> {
        let socket = super::dial::dial(&self.address).await.map_err(|e| self.unreachable(e))?;
        // The pinned key names the peer, so the name given here is neither sent nor checked.
        let (name, socket) = (Ipv4Addr::UNSPECIFIED.into(), self.traffic.meter(socket));
        if self.reuse == Reuse::Pooled {
            close_when_dead(&socket);
        }
        let mut stream =
            self.connector.connect(name, socket).await.map_err(|e| self.unreachable(e))?;
        stream.get_mut().1.set_buffer_limit(Some(tls::WRITE_BUFFER_BYTES));
        let shown = stream.get_ref().1.peer_certificates().and_then(<[_]>::first);
        let expiry = shown.map_or(Timestamp(0), tls::expiry);
        let (sender, driver) =
            http1::handshake(TokioIo::new(stream)).await.map_err(|e| self.unreachable(e))?;
        Ok(Connection { sender, expiry, driver: Box::pin(driver) })
    }

    async fn exchange(
        &self,
        Connection { mut sender, expiry, driver }: Connection,
        request: &Request,
    ) -> Result<Dated, ClientError> {
        let outgoing = hyper::Request::builder()
            .method(&request.method)
            .uri(&request.path)
            .header("host", "colo")
            .body(Full::new(request.body.clone()))
            .map_err(|error| Refusal::new(Reason::Malformed, error))?;
        let talk = async {
            let head = async {
                sender.ready().await?;
                sender.send_request(outgoing).await
            };
            let head = self.within(patience(request.body.len()), head).await?;
            let (head, body) = head.map_err(|error| self.unreachable(error))?.into_parts();
            let limit = request.reply_limit;
            Ok::<_, ClientError>((
                head,
                self.within(patience(limit), self.read(body, limit)).await??,
            ))
        };
        let (outcome, driver) = match select(Box::pin(talk), driver).await {
            Either::Left((outcome, driver)) => (outcome, Some(driver)),
            // The connection has ended, perhaps after the whole reply.
            Either::Right((_, talk)) => (talk.await, None),
        };
        let (head, reply) = outcome?;

        let mut idle = self.idle();
        if self.reuse != Reuse::Never && idle.len() < IDLE_CONNECTIONS {
            idle.extend(driver.map(|driver| Connection { sender, expiry, driver }));
        }
        let header = |name: &str| head.headers.get(name)?.to_str().ok();
        if head.status.is_success() {
            let time = header(TIME_HEADER).and_then(|time| time.parse().ok());
            return Ok((reply, time.map(Timestamp)));
        }
        let version = header(VERSION_HEADER).and_then(|version| version.parse().ok());
        if head.status == StatusCode::NOT_FOUND && version != Some(VERSION) {
            let detail = format!(
                "{} does not speak version {VERSION} of the protocol; upgrade everything together",
                self.address
            );
            return Err(Refusal::new(Reason::VersionMismatch, detail).into());
        }
        let mut refusal = Refusal::from_json(&reply)?;
        let seconds = header(RETRY_AFTER.as_str()).and_then(|seconds| seconds.parse().ok());
        refusal.retry_after = seconds.map(Duration::from_secs);
        Err(refusal.into())
    }

    async fn read(
        &self,
        mut body: hyper::body::Incoming,
        limit: usize,
    ) -> Result<Vec<u8>, ClientError> {
        let mut reply = Vec::new();
        while let Some(frame) = self.within(SILENCE, body.frame()).await? {
            let data = frame.map_err(|e| self.unreachable(e))?.into_data().unwrap_or_default();
            if reply.len() + data.len() > limit {
                return Err(ClientError::BadReply(format!("it is over {limit} bytes").into()));
            }
            reply.extend_from_slice(&data);
        }
        Ok(reply)
    }

    async fn within<F: Future>(&self, time: Duration, work: F) -> Result<F::Output, ClientError> {
        timeout(time, work).await.map_err(|error| self.unreachable(error))
    }

    fn idle(&self) -> MutexGuard<'_, Vec<Connection>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn unreachable(&self, error: impl Error + Send + Sync + 'static) -> ClientError {
        let mut root: &(dyn Error + 'static) = &error;
        while let Some(cause) = root.source() {
            root = cause;
        }
        let text = root.to_string();
        let hint = if text.contains("UnknownCA") {
            " (it does not admit this key in this role: check its roster and the port)"
        } else if text.contains("UnknownIssuer") {
            " (the key that answers there is not the one on the roster)"
        } else if is_about_dates(root) {
            " (this machine's clock is wrong, or that certificate was not renewed)"
        } else {
            ""
        };
        ClientError::Unreachable(Cause::new(
            format!("cannot reach {}: {text}{hint}", self.address),
            error,
        ))
    }
}

/// Whether a request failed because the peer's certificate is not valid at this machine's time.
pub fn is_about_dates(error: &(dyn Error + 'static)) -> bool {
    let sources = std::iter::successors(Some(error), |error| (*error).source());
    let mut tls = sources.filter_map(|error| error.downcast_ref::<io::Error>()?.get_ref());
    tls.any(|error| {
        matches!(
            error.downcast_ref(),
            Some(rustls::Error::InvalidCertificate(Expired | NotValidYet))
        )
    })
}

fn patience(bytes: usize) -> Duration {
    SILENCE + Duration::from_secs(bytes as u64 / SLOWEST_BYTES_PER_SECOND)
}
