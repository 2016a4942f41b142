//! A server's side of a round.

use std::sync::Arc;

use colo_primitives::SecretRng;
use rand::seq::SliceRandom;
use rayon::prelude::*;
use zeroize::Zeroizing;

use crate::layer::{Opened, Senders};
use crate::noise::{self, NoiseLedger};
use crate::onion::{DROP_ID_LEN, HOP_LEN};
use crate::{Error, OnionSecret, Parameters, Result, Round};

/// One server in one round of l layers: [`forward`](Self::forward) l − 1 times, then
/// [`exchange`](Self::exchange), then [`backward`](Self::backward) l − 1 times.
///
/// Each step takes a batch from every server and returns a batch for every server, both in roster
/// order and this server included. A step that fails changes nothing. The work runs on rayon's
/// current pool. Dropping the mix wipes its keys and shuffles.
pub struct Mix {
    round: Round,
    own_index: u8,
    /// `None` once the last layer is open.
    secret: Option<OnionSecret>,
    /// Entries for layer 1, until layer 0 sends them.
    pub(crate) noise: Zeroizing<Vec<u8>>,
    ledger: Arc<NoiseLedger>,
    /// The layers that still owe replies.
    shuffles: Vec<Shuffle>,
}

/// Where one layer's onions went.
struct Shuffle {
    senders: Senders,
    /// How many onions went to each server.
    sent: Vec<usize>,
    /// For each onion received and not dropped: its next hop, and its place in that batch.
    places: Zeroizing<Vec<Option<(u8, u32)>>>,
}

impl Mix {
    /// Draws and wraps this round's noise, which costs about as much as mixing it. Call this before
    /// the round's batches are due, so that the time it takes says nothing about the amount.
    pub fn new(
        round: Round,
        own_index: usize,
        secret: OnionSecret,
        parameters: &Parameters,
    ) -> Result<Self> {
        if (parameters.servers(), parameters.layers()) != (round.servers(), round.layers()) {
            return Err(Error::ForeignParameters);
        }
        if round.server_keys.get(own_index) != Some(&secret.public()) {
            return Err(Error::ForeignKey { server: own_index });
        }
        let (noise, ledger) = noise::generate(&round, parameters);
        Ok(Self {
            round,
            own_index: own_index as u8,
            secret: Some(secret),
            noise: Zeroizing::new(noise),
            ledger: Arc::new(ledger),
            shuffles: Vec::new(),
        })
    }

    /// The record of this server's noise, which answers Bloom filters while the mix is busy.
    pub fn ledger(&self) -> Arc<NoiseLedger> {
        Arc::clone(&self.ledger)
    }

    /// Mixes the next layer. After layer 0, call it only once every server has passed the
    /// [`Bloom`](crate::Bloom) filter of these batches.
    pub fn forward(&mut self, batches: Vec<impl AsRef<[u8]>>) -> Result<Vec<Vec<u8>>> {
        if self.at_last_layer() {
            return Err(Error::OutOfOrder("forward"));
        }
        let Opened { contents, kept, senders } = self.open("forward", batches)?;
        let noise = std::mem::take(&mut self.noise);
        // Noise is numbered after the onions received.
        let (received, noise_onions) = (senders.onions(), noise.len() / contents.each);
        let entry = |index: u32| match (index as usize).checked_sub(received) {
            None => contents.get(index),
            Some(index) => &noise[index * contents.each..][..contents.each],
        };

        let mut outgoing = Zeroizing::new(Vec::with_capacity(kept.len() + noise_onions));
        let all = kept.iter().copied().chain(received as u32..(received + noise_onions) as u32);
        outgoing.extend(all.map(|index| (entry(index)[0], index)));
        outgoing.retain(|&(server, _)| usize::from(server) < self.round.servers());
        outgoing.sort_unstable_by_key(|&(server, _)| server);

        let mut rng = SecretRng::new();
        let mut places = Zeroizing::new(vec![None; received]);
        let mut sent = vec![0; self.round.servers()];
        let mut batches = vec![Vec::new(); self.round.servers()];
        let onion_len = contents.each - HOP_LEN;
        for group in outgoing.chunk_by_mut(|a, b| a.0 == b.0) {
            group.shuffle(&mut rng);
            for (position, &(server, index)) in group.iter().enumerate() {
                if let Some(place) = places.get_mut(index as usize) {
                    *place = Some((server, position as u32));
                }
            }
            let server = usize::from(group[0].0);
            sent[server] = group.len();
            batches[server] = vec![0; group.len() * onion_len];
            let onions = batches[server].par_chunks_exact_mut(onion_len).zip(&*group);
            onions.for_each(|(onion, &(_, index))| onion.copy_from_slice(&entry(index)[HOP_LEN..]));
        }
        self.shuffles.push(Shuffle { senders, sent, places });
        Ok(batches)
    }

    /// Opens the last layer, erases the onion secret, and returns the dead drops' replies. Like
    /// [`Self::forward`], it waits for the Bloom check.
    pub fn exchange(&mut self, batches: Vec<impl AsRef<[u8]>>) -> Result<Vec<Vec<u8>>> {
        if !self.at_last_layer() {
            return Err(Error::OutOfOrder("exchange"));
        }
        let Opened { contents, kept, senders } = self.open("exchange", batches)?;
        self.secret = None;
        // The contents begin with the drop's id, so accesses to one drop are neighbours.
        let drop_id = |index| &contents.get(index)[..DROP_ID_LEN];
        let mut partners = Zeroizing::new(vec![None; senders.onions()]);
        for accesses in kept.chunk_by(|&a, &b| drop_id(a) == drop_id(b)) {
            if let &[a, b] = accesses {
                partners[a as usize] = Some(b);
                partners[b as usize] = Some(a);
            }
        }
        let payload = |index| &contents.get(index)[DROP_ID_LEN..];
        Ok(senders.reply(self.round.reply_len(), |index| partners[index].map(payload)))
    }

    /// Carries replies back through one layer, from layer l − 2 down to layer 0, whose output is
    /// for each server's [`Entry`](crate::Entry).
    pub fn backward(&mut self, reply_batches: Vec<impl AsRef<[u8]>>) -> Result<Vec<Vec<u8>>> {
        let (None, Some(shuffle)) = (&self.secret, self.shuffles.last()) else {
            return Err(Error::OutOfOrder("backward"));
        };
        let replies: Vec<&[u8]> = reply_batches.iter().map(AsRef::as_ref).collect();
        self.round.check_replies(self.shuffles.len(), &shuffle.sent, &replies)?;
        let reply_len = self.round.reply_len();
        let batches = shuffle.senders.reply(reply_len, |index| {
            let (server, position) = shuffle.places[index]?;
            Some(&replies[usize::from(server)][position as usize * reply_len..][..reply_len])
        });
        self.shuffles.pop();
        Ok(batches)
    }

    fn at_last_layer(&self) -> bool {
        self.shuffles.len() + 1 == self.round.layers()
    }

    fn open(&self, step: &'static str, batches: Vec<impl AsRef<[u8]>>) -> Result<Opened> {
        let secret = self.secret.as_ref().ok_or(Error::OutOfOrder(step))?;
        Opened::new(&self.round, self.shuffles.len(), self.own_index, secret, batches)
    }
}

impl std::fmt::Debug for Mix {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Mix").field("own_index", &self.own_index).finish_non_exhaustive()
    }
}
