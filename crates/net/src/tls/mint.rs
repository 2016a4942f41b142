//! Issuing certificates. A device only checks them, so it is built without this.

use std::time::Duration;

use colo_protocol::{PublicKey, SecretKey};
use rcgen::{
    CertificateParams, DistinguishedName, DnType, Issuer, PKCS_ED25519, PublicKeyData,
    SignatureAlgorithm,
};
use time::OffsetDateTime;
use zeroize::Zeroizing;

use super::Role;

const CLOCK_SKEW: Duration = Duration::from_secs(3600);

/// A new certificate for `role` and its new private key, as one PEM file. It lasts for
/// `lifetime`, ten years at most.
pub fn issue(identity: &SecretKey, role: Role, lifetime: Duration) -> Zeroizing<String> {
    let (holder, now) = (SecretKey::generate(), OffsetDateTime::now_utc());
    let mut params = CertificateParams::new([role.dns_name().into()]).expect("a valid DNS name");
    params.distinguished_name = common_name(role.dns_name());
    params.not_before = now - CLOCK_SKEW;
    params.not_after = now + lifetime.min(Duration::from_secs(3653 * 86_400));
    // A fixed length keeps the handshake the same size at every gateway.
    params.serial_number = Some([&[1], &holder.public().0[..15]].concat().into());

    let mut issuer = CertificateParams::default();
    issuer.distinguished_name = common_name(&identity.public().to_string());
    let issuer = Issuer::new(issuer, Signer(identity, identity.public()));
    let certificate = params.signed_by(&Signer(&holder, holder.public()), &issuer);
    Zeroizing::new(certificate.expect("the parameters are fixed").pem() + &holder.to_pem())
}

fn common_name(name: &str) -> DistinguishedName {
    let mut distinguished = DistinguishedName::new();
    distinguished.push(DnType::CommonName, name);
    distinguished
}

struct Signer<'a>(&'a SecretKey, PublicKey);

impl PublicKeyData for Signer<'_> {
    fn der_bytes(&self) -> &[u8] {
        &self.1.0
    }

    fn algorithm(&self) -> &'static SignatureAlgorithm {
        &PKCS_ED25519
    }
}

impl rcgen::SigningKey for Signer<'_> {
    fn sign(&self, message: &[u8]) -> Result<Vec<u8>, rcgen::Error> {
        Ok(self.0.sign_certificate(message).0.to_vec())
    }
}
