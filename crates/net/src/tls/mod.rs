//! TLS 1.3 pinned to identity keys.
//!
//! There is no certificate authority to trust. An identity key issues its own short-lived
//! certificates, each for one [`Role`], and a peer is whoever the roster says holds that key.

mod certificate;
mod credential;
mod hybrid;
#[cfg(feature = "mint")]
mod mint;
mod verify;

use std::sync::Arc;

use rustls::crypto::CryptoProvider;
use rustls::server::NoServerSessionStorage;
use rustls::{ClientConfig, ServerConfig};

pub use certificate::{Peer, Role, expiry};
pub use credential::Credential;
use hybrid::Hybrid;
#[cfg(feature = "mint")]
pub use mint::issue;
use verify::Pinned;

/// Decides at the handshake whether a peer may connect at all.
pub type Admission = Arc<dyn Fn(&Peer) -> bool + Send + Sync>;

/// A device's largest message fits whole, so that its records never depend on socket timing.
pub const WRITE_BUFFER_BYTES: usize = 4 << 20;

const TLS13: &[&rustls::SupportedProtocolVersion] = &[&rustls::version::TLS13];

#[expect(deprecated, reason = "only for lacking post-quantum groups, which `Hybrid` makes up for")]
fn ring_provider() -> CryptoProvider {
    rustls::crypto::ring::default_provider()
}

fn provider() -> Arc<CryptoProvider> {
    Arc::new(CryptoProvider { kx_groups: vec![&Hybrid], ..ring_provider() })
}

/// Has this process's other TLS clients, such as that of Kubernetes, offer X25519MLKEM768 first.
pub fn prefer_hybrid_exchange() {
    let mut provider = ring_provider();
    provider.kx_groups.insert(0, &Hybrid);
    drop(provider.install_default());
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

#[cfg(test)]
mod tests {
    use colo_protocol::SecretKey;
    use rustls::NamedGroup;

    use super::*;

    #[test]
    fn neither_end_takes_another_key_exchange_than_the_hybrid() {
        let own = Credential::minted(&SecretKey::generate(), Role::Server);
        let (server, client) = (server_config(own, None), client_config(None, Arc::new(|_| true)));
        for provider in [server.crypto_provider(), client.crypto_provider()] {
            let groups = Vec::from_iter(provider.kx_groups.iter().map(|group| group.name()));
            assert_eq!(groups, [NamedGroup::X25519MLKEM768]);
        }
    }
}
