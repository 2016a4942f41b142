//! A client that writes HTTP by hand, as slowly or as badly as a test wants.

use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use colo_net::tls::Credential;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::{ClientConfig, DigitallySignedStruct, Error, SignatureScheme};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpSocket, TcpStream};
use tokio::time::timeout;
use tokio_rustls::TlsConnector;

use crate::federation::in_time;

/// The start of a TLS record of 16,000 bytes.
pub(crate) const HANDSHAKE_BEGUN: &[u8] = &[0x16, 3, 1, 0x3e, 0x80];

trait Stream: AsyncRead + AsyncWrite + Unpin + Send {}
impl<T: AsyncRead + AsyncWrite + Unpin + Send> Stream for T {}

pub(crate) struct Stranger(Box<dyn Stream>);

/// From a loopback address of its own, so that it has its own request rate.
async fn connect(address: SocketAddr) -> TcpStream {
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 2], 0).into()).unwrap();
    socket.connect(address).await.unwrap()
}

impl Stranger {
    pub(crate) async fn tcp(address: SocketAddr) -> Self {
        Self(Box::new(connect(address).await))
    }

    pub(crate) async fn tls(address: SocketAddr, credential: Option<Credential>) -> Self {
        colo_net::tls::prefer_hybrid_exchange();
        let provider = rustls::crypto::CryptoProvider::get_default().unwrap().clone();
        let builder = ClientConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .unwrap()
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(Trusting));
        let connector = TlsConnector::from(Arc::new(match credential {
            Some(credential) => builder.with_client_cert_resolver(Arc::new(credential)),
            None => builder.with_no_client_auth(),
        }));
        let stream = connector.connect(Ipv4Addr::LOCALHOST.into(), connect(address).await);
        Self(Box::new(in_time("a handshake", stream).await.unwrap()))
    }

    pub(crate) async fn try_send(&mut self, bytes: impl AsRef<[u8]>) -> io::Result<()> {
        self.0.write_all(bytes.as_ref()).await?;
        self.0.flush().await
    }

    pub(crate) async fn send(mut self, bytes: impl AsRef<[u8]>) -> Self {
        self.try_send(bytes).await.unwrap();
        self
    }

    /// Reads one reply, head and body.
    pub(crate) async fn reply(&mut self) -> String {
        let read = async {
            let mut head = String::new();
            while !head.ends_with("\r\n\r\n") {
                head.push(self.0.read_u8().await?.into());
            }
            let length = head.lines().find_map(|line| line.strip_prefix("content-length: "));
            let mut body = vec![0; length.map_or(0, |length| length.parse().unwrap())];
            self.0.read_exact(&mut body).await?;
            io::Result::Ok(head + &String::from_utf8_lossy(&body))
        };
        in_time("a reply", read).await.unwrap()
    }

    /// Whether the other end has neither said anything nor hung up.
    pub(crate) async fn is_waiting(&mut self) -> bool {
        timeout(Duration::from_millis(5), self.0.read_u8()).await.is_err()
    }

    /// Sends a byte now and then, and never enough, until the other end hangs up.
    pub(crate) async fn drip(mut self) {
        let drip = async {
            while self.try_send("a").await.is_ok() {
                tokio::time::sleep(Duration::from_millis(500)).await;
            }
        };
        in_time("a slow client to be cut off", drip).await;
    }
}

/// The value of a metric, given with its labels.
pub(crate) async fn metric(status: SocketAddr, name: &str) -> u64 {
    let mut scraper = Stranger::tcp(status).await.send("GET /metrics HTTP/1.1\r\n\r\n").await;
    let page = scraper.reply().await;
    page.lines().find_map(|line| line.strip_prefix(name)).unwrap().trim().parse().unwrap()
}

/// A stranger does not care whom it reaches.
#[derive(Debug)]
struct Trusting;

impl ServerCertVerifier for Trusting {
    fn verify_server_cert(
        &self,
        _: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: &ServerName<'_>,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        _: &[u8],
        _: &CertificateDer<'_>,
        _: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        Ok(HandshakeSignatureValid::assertion())
    }

    fn verify_tls13_signature(
        &self,
        _: &[u8],
        _: &CertificateDer<'_>,
        _: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        Ok(HandshakeSignatureValid::assertion())
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        vec![SignatureScheme::ED25519]
    }
}
