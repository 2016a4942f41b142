//! How two devices agree on an edge's secret.

use std::fmt;

use colo_edge::{End, Neighbour};
use colo_primitives::{Hasher, random_bytes};
use x25519_dalek::{PublicKey, StaticSecret};
use zeroize::Zeroizing;

use crate::error::Error;

const VERSION: u8 = 1;

/// One device's half of meeting another: an X25519 key that is used once.
///
/// Each device shows the other its [`Meeting::hello`] over a channel on which nobody can swap it,
/// such as NFC or a QR code. A hello names no device, and overhearing one reveals nothing.
pub struct Meeting(StaticSecret);

impl Meeting {
    /// Begins a meeting.
    pub fn begin() -> Self {
        Self(random_bytes::<32>().into())
    }

    /// The 33 bytes to give to the other device.
    pub fn hello(&self) -> Vec<u8> {
        [&[VERSION], &PublicKey::from(&self.0).to_bytes()[..]].concat()
    }

    /// Takes the other device's hello, and gives the secret that both now share.
    pub fn finish(self, their_hello: &[u8]) -> Result<EdgeSecret, Error> {
        let invalid = || Error::Invalid("this is not another device's hello");
        let own = PublicKey::from(&self.0).to_bytes();
        let theirs: [u8; 32] = match their_hello {
            [VERSION, key @ ..] => key.try_into().map_err(|_| invalid())?,
            _ => return Err(invalid()),
        };
        let shared = self.0.diffie_hellman(&theirs.into());
        if own == theirs || !shared.was_contributory() {
            return Err(invalid());
        }
        let mut hasher = Hasher::new("colo v1 meeting");
        hasher.bytes(shared.as_bytes()).bytes(own.min(theirs)).bytes(own.max(theirs));
        Ok(EdgeSecret::new(hasher.finish(), own < theirs))
    }
}

/// What a device keeps of one contact: their shared secret, and which end of the edge it is.
#[derive(Clone)]
pub struct EdgeSecret(pub(crate) Neighbour);

impl EdgeSecret {
    /// For apps that agree on 32 secret bytes in their own way. `first_end` must be true on
    /// exactly one of the two devices.
    pub fn new(secret: [u8; 32], first_end: bool) -> Self {
        Self(Neighbour { secret, end: if first_end { End::First } else { End::Second } })
    }

    /// 34 bytes for the app to store as it would a key.
    pub fn to_bytes(&self) -> Zeroizing<Vec<u8>> {
        Zeroizing::new([&[VERSION, (self.0.end == End::First).into()], &self.0.secret[..]].concat())
    }

    /// Undoes [`Self::to_bytes`].
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        match bytes.split_last_chunk() {
            Some((&[VERSION, first @ (0 | 1)], secret)) => Ok(Self::new(*secret, first == 1)),
            _ => Err(Error::Invalid("this is not a stored edge secret")),
        }
    }

    /// Names the edge in the device's state, without giving its secret away.
    pub(crate) fn fingerprint(&self) -> [u8; 32] {
        Hasher::new("colo v1 edge fingerprint").bytes(self.0.secret).finish()
    }
}

impl fmt::Debug for EdgeSecret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("EdgeSecret(..)")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_devices_get_one_secret_and_opposite_ends() {
        let (a, b) = (Meeting::begin(), Meeting::begin());
        let (from_a, from_b) = (a.hello(), b.hello());
        let (a, b) = (a.finish(&from_b).unwrap(), b.finish(&from_a).unwrap());
        assert_eq!((a.0.secret, a.0.end), (b.0.secret, b.0.end.other()));

        let stored = EdgeSecret::from_bytes(&a.to_bytes()).unwrap();
        assert_eq!((stored.0.secret, stored.0.end), (a.0.secret, a.0.end));
    }

    #[test]
    fn a_reflected_weak_or_cut_hello_is_refused() {
        let meeting = Meeting::begin();
        let own = meeting.hello();
        assert!(meeting.finish(&own).is_err());
        assert!(Meeting::begin().finish(&[&[VERSION], &[0; 32][..]].concat()).is_err());
        assert!(Meeting::begin().finish(&own[..20]).is_err());
    }
}
