//! The keys that an edge's shared secret gives for one run, and the sealing of messages.

use colo_primitives::{Hasher, random_bytes};
use ring::aead::{Aad, CHACHA20_POLY1305, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use subtle::ConstantTimeEq;
use zeroize::{Zeroize, ZeroizeOnDrop, Zeroizing};

use crate::labels;

pub(crate) const SEAL_OVERHEAD: usize = 16;

/// Which end of an edge a device is. The two devices settle it when they agree on the secret.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum End {
    /// The neighbour is [`End::Second`].
    First,
    /// The neighbour is [`End::First`].
    Second,
}

impl End {
    /// The neighbour's end.
    pub fn other(self) -> Self {
        match self {
            Self::First => Self::Second,
            Self::Second => Self::First,
        }
    }
}

/// All that a device knows of a neighbour's identity.
#[derive(Clone, Zeroize, ZeroizeOnDrop)]
pub struct Neighbour {
    /// The secret that the two devices share.
    pub secret: [u8; 32],
    /// This device's end of the edge.
    #[zeroize(skip)]
    pub end: End,
}

#[derive(Clone, Copy)]
pub(crate) enum MessageNumber {
    Request = 1,
    Response = 2,
}

/// One direction of one edge in one run.
#[derive(Clone, Zeroize, ZeroizeOnDrop)]
pub(crate) struct Link(pub(crate) [u8; Link::LEN]);

/// Both directions of one slot's edge.
#[derive(Clone)]
pub(crate) struct SlotLinks {
    /// On which this device chooses.
    pub(crate) choosing: Link,
    /// On which it builds.
    pub(crate) building: Link,
}

impl SlotLinks {
    /// A neighbour that repeats an earlier slot's secret and end gets none: it would reuse their keys.
    pub(crate) fn of_each(neighbours: &[Option<Neighbour>], run: &[u8; 32]) -> Vec<Option<Self>> {
        let mut slots: Vec<Option<Self>> = Vec::with_capacity(neighbours.len());
        for neighbour in neighbours {
            let links = neighbour.as_ref().map(|Neighbour { secret, end }| Self {
                choosing: Link::new(secret, run, *end),
                building: Link::new(secret, run, end.other()),
            });
            let is_new = |links: &Self| {
                !slots.iter().flatten().any(|other| other.choosing.is_same(&links.choosing))
            };
            slots.push(links.filter(is_new));
        }
        slots
    }

    /// Links that nobody else has, so that an empty slot takes the same work.
    pub(crate) fn made_up(run: &[u8; 32]) -> Self {
        let link = || Link::new(&random_bytes(), run, End::First);
        Self { choosing: link(), building: link() }
    }
}

impl Link {
    pub(crate) const LEN: usize = 32;

    /// The link on which the device at `chooser` chooses and the other builds.
    pub(crate) fn new(edge_secret: &[u8; 32], run: &[u8; 32], chooser: End) -> Self {
        let direction = u64::from(chooser == End::Second);
        // link = Hash(run, the edge's secret, direction)
        Self(Hasher::new(labels::LINK).bytes(run).bytes(edge_secret).number(direction).finish())
    }

    /// A hash that has taken this link, and through it the run.
    pub(crate) fn hasher(&self, label: &'static str) -> Hasher {
        let mut hasher = Hasher::new(label);
        hasher.bytes(self.0);
        hasher
    }

    fn is_same(&self, other: &Self) -> bool {
        self.0.ct_eq(&other.0).into()
    }

    pub(crate) fn seal(&self, message: MessageNumber, mut bytes: Vec<u8>) -> Vec<u8> {
        let (key, nonce) = self.key(message);
        key.seal_in_place_append_tag(nonce, Aad::empty(), &mut bytes)
            .expect("a message is far shorter than the cipher's limit");
        bytes
    }

    /// The message, if it is authentic and `length` bytes long.
    pub(crate) fn open(
        &self,
        message: MessageNumber,
        sealed: &[u8],
        length: usize,
    ) -> Option<Vec<u8>> {
        if sealed.len() != length + SEAL_OVERHEAD {
            return None;
        }
        let (key, nonce) = self.key(message);
        let mut bytes = sealed.to_vec();
        key.open_in_place(nonce, Aad::empty(), &mut bytes).ok()?;
        bytes.truncate(length);
        Some(bytes)
    }

    /// Each key seals one message, so the nonce is fixed.
    fn key(&self, message: MessageNumber) -> (LessSafeKey, Nonce) {
        let key = self.hasher(labels::SEAL_KEY).number(message as u64).finish::<32>();
        let key = UnboundKey::new(&CHACHA20_POLY1305, &*Zeroizing::new(key))
            .expect("the cipher takes a 32-byte key");
        (LessSafeKey::new(key), Nonce::assume_unique_for_key([0; NONCE_LEN]))
    }
}
