//! TLS 1.3 pinned to identity keys.
//!
//! There is no certificate authority to trust. An identity key issues its own short-lived
//! certificates, each for one [`Role`], and a peer is whoever the roster says holds that key.

mod certificate;
mod credential;
#[cfg(feature = "mint")]
mod mint;
mod verify;

use std::sync::Arc;

use rustls::crypto::CryptoProvider;
use rustls::server::NoServerSessionStorage;
use rustls::{ClientConfig, ServerConfig};

pub use certificate::{Peer, Role};
pub use credential::Credential;
#[cfg(feature = "mint")]
pub use mint::issue;
use verify::Pinned;

/// Decides at the handshake whether a peer may connect at all.
pub type Admission = Arc<dyn Fn(&Peer) -> bool + Send + Sync>;

/// A device's largest message fits whole, so that its records never depend on socket timing.
pub const WRITE_BUFFER_BYTES: usize = 4 << 20;

const TLS13: &[&rustls::SupportedProtocolVersion] = &[&rustls::version::TLS13];

#[expect(deprecated, reason = "only for lacking post-quantum groups, as the mixnet does too")]
fn provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

/// Settings for a listener. With `admission` it demands client certificates.
pub fn server_config(credential: Credential, admission: Option<Admission>) -> Arc<ServerConfig> {
    let builder = ServerConfig::builder_with_provider(provider());
    let builder = builder.with_protocol_versions(TLS13).expect("ring supports TLS 1.3");
    let builder = match admission {
        Some(admission) => builder.with_client_cert_verifier(Arc::new(Pinned(admission))),
        None => builder.with_no_client_auth(),
    };
    let mut config = builder.with_cert_resolver(Arc::new(credential));
    // A resumed session would outlive its certificate.
    config.session_storage = Arc::new(NoServerSessionStorage {});
    config.send_tls13_tickets = 0;
    Arc::new(config)
}

pub(crate) fn client_config(
    credential: Option<Credential>,
    wanted: Admission,
) -> Arc<ClientConfig> {
    let builder = ClientConfig::builder_with_provider(provider())
        .with_protocol_versions(TLS13)
        .expect("ring supports TLS 1.3")
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(Pinned(wanted)));
    let mut config = match credential {
        Some(credential) => builder.with_client_cert_resolver(Arc::new(credential)),
        None => builder.with_no_client_auth(),
    };
    config.resumption = rustls::client::Resumption::disabled();
    config.enable_sni = false;
    Arc::new(config)
}
