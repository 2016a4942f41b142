//! What everybody knows about a round, and the one secret that each server adds to it.

use std::sync::Arc;

use colo_batch::Backend;
use colo_primitives::random_bytes;
use zeroize::Zeroizing;

use crate::onion::{DROP_ID_LEN, HOP_LEN, KEY_LEN, TAG_LEN};
use crate::parameters::{MAX_LAYERS, check_server_count};
use crate::{Error, Result};

pub(crate) const MAX_MESSAGE_LEN: usize = 1 << 20;

/// The public description of one round. Clones share their keys.
#[derive(Clone, Debug)]
pub struct Round {
    pub(crate) run: [u8; 32],
    pub(crate) number: u8,
    pub(crate) server_keys: Arc<[[u8; 32]]>,
    pub(crate) backend: Backend,
    sizes: Sizes,
}

impl Round {
    /// Round `number` of `run`, in which every slot sends a message of `message_len` bytes.
    /// `server_keys` are the servers' public onion keys for this round alone, in roster order.
    pub fn new(
        run: [u8; 32],
        number: u8,
        layers: usize,
        server_keys: Vec<[u8; 32]>,
        message_len: usize,
    ) -> Result<Self> {
        check_server_count(server_keys.len())?;
        if !(2..=MAX_LAYERS).contains(&layers) {
            return Err(Error::LayerCount(layers));
        }
        if message_len > MAX_MESSAGE_LEN {
            return Err(Error::MessageLength(message_len));
        }
        if let Some(server) = server_keys.iter().position(colo_batch::has_low_order) {
            return Err(Error::WeakKey { server });
        }
        let (backend, sizes) = (Backend::detect(), Sizes::new(layers, message_len));
        Ok(Self { run, number, server_keys: server_keys.into(), backend, sizes })
    }

    /// The same round on other arithmetic, for tests and benchmarks. No byte changes.
    pub fn with_backend(self, backend: Backend) -> Self {
        Self { backend, ..self }
    }

    /// The number of servers.
    pub fn servers(&self) -> usize {
        self.server_keys.len()
    }

    /// The number of layers, the one with the dead drops included.
    pub fn layers(&self) -> usize {
        self.sizes.layers
    }

    /// The length of every slot's message.
    pub fn message_len(&self) -> usize {
        self.sizes.message_len
    }

    /// See [`Sizes::onion_len`].
    pub fn onion_len(&self, layer: usize) -> usize {
        self.sizes.onion_len(layer)
    }

    /// See [`Sizes::reply_len`].
    pub fn reply_len(&self) -> usize {
        self.sizes.reply_len()
    }

    /// See [`Sizes::submission_len`].
    pub fn submission_len(&self, slots: usize) -> usize {
        self.sizes.submission_len(slots)
    }

    /// See [`Sizes::replies_len`].
    pub fn replies_len(&self, slots: usize) -> usize {
        self.sizes.replies_len(slots)
    }

    /// The length of an onion for `layer` with its server's index in front.
    pub(crate) fn entry_len(&self, layer: usize) -> usize {
        HOP_LEN + self.onion_len(layer)
    }

    pub(crate) fn check_batch_count(&self, batches: usize) -> Result<()> {
        let servers = self.servers();
        if batches == servers { Ok(()) } else { Err(Error::BatchCount { batches, servers }) }
    }

    /// Checks that every server answered each of the `sent[server]` onions that it got for `layer`.
    pub(crate) fn check_replies(
        &self,
        layer: usize,
        sent: &[usize],
        replies: &[&[u8]],
    ) -> Result<()> {
        self.check_batch_count(replies.len())?;
        for (server, (onions, batch)) in sent.iter().zip(replies).enumerate() {
            if batch.len() != onions * self.reply_len() {
                return Err(Error::ReplyLength { server, layer });
            }
        }
        Ok(())
    }
}

/// The lengths in a round, which need no keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sizes {
    layers: usize,
    message_len: usize,
}

impl Sizes {
    /// The lengths for messages of `message_len` bytes.
    pub fn new(layers: usize, message_len: usize) -> Self {
        Self { layers, message_len }
    }

    /// The length of an onion as it arrives at `layer`, counted from 0.
    pub fn onion_len(&self, layer: usize) -> usize {
        let later_layers = self.layers.saturating_sub(layer).saturating_sub(1);
        let innermost = KEY_LEN + DROP_ID_LEN + self.reply_len() + TAG_LEN;
        // 64 + r, and 49 for each later layer
        innermost + later_layers * (KEY_LEN + HOP_LEN + TAG_LEN)
    }

    /// The length of a reply, at every layer: half of a message and of its tag.
    pub fn reply_len(&self) -> usize {
        // r = ⌈m/2⌉ + 8
        (self.message_len + TAG_LEN).div_ceil(2)
    }

    /// The bytes that a device with so many slots sends.
    pub fn submission_len(&self, slots: usize) -> usize {
        2 * slots * (HOP_LEN + self.onion_len(0))
    }

    /// The bytes that it gets back.
    pub fn replies_len(&self, slots: usize) -> usize {
        2 * slots * self.reply_len()
    }
}

/// A server's X25519 secret for one round, wiped on drop.
pub struct OnionSecret(pub(crate) Zeroizing<[u8; 32]>);

impl OnionSecret {
    /// A fresh secret.
    pub fn generate() -> Self {
        Self::from_bytes(random_bytes())
    }

    /// The secret that [`Self::to_bytes`] gave.
    pub fn from_bytes(bytes: [u8; 32]) -> Self {
        Self(Zeroizing::new(bytes))
    }

    /// The bytes to store until the round begins. The caller wipes them.
    pub fn to_bytes(&self) -> [u8; 32] {
        *self.0
    }

    /// The key to sign and publish.
    pub fn public(&self) -> [u8; 32] {
        Backend::detect().public_keys(std::slice::from_ref(&self.0))[0]
    }
}

impl std::fmt::Debug for OnionSecret {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("OnionSecret").finish_non_exhaustive()
    }
}
