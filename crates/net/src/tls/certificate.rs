//! Certificates: the issuer's name is its identity key, and the one DNS name is the role.

use std::time::Duration;

use rustls::CertificateError;
use rustls::pki_types::{CertificateDer, TrustAnchor, UnixTime};
use webpki::{EndEntityCert, KeyUsage};

use colo_protocol::{PublicKey, Timestamp};

/// The content of an Ed25519 `SubjectPublicKeyInfo`, up to the key.
const ED25519_KEY_PREFIX: [u8; 10] = [0x30, 5, 6, 3, 0x2b, 0x65, 0x70, 3, 0x21, 0];

/// What a certificate's holder does for its issuer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    /// A member's server.
    Server,
    /// A member's device gateway.
    Gateway,
    /// A member's admin or operator.
    Admin,
    /// An analyst.
    Analyst,
    /// A process that checks uploads for a member's server.
    Checker,
}

impl Role {
    pub(super) fn dns_name(self) -> &'static str {
        match self {
            Self::Server => "server.colo.invalid",
            Self::Gateway => "gateway.colo.invalid",
            Self::Admin => "admin.colo.invalid",
            Self::Analyst => "analyst.colo.invalid",
            Self::Checker => "checker.colo.invalid",
        }
    }
}

/// The other end of a connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Peer {
    /// The identity key that issued its certificate.
    pub identity: PublicKey,
    /// The role that the certificate grants.
    pub role: Role,
}

impl Peer {
    /// Checks a certificate's signature and dates, and says whose it is.
    pub fn of(certificate: &CertificateDer<'_>, now: UnixTime) -> Result<Self, CertificateError> {
        let parsed =
            EndEntityCert::try_from(certificate).map_err(|_| CertificateError::BadEncoding)?;
        let identity: PublicKey = (parsed.issuer().last_chunk::<64>())
            .and_then(|name| str::from_utf8(name).ok()?.parse().ok())
            .ok_or(CertificateError::UnknownIssuer)?;
        let anchors = [TrustAnchor {
            subject: parsed.issuer().into(),
            subject_public_key_info: [&ED25519_KEY_PREFIX[..], &identity.0].concat().into(),
            name_constraints: None,
        }];
        let (algorithms, usage) = ([webpki::ring::ED25519], KeyUsage::server_auth());
        match parsed.verify_for_usage(&algorithms, &anchors, &[], now, usage, None, None) {
            Ok(_) => {}
            Err(webpki::Error::CertExpired { .. }) => return Err(CertificateError::Expired),
            Err(webpki::Error::CertNotValidYet { .. }) => {
                return Err(CertificateError::NotValidYet);
            }
            Err(_) => return Err(CertificateError::BadSignature),
        }
        let name = parsed.valid_dns_names().next();
        let role = [Role::Server, Role::Gateway, Role::Admin, Role::Analyst, Role::Checker]
            .into_iter()
            .find(|role| Some(role.dns_name()) == name);
        Ok(Self { identity, role: role.ok_or(CertificateError::NotValidForName)? })
    }
}

/// The last moment at which a certificate is valid. For one that cannot be read, that is long past.
pub fn expiry(certificate: &CertificateDer<'_>) -> Timestamp {
    // webpki tells the date only as it refuses, which it does before it looks for an issuer.
    let never = UnixTime::since_unix_epoch(Duration::MAX);
    let refusal = EndEntityCert::try_from(certificate).and_then(|parsed| {
        parsed.verify_for_usage(&[], &[], &[], never, KeyUsage::server_auth(), None, None).map(drop)
    });
    match refusal {
        Err(webpki::Error::CertExpired { not_after, .. }) => {
            Timestamp(0) + Duration::from_secs(not_after.as_secs())
        }
        _ => Timestamp(0),
    }
}
