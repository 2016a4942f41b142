//! One's own certificate, kept fresh without a restart.

use std::fmt;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use rustls::SignatureScheme;
use rustls::client::ResolvesClientCert;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, UnixTime};
use rustls::server::{ClientHello, ResolvesServerCert};
use rustls::sign::CertifiedKey;

use super::{Peer, Role, provider};
use colo_files::{FileError, read_text};
use colo_protocol::{Roster, Timestamp};

const REREAD_EVERY: Duration = Duration::from_secs(1);

type Certified = (Peer, Arc<CertifiedKey>);

/// A certificate and its key. New connections always get the current one.
#[derive(Clone)]
pub struct Credential {
    peer: Peer,
    renew: Arc<dyn Fn() -> Result<Certified, FileError> + Send + Sync>,
    renew_every: Duration,
    current: Arc<Mutex<(Instant, Arc<CertifiedKey>)>>,
}

impl Credential {
    /// For the holder of an identity key, who issues and renews its own certificates.
    #[cfg(feature = "mint")]
    pub fn minted(identity: &colo_protocol::SecretKey, role: super::Role) -> Self {
        const LIFETIME: Duration = Duration::from_secs(7 * 86_400);
        const MINT_EVERY: Duration = Duration::from_secs(3600);
        let identity = identity.clone();
        let mint = move || {
            parse(&super::issue(&identity, role, LIFETIME))
                .expect("a certificate just issued is valid")
        };
        Self::new(mint(), MINT_EVERY, move || Ok(mint()))
    }

    /// From a file with a certificate and its key. The file is read again as it changes.
    pub fn from_file(path: &Path) -> Result<Self, FileError> {
        let path = path.to_owned();
        Ok(Self::new(load(&path)?, REREAD_EVERY, move || load(&path)))
    }

    /// [`Self::from_file`], for a program that works for a member of `roster` in this role.
    pub fn of_member(path: &Path, role: Role, roster: &Roster) -> Result<Self, FileError> {
        let credential = Self::from_file(path)?;
        if credential.peer.role != role || roster.index_of(&credential.peer.identity).is_none() {
            let role = format!("{role:?}").to_lowercase();
            return Err(FileError::new(
                path,
                format!("it is not a {role} certificate from a member on the roster"),
            ));
        }
        Ok(credential)
    }

    fn new(
        (peer, key): Certified,
        renew_every: Duration,
        renew: impl Fn() -> Result<Certified, FileError> + Send + Sync + 'static,
    ) -> Self {
        let current = Arc::new((Instant::now(), key).into());
        Self { peer, renew: Arc::new(renew), renew_every, current }
    }

    /// Who others see when this credential is shown.
    pub fn peer(&self) -> Peer {
        self.peer
    }

    /// When the current certificate expires.
    pub fn expiry(&self) -> Timestamp {
        super::expiry(&self.current().cert[0])
    }

    /// Says so if it has expired, as a readiness probe does.
    pub fn check_expiry(&self) -> Result<(), String> {
        match self.expiry() {
            expiry if expiry < Timestamp::now() => {
                Err(format!("the certificate expired at {expiry}"))
            }
            _ => Ok(()),
        }
    }

    fn current(&self) -> Arc<CertifiedKey> {
        let mut current = self.current.lock().unwrap_or_else(PoisonError::into_inner);
        let (renewed, key) = &mut *current;
        if renewed.elapsed() <= self.renew_every {
            return key.clone();
        }
        *renewed = Instant::now();
        match (self.renew)() {
            Ok((peer, fresh)) if peer == self.peer => *key = fresh,
            Ok(_) => tracing::warn!("keeping the old certificate: the new one is somebody else's"),
            Err(error) => tracing::warn!(%error, "keeping the old certificate"),
        }
        key.clone()
    }
}

fn load(path: &Path) -> Result<Certified, FileError> {
    parse(&read_text(path)?).map_err(|problem| FileError::new(path, problem))
}

fn parse(pem: &str) -> Result<Certified, String> {
    let certificate = CertificateDer::from_pem_slice(pem.as_bytes());
    let certificate = certificate.map_err(|_| "there is no PEM certificate in it")?;
    let key = PrivateKeyDer::from_pem_slice(pem.as_bytes());
    let key = key.map_err(|_| "there is no PEM private key in it")?;
    let peer = Peer::of(&certificate, UnixTime::now())
        .map_err(|error| format!("the certificate is not valid: {error}"))?;
    let key = CertifiedKey::from_der(vec![certificate], key, &provider());
    Ok((peer, Arc::new(key.map_err(|error| error.to_string())?)))
}

impl fmt::Debug for Credential {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Credential").field(&self.peer).finish()
    }
}

impl ResolvesServerCert for Credential {
    fn resolve(&self, _: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        Some(self.current())
    }
}

impl ResolvesClientCert for Credential {
    fn resolve(&self, _: &[&[u8]], _: &[SignatureScheme]) -> Option<Arc<CertifiedKey>> {
        Some(self.current())
    }

    fn has_certs(&self) -> bool {
        true
    }
}

#[cfg(test)]
mod tests {
    use colo_protocol::SecretKey;

    use super::*;
    use crate::tls::{Role, issue};
    use colo_files::write_private;

    #[test]
    fn a_replaced_file_is_used_and_a_broken_or_foreign_one_is_not() {
        let folder = tempfile::tempdir().unwrap();
        let (path, member) = (folder.path().join("gateway.pem"), SecretKey::generate());
        let issued = |by: &SecretKey| issue(by, Role::Gateway, Duration::from_secs(60));
        write_private(&path, issued(&member).as_bytes()).unwrap();
        let credential = Credential::from_file(&path).unwrap();
        let after = |content: &str| {
            write_private(&path, content.as_bytes()).unwrap();
            credential.current.lock().unwrap().0 -= 2 * REREAD_EVERY;
            credential.current().cert.clone()
        };

        let first = credential.current().cert.clone();
        assert_eq!(after("half a file"), first);
        assert_eq!(after(&issued(&SecretKey::generate())), first);
        assert_ne!(after(&issued(&member)), first);
    }
}
