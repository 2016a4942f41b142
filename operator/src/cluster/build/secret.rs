use std::time::Duration;

use colo_net::tls::{self, Peer, Role};
use colo_protocol::SecretKey;
use k8s_openapi::ByteString;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, UnixTime};
use serde::Deserialize;
use serde_json::json;

use super::member::LocalMember;
use crate::child::{Child, ChildKind};
use crate::cluster::children::Children;
use crate::labels::GATEWAY;

pub(super) const CREDENTIAL_FILE: &str = "gateway.pem";
const LIFETIME: Duration = Duration::from_secs(30 * 86_400);
/// So long may the operator be away before devices refuse the gateways.
const RENEW_BEFORE: Duration = Duration::from_secs(20 * 86_400);

/// The gateways' certificate: the one they have while it is good, or else a new one.
pub(super) fn gateway(member: &LocalMember, identity: &SecretKey, live: &Children) -> Child {
    let current = live.get(ChildKind::Secret, &member.name(GATEWAY));
    let current =
        current.and_then(|s| ByteString::deserialize(&s.data["data"][CREDENTIAL_FILE]).ok());
    let issue = || ByteString(tls::issue(identity, Role::Gateway, LIFETIME).as_bytes().into());
    let pem = current.filter(|pem| is_good(&pem.0, identity)).unwrap_or_else(issue);
    member.child(ChildKind::Secret, GATEWAY, GATEWAY, json!({"data": {CREDENTIAL_FILE: pem}}))
}

fn is_good(pem: &[u8], identity: &SecretKey) -> bool {
    let later = Duration::from_secs(UnixTime::now().as_secs()) + RENEW_BEFORE;
    let certificate = CertificateDer::from_pem_slice(pem).ok();
    let holder = certificate.and_then(|c| Peer::of(&c, UnixTime::since_unix_epoch(later)).ok());
    holder == Some(Peer { identity: identity.public(), role: Role::Gateway })
        && PrivateKeyDer::from_pem_slice(pem).is_ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_old_foreign_or_broken_certificate_is_replaced() {
        let (own, other) = (SecretKey::generate(), SecretKey::generate());
        let good = |by, role, lifetime| is_good(tls::issue(by, role, lifetime).as_bytes(), &own);
        assert!(good(&own, Role::Gateway, LIFETIME));
        assert!(!good(&own, Role::Gateway, RENEW_BEFORE / 2));
        assert!(!good(&other, Role::Gateway, LIFETIME) && !good(&own, Role::Admin, LIFETIME));
        assert!(!is_good(b"half a file", &own));
    }
}
