use std::time::Duration;

use colo_net::tls::{self, Peer, Role};
use colo_protocol::SecretKey;
use k8s_openapi::ByteString;
use k8s_openapi::api::core::v1::{Secret, VolumeProjection};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, UnixTime};
use serde::Deserialize;

use super::member::LocalMember;
use super::pod::secret_file;
use crate::child::{Child, ChildKind};
use crate::cluster::children::Children;
use crate::labels::{CHECKER, GATEWAY};

/// Pods that act for their member with a certificate, and never see its key.
pub(super) struct Delegates {
    component: &'static str,
    role: Role,
    pub(super) file: &'static str,
}

impl Delegates {
    /// Their certificate, as a file in their pods.
    pub(super) fn projection(&self, member: &LocalMember) -> VolumeProjection {
        secret_file(&member.name(self.component), self.file, self.file)
    }
}

pub(super) const GATEWAYS: Delegates =
    Delegates { component: GATEWAY, role: Role::Gateway, file: "gateway.pem" };
pub(super) const CHECKERS: Delegates =
    Delegates { component: CHECKER, role: Role::Checker, file: "checker.pem" };
const LIFETIME: Duration = Duration::from_secs(30 * 86_400);
/// So long may the operator be away before devices refuse the gateways.
const RENEW_BEFORE: Duration = Duration::from_secs(20 * 86_400);

/// Their certificate: the one they have while it is good, or else a new one.
pub(super) fn certificate(
    member: &LocalMember,
    Delegates { component, role, file }: Delegates,
    identity: &SecretKey,
    live: &Children,
) -> Child {
    let current = live.get(ChildKind::Secret, &member.name(component));
    let current = current.and_then(|s| ByteString::deserialize(&s.data["data"][file]).ok());
    let issue = || ByteString(tls::issue(identity, role, LIFETIME).as_bytes().into());
    let pem = current.filter(|pem| is_good(&pem.0, identity, role)).unwrap_or_else(issue);
    let data = Some([(file.into(), pem)].into());
    member.child(component, component, Secret { data, ..Default::default() })
}

fn is_good(pem: &[u8], identity: &SecretKey, role: Role) -> bool {
    let later = Duration::from_secs(UnixTime::now().as_secs()) + RENEW_BEFORE;
    let certificate = CertificateDer::from_pem_slice(pem).ok();
    let holder = certificate.and_then(|c| Peer::of(&c, UnixTime::since_unix_epoch(later)).ok());
    holder == Some(Peer { identity: identity.public(), role })
        && PrivateKeyDer::from_pem_slice(pem).is_ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_old_foreign_or_broken_certificate_is_replaced() {
        let (own, other) = (SecretKey::generate(), SecretKey::generate());
        let good = |by, role, lifetime| {
            is_good(tls::issue(by, role, lifetime).as_bytes(), &own, Role::Gateway)
        };
        assert!(good(&own, Role::Gateway, LIFETIME));
        assert!(!good(&own, Role::Gateway, RENEW_BEFORE / 2));
        assert!(!good(&other, Role::Gateway, LIFETIME) && !good(&own, Role::Admin, LIFETIME));
        assert!(!is_good(b"half a file", &own, Role::Gateway));
    }
}
