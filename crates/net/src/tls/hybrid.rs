//! The key exchange X25519MLKEM768, so that a recording stays shut to a later quantum computer.
//!
//! rustls has it only with a second provider. This joins ring's X25519 to the `ml-kem` crate. In both
//! shares and in the secret, ML-KEM's part comes first.

use colo_primitives::SecretRng;
use ml_kem::{
    Decapsulate, DecapsulationKey, Encapsulate, EncapsulationKey, Generate, KeyExport, MlKem768,
    TryKeyInit,
};
use rustls::crypto::ring::kx_group::X25519;
use rustls::crypto::{ActiveKeyExchange, CompletedKeyExchange, SharedSecret, SupportedKxGroup};
use rustls::{Error, NamedGroup, PeerMisbehaved, ProtocolVersion};
use zeroize::Zeroizing;

const BAD_SHARE: Error = Error::PeerMisbehaved(PeerMisbehaved::InvalidKeyShare);

#[derive(Debug)]
pub(super) struct Hybrid;

/// A client's side, until the server has replied.
struct Offered {
    lattice: DecapsulationKey<MlKem768>,
    curve: Box<dyn ActiveKeyExchange>,
    share: Vec<u8>,
}

impl SupportedKxGroup for Hybrid {
    fn start(&self) -> Result<Box<dyn ActiveKeyExchange>, Error> {
        let lattice = DecapsulationKey::<MlKem768>::generate_from_rng(&mut SecretRng::new());
        let curve = X25519.start()?;
        let share = [&lattice.encapsulation_key().to_bytes()[..], curve.pub_key()].concat();
        Ok(Box::new(Offered { lattice, curve, share }))
    }

    fn start_and_complete(&self, share: &[u8]) -> Result<CompletedKeyExchange, Error> {
        let (key, point) = share.split_last_chunk::<32>().ok_or(BAD_SHARE)?;
        let key = EncapsulationKey::<MlKem768>::new_from_slice(key).map_err(|_| BAD_SHARE)?;
        let curve = X25519.start_and_complete(point)?;
        let (ciphertext, secret) = key.encapsulate_with_rng(&mut SecretRng::new());
        Ok(CompletedKeyExchange {
            group: self.name(),
            pub_key: [&ciphertext[..], &curve.pub_key].concat(),
            secret: joined(secret.into(), &curve.secret),
        })
    }

    fn name(&self) -> NamedGroup {
        NamedGroup::X25519MLKEM768
    }

    fn usable_for_version(&self, version: ProtocolVersion) -> bool {
        version == ProtocolVersion::TLSv1_3
    }
}

impl ActiveKeyExchange for Offered {
    fn complete(self: Box<Self>, share: &[u8]) -> Result<SharedSecret, Error> {
        let (ciphertext, point) = share.split_last_chunk::<32>().ok_or(BAD_SHARE)?;
        let secret = self.lattice.decapsulate_slice(ciphertext).map_err(|_| BAD_SHARE)?;
        Ok(joined(secret.into(), &self.curve.complete(point)?))
    }

    fn pub_key(&self) -> &[u8] {
        &self.share
    }

    fn group(&self) -> NamedGroup {
        Hybrid.name()
    }
}

fn joined(lattice: [u8; 32], curve: &SharedSecret) -> SharedSecret {
    [&Zeroizing::new(lattice)[..], curve.secret_bytes()].concat().into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_ends_agree_on_a_secret_of_which_each_half_is_new_every_time() {
        let exchange = || {
            let client = Hybrid.start().unwrap();
            let (offer, server) =
                (client.pub_key().to_vec(), Hybrid.start_and_complete(client.pub_key()).unwrap());
            let secret = client.complete(&server.pub_key).unwrap().secret_bytes().to_vec();
            assert_eq!(secret, server.secret.secret_bytes());
            assert_eq!((offer.len(), server.pub_key.len(), secret.len()), (1216, 1120, 64));
            let again = Hybrid.start_and_complete(&offer).unwrap().secret.secret_bytes().to_vec();
            assert!(again[..32] != secret[..32] && again[32..] != secret[32..]);
            offer
        };
        let (one, other) = (exchange(), exchange());
        assert!(one[..1184] != other[..1184] && one[1184..] != other[1184..]);
    }

    #[test]
    fn a_share_of_another_length_or_with_a_weak_part_is_refused() {
        let good = Hybrid.start().unwrap().pub_key().to_vec();
        let unreduced = [&[0xff; 1184], &good[1184..]].concat();
        let low_order = [&good[..1184], &[0; 32]].concat();
        for share in [&[][..], &good[1184..], &good[1..], &unreduced, &low_order] {
            assert!(Hybrid.start_and_complete(share).is_err());
            assert!(Hybrid.start().unwrap().complete(share).is_err());
        }
    }
}
