//! Authenticated encryption of answers and of secrets at rest.

use colo_primitives::{Hasher, random_bytes};
use ring::aead::{Aad, CHACHA20_POLY1305, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use x25519_dalek::{PublicKey, SharedSecret, StaticSecret};
use zeroize::Zeroizing;

fn cipher(key: &[u8; 32]) -> LessSafeKey {
    LessSafeKey::new(UnboundKey::new(&CHACHA20_POLY1305, key).expect("the key has 32 bytes"))
}

/// Encrypts under a symmetric key and a random nonce.
pub fn seal(key: &[u8; 32], plain: &[u8]) -> Vec<u8> {
    let nonce: [u8; NONCE_LEN] = random_bytes();
    let mut sealed = [&nonce, plain].concat();
    let (nonce, text) = (Nonce::assume_unique_for_key(nonce), &mut sealed[NONCE_LEN..]);
    let tag = cipher(key).seal_in_place_separate_tag(nonce, Aad::empty(), text);
    sealed.extend(tag.expect("the text is far below the cipher's limit").as_ref());
    sealed
}

/// Undoes [`seal`], or returns nothing if the key or the bytes are wrong.
pub fn open(key: &[u8; 32], sealed: &[u8]) -> Option<Zeroizing<Vec<u8>>> {
    let (nonce, text) = sealed.split_first_chunk()?;
    let mut text = Zeroizing::new(text.to_vec());
    let nonce = Nonce::assume_unique_for_key(*nonce);
    let length = cipher(key).open_in_place(nonce, Aad::empty(), &mut text).ok()?.len();
    text.truncate(length);
    Some(text)
}

/// The X25519 key to which [`seal_to`] encrypts for the holder of `secret`.
pub fn recipient(secret: &[u8; 32]) -> [u8; 32] {
    PublicKey::from(&StaticSecret::from(*secret)).to_bytes()
}

/// Encrypts to a public key, bound to `context`. Returns nothing for a key of low order.
pub fn seal_to(recipient: &[u8; 32], context: &[u8], plain: &[u8]) -> Option<Vec<u8>> {
    let secret = StaticSecret::from(random_bytes::<32>());
    let sender = PublicKey::from(&secret).to_bytes();
    let key = agreed(secret.diffie_hellman(&(*recipient).into()), &sender, recipient, context)?;
    Some([&sender[..], &seal(&key, plain)].concat())
}

/// Undoes [`seal_to`].
pub fn open_with(secret: &[u8; 32], context: &[u8], sealed: &[u8]) -> Option<Zeroizing<Vec<u8>>> {
    let (sender, sealed) = sealed.split_first_chunk::<32>()?;
    let shared = StaticSecret::from(*secret).diffie_hellman(&(*sender).into());
    open(&*agreed(shared, sender, &recipient(secret), context)?, sealed)
}

fn agreed(
    shared: SharedSecret,
    sender: &[u8; 32],
    recipient: &[u8; 32],
    context: &[u8],
) -> Option<Zeroizing<[u8; 32]>> {
    let mut hasher = Hasher::new("colo v1 sealed box");
    hasher.bytes(shared.as_bytes()).bytes(sender).bytes(recipient).bytes(context);
    shared.was_contributory().then(|| Zeroizing::new(hasher.finish()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_recipient_opens_and_only_in_context() {
        let sealed = seal_to(&recipient(&[1; 32]), b"run", b"answer").unwrap();
        assert_eq!(*open_with(&[1; 32], b"run", &sealed).unwrap(), b"answer");
        assert!(open_with(&[2; 32], b"run", &sealed).is_none());
        assert!(open_with(&[1; 32], b"other run", &sealed).is_none());
        assert!(seal_to(&[0; 32], b"run", b"answer").is_none());
    }
}
