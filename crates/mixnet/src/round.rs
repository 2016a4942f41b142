//! What everybody knows about a round, and the one secret that each server adds to it.

use std::ops::Range;
use std::sync::Arc;

use colo_batch::Backend;
use colo_primitives::{Hasher, random_bytes};
use zeroize::Zeroizing;

use crate::onion::{DROP_ID_LEN, HOP_LEN, KEY_LEN, TAG_LEN};
use crate::parameters::{MAX_LAYERS, check_server_count};
use crate::{Error, Result, Topology};

pub(crate) const MAX_MESSAGE_LEN: usize = 1 << 20;

/// The public description of one round. Clones share their keys.
#[derive(Clone, Debug)]
pub struct Round {
    pub(crate) run: [u8; 32],
    pub(crate) number: u8,
    pub(crate) server_keys: Arc<[[u8; 32]]>,
    pub(crate) backend: Backend,
    sizes: Sizes,
    /// In a chain, the server of each layer.
    chain: Option<Arc<[u8]>>,
}

impl Round {
    /// Round `number` of `run`, in which every slot sends a message of `message_len` bytes.
    /// `server_keys` are the servers' public onion keys for this round alone, in roster order.
    pub fn new(
        run: [u8; 32],
        number: u8,
        (topology, layers): (Topology, usize),
        server_keys: Vec<[u8; 32]>,
        message_len: usize,
    ) -> Result<Self> {
        check_server_count(server_keys.len())?;
        let is_chain = topology == Topology::Chain;
        if !(2..=if is_chain { server_keys.len() } else { MAX_LAYERS }).contains(&layers) {
            return Err(Error::LayerCount(layers));
        }
        if message_len > MAX_MESSAGE_LEN {
            return Err(Error::MessageLength(message_len));
        }
        if let Some(server) = server_keys.iter().position(colo_batch::has_low_order) {
            return Err(Error::WeakKey { server });
        }
        let (backend, sizes) = (Backend::detect(), Sizes::new(layers, message_len));
        let chain = is_chain.then(|| chain_order(&run, server_keys.len())[..layers].into());
        Ok(Self { run, number, server_keys: server_keys.into(), backend, sizes, chain })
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

    /// Mesh or chain.
    pub fn topology(&self) -> Topology {
        if self.chain.is_some() { Topology::Chain } else { Topology::Mesh }
    }

    /// The servers that work in `layer`.
    ///
    /// # Panics
    /// If a chain has no such layer.
    pub fn servers_in(&self, layer: usize) -> Range<usize> {
        let only = self.chain.as_ref().map(|chain| usize::from(chain[layer]));
        only.map_or(0..self.servers(), |server| server..server + 1)
    }

    /// Whether a [`Bloom`](crate::Bloom) filter must pass before `layer` is released. In a chain one would
    /// leak: the last server could leave a single out of it, and learn whether that is real.
    pub fn has_bloom_check(&self, layer: usize) -> bool {
        self.chain.is_none() && (1..self.layers()).contains(&layer)
    }

    /// The layer in which `server` adds its noise, if it adds any.
    pub(crate) fn noise_layer(&self, server: usize) -> Option<usize> {
        (0..self.layers()).find(|layer| self.servers_in(*layer).contains(&server))
    }

    /// The servers that may send onions to `layer`. Before layer 0, each is an entry.
    pub(crate) fn servers_before(&self, layer: usize) -> Range<usize> {
        layer.checked_sub(1).map_or(0..self.servers(), |before| self.servers_in(before))
    }

    /// The servers that hold the dead drops.
    pub(crate) fn drop_servers(&self) -> Range<usize> {
        self.servers_in(self.layers() - 1)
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

    /// The length of what an onion for `layer` holds.
    pub(crate) fn content_len(&self, layer: usize) -> usize {
        self.onion_len(layer) - KEY_LEN - TAG_LEN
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

/// All servers, in an order that changes from run to run. A chain is the first few.
fn chain_order(run: &[u8; 32], servers: usize) -> Vec<u8> {
    let mut order = Vec::from_iter(0..servers as u8);
    // place = Hash(chain order; run, [server])
    order.sort_by_cached_key(|server| -> [u8; 32] {
        Hasher::new("colo v1 mixnet chain order").bytes(run).bytes([*server]).finish()
    });
    order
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
