//! Ed25519 identities and what they sign.

use std::fmt;

use borsh::{BorshDeserialize, BorshSerialize};
use colo_primitives::{Hasher, random_bytes};
use ed25519_dalek::pkcs8::spki::der::pem::LineEnding;
use ed25519_dalek::pkcs8::{DecodePrivateKey, EncodePrivateKey, KeypairBytes};
use ed25519_dalek::{Signer, SigningKey, VerifyingKey};
use zeroize::Zeroizing;

use crate::{DecodeError, PublicKey, encode};

/// Something that can be signed. The label keeps one kind from passing for another.
pub trait Statement: BorshSerialize {
    /// The domain label, unique to the type.
    const LABEL: &'static str;

    /// The hash that a signature covers.
    fn digest(&self) -> [u8; 32] {
        Hasher::new(Self::LABEL).bytes(encode(self)).finish()
    }
}

/// An Ed25519 signature.
#[derive(Clone, Copy, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Signature(pub [u8; 64]);

/// A statement with a signature that nobody has checked yet.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Signed<T> {
    /// What is claimed.
    pub statement: T,
    /// The signature over it.
    pub signature: Signature,
}

impl<T: Statement> Signed<T> {
    /// Whether `key` signed the statement.
    pub fn is_by(&self, key: &PublicKey) -> bool {
        key.signed(&self.statement, &self.signature)
    }
}

impl PublicKey {
    /// Whether `signature` is this key's, over `statement`.
    pub fn signed(&self, statement: &impl Statement, signature: &Signature) -> bool {
        let signature = ed25519_dalek::Signature::from_bytes(&signature.0);
        VerifyingKey::from_bytes(&self.0)
            .is_ok_and(|key| key.verify_strict(&statement.digest(), &signature).is_ok())
    }

    pub(crate) fn is_usable(&self) -> bool {
        VerifyingKey::from_bytes(&self.0).is_ok_and(|key| !key.is_weak())
    }
}

/// The secret half of an identity, wiped on drop.
#[derive(Clone)]
pub struct SecretKey(SigningKey);

impl SecretKey {
    /// A new identity.
    pub fn generate() -> Self {
        Self(SigningKey::from_bytes(&Zeroizing::new(random_bytes())))
    }

    /// Parses PKCS #8 PEM, as [`Self::to_pem`] and `openssl genpkey -algorithm ed25519` write it.
    pub fn from_pem(text: &str) -> Result<Self, DecodeError> {
        let key = SigningKey::from_pkcs8_pem(text.trim());
        key.map(Self)
            .map_err(|_| DecodeError::Malformed("not an Ed25519 private key in PEM".into()))
    }

    /// The key as PKCS #8 PEM.
    pub fn to_pem(&self) -> Zeroizing<String> {
        let bare = KeypairBytes { secret_key: self.0.to_bytes(), public_key: None };
        bare.to_pkcs8_pem(LineEnding::LF).expect("32 bytes always fit PKCS #8")
    }

    /// The public half.
    pub fn public(&self) -> PublicKey {
        PublicKey(self.0.verifying_key().to_bytes())
    }

    /// Signs `statement`.
    pub fn sign<T: Statement>(&self, statement: T) -> Signed<T> {
        Signed { signature: Signature(self.0.sign(&statement.digest()).to_bytes()), statement }
    }

    /// A secret for another purpose, from which this key cannot be recovered.
    pub fn derive(&self, label: &'static str, context: &[u8]) -> Zeroizing<[u8; 32]> {
        Zeroizing::new(Hasher::new(label).bytes(self.0.as_bytes()).bytes(context).finish())
    }

    /// Signs the body of a certificate.
    ///
    /// # Panics
    /// If it is so short that it could pass for a statement's hash.
    pub fn sign_certificate(&self, body: &[u8]) -> Signature {
        assert!(body.len() > 32, "a certificate is longer than a hash");
        Signature(self.0.sign(body).to_bytes())
    }
}

impl fmt::Debug for SecretKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("SecretKey(..)")
    }
}
