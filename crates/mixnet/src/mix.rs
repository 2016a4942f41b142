//! A server's side of a round.

use std::sync::Arc;

use colo_primitives::SecretRng;
use rand::seq::SliceRandom;
use zeroize::Zeroizing;

use crate::batch::{Batch, whole};
use crate::blocks::Blocks;
use crate::layer::{Arrivals, Opened, Senders};
use crate::noise::{self, NoiseLedger};
use crate::onion::{DROP_ID_LEN, HOP_LEN};
use crate::{Error, OnionSecret, Parameters, Result, Round};

/// Positions are 32 bits wide, and half of their range is kept for noise.
const MAX_ONIONS: usize = (u32::MAX / 2) as usize;

/// One server in one round of l layers, which takes 2·l − 1 steps: l − 1 that mix onions, one at
/// the dead drops, and l − 1 that carry replies back.
///
/// In each step it [receives](Self::receive) a batch from every server, chunk by chunk, and then
/// [releases](Self::release) a batch for every server, in roster order and this server included.
/// [`Self::forward`], [`Self::exchange`] and [`Self::backward`] take a step with whole batches.
///
/// A call that fails changes nothing. The work runs on rayon's current pool. Dropping the mix wipes
/// its keys and shuffles.
pub struct Mix {
    round: Round,
    own_index: u8,
    /// `None` once the last layer is open.
    secret: Option<OnionSecret>,
    /// What its noise onions would hold once opened, until their layer.
    pub(crate) noise: Zeroizing<Vec<u8>>,
    ledger: Arc<NoiseLedger>,
    /// The layers that still owe replies.
    shuffles: Vec<Shuffle>,
    incoming: Incoming,
    /// How many accesses each dead drop had.
    #[cfg(test)]
    pub(crate) accesses: Vec<usize>,
}

/// What has arrived in the step under way.
enum Incoming {
    Onions(Opened),
    Replies(Blocks, Arrivals),
}

/// Where one layer's onions went.
struct Shuffle {
    senders: Senders,
    /// How many onions went to each server.
    sent: Vec<usize>,
    /// For each onion that was not dropped, its place in those batches, end to end.
    places: Zeroizing<Vec<Option<u32>>>,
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
        let shape = (round.topology(), round.servers(), round.layers());
        if (parameters.topology(), parameters.servers(), parameters.layers()) != shape {
            return Err(Error::ForeignParameters);
        }
        if round.server_keys.get(own_index) != Some(&secret.public()) {
            return Err(Error::ForeignKey { server: own_index });
        }
        let (noise, ledger) = noise::generate(&round, own_index, parameters);
        Ok(Self {
            incoming: Incoming::Onions(Opened::new(&round, 0)),
            round,
            own_index: own_index as u8,
            secret: Some(secret),
            noise: Zeroizing::new(noise),
            ledger: Arc::new(ledger),
            shuffles: Vec::new(),
            #[cfg(test)]
            accesses: Vec::new(),
        })
    }

    /// The record of this server's noise, which answers Bloom filters while the mix is busy.
    pub fn ledger(&self) -> Arc<NoiseLedger> {
        Arc::clone(&self.ledger)
    }

    /// Takes the next chunks of this step's batches, each from the server beside it. Onions are
    /// opened at once, and nothing of them leaves before [`Self::release`].
    ///
    /// # Panics
    /// If a server is not in the round.
    pub fn receive(&mut self, chunks: &[(usize, &[u8])]) -> Result<()> {
        self.check(chunks)?;
        let layer = self.shuffles.len();
        match (&mut self.incoming, &self.secret) {
            (Incoming::Onions(opened), Some(secret)) => {
                opened.open((&self.round, layer), (self.own_index, secret), chunks);
            }
            (Incoming::Replies(replies, arrivals), _) => {
                for (server, chunk) in chunks {
                    arrivals.note(*server, chunk.len() / self.round.reply_len());
                    replies.extend(chunk);
                }
            }
            (Incoming::Onions(_), None) => return Err(Error::OutOfOrder("receive")),
        }
        Ok(())
    }

    /// Ends the step, once every batch is in. If the layer [has a check](Round::has_bloom_check), call it only when every
    /// server has passed the [`Bloom`](crate::Bloom) filter of those batches.
    pub fn release(&mut self) -> Result<Vec<Batch>> {
        let layer = self.shuffles.len();
        if let Incoming::Replies(_, arrivals) = &self.incoming {
            let shuffle = self.shuffles.last().ok_or(Error::OutOfOrder("release"))?;
            let short =
                arrivals.counts.iter().zip(&shuffle.sent).position(|(got, sent)| got != sent);
            short.map_or(Ok(()), |server| Err(Error::ReplyLength { server, layer }))?;
        }
        if let Incoming::Onions(opened) = &mut self.incoming
            && self.round.noise_layer(self.own_index.into()) == Some(layer)
        {
            opened.add_noise(&std::mem::take(&mut self.noise));
        }
        let mixes = self.secret.is_some() && !self.at_last_layer();
        let next = match mixes {
            true => Incoming::Onions(Opened::new(&self.round, layer + 1)),
            false => Incoming::Replies(
                Blocks::new(self.round.reply_len()),
                Arrivals::new(self.round.servers()),
            ),
        };
        Ok(match std::mem::replace(&mut self.incoming, next) {
            Incoming::Onions(opened) if mixes => self.shuffle(opened),
            Incoming::Onions(opened) => self.meet(opened),
            Incoming::Replies(replies, arrivals) => self.unshuffle(replies, &arrivals),
        })
    }

    /// Mixes the next layer.
    pub fn forward(&mut self, batches: Vec<impl AsRef<[u8]>>) -> Result<Vec<Vec<u8>>> {
        self.step("forward", self.secret.is_some() && !self.at_last_layer(), batches)
    }

    /// Opens the last layer, erases the onion secret, and returns the dead drops' replies.
    pub fn exchange(&mut self, batches: Vec<impl AsRef<[u8]>>) -> Result<Vec<Vec<u8>>> {
        self.step("exchange", self.secret.is_some() && self.at_last_layer(), batches)
    }

    /// Carries replies back through one layer, from layer l − 2 down to layer 0, whose output is
    /// for each server's [`Entry`](crate::Entry).
    pub fn backward(&mut self, reply_batches: Vec<impl AsRef<[u8]>>) -> Result<Vec<Vec<u8>>> {
        let owed = self.shuffles.last().filter(|_| self.secret.is_none());
        if let Some(shuffle) = owed {
            let replies: Vec<&[u8]> = reply_batches.iter().map(AsRef::as_ref).collect();
            self.round.check_replies(self.shuffles.len(), &shuffle.sent, &replies)?;
        }
        self.step("backward", owed.is_some(), reply_batches)
    }

    fn step(
        &mut self,
        name: &'static str,
        is_next: bool,
        batches: Vec<impl AsRef<[u8]>>,
    ) -> Result<Vec<Vec<u8>>> {
        if !is_next {
            return Err(Error::OutOfOrder(name));
        }
        self.round.check_batch_count(batches.len())?;
        self.receive(&Vec::from_iter(batches.iter().map(AsRef::as_ref).enumerate()))?;
        drop(batches);
        self.release().map(whole)
    }

    fn at_last_layer(&self) -> bool {
        self.shuffles.len() + 1 == self.round.layers()
    }

    fn takes_onions_from(&self, server: usize) -> bool {
        let layer = self.shuffles.len();
        self.round.servers_in(layer).contains(&self.own_index.into())
            && self.round.servers_before(layer).contains(&server)
    }

    /// Whether `chunks` hold whole records, and no more than their servers may send.
    fn check(&self, chunks: &[(usize, &[u8])]) -> Result<()> {
        let layer = self.shuffles.len();
        let (mut counts, each, owed) = match &self.incoming {
            Incoming::Onions(opened) => {
                (opened.senders.arrivals.counts.clone(), self.round.onion_len(layer), None)
            }
            Incoming::Replies(_, arrivals) => {
                let shuffle = self.shuffles.last().ok_or(Error::OutOfOrder("receive"))?;
                (arrivals.counts.clone(), self.round.reply_len(), Some(&shuffle.sent))
            }
        };
        for &(server, chunk) in chunks {
            counts[server] += chunk.len() / each;
            let ragged = !chunk.len().is_multiple_of(each);
            match owed {
                Some(sent) if ragged || counts[server] > sent[server] => {
                    return Err(Error::ReplyLength { server, layer });
                }
                None if ragged => {
                    return Err(Error::BatchLength { server, layer, onion_len: each });
                }
                None if !chunk.is_empty() && !self.takes_onions_from(server) => {
                    return Err(Error::OffChain { server, layer });
                }
                None if counts[server] > MAX_ONIONS / self.round.servers_before(layer).len() => {
                    return Err(Error::BatchTooLarge { server, layer });
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Groups a layer's distinct onions by next hop, each group in a fresh order.
    fn shuffle(&mut self, opened: Opened) -> Vec<Batch> {
        let kept = opened.distinct();
        let Opened { contents, senders } = opened;
        let next_servers = self.round.servers_in(self.shuffles.len() + 1);
        let mut outgoing = Zeroizing::new(Vec::from_iter(
            kept.iter().map(|&index| (contents.get(index)[0], index)),
        ));
        drop(kept);
        outgoing.retain(|&(server, _)| next_servers.contains(&server.into()));
        outgoing.sort_unstable_by_key(|&(server, _)| server);

        let (mut rng, mut sent) = (SecretRng::new(), vec![0; self.round.servers()]);
        for group in outgoing.chunk_by_mut(|a, b| a.0 == b.0) {
            group.shuffle(&mut rng);
            sent[usize::from(group[0].0)] = group.len();
        }
        let order = Zeroizing::new(Vec::from_iter(outgoing.iter().map(|&(_, index)| index)));
        drop(outgoing);
        let mut places = Zeroizing::new(vec![None; contents.len()]);
        (0..).zip(&*order).for_each(|(place, &index)| places[index as usize] = Some(place));
        let batches = contents.into_batches(&order, &sent, HOP_LEN, |_, _| ());
        self.shuffles.push(Shuffle { senders, sent, places });
        batches
    }

    /// Swaps the payloads at each drop with exactly two accesses.
    fn meet(&mut self, opened: Opened) -> Vec<Batch> {
        self.secret = None;
        let kept = opened.distinct();
        let Opened { contents, senders } = opened;
        // The contents begin with the drop's id, so accesses to one drop are neighbours.
        let drop_id = |index| &contents.get(index)[..DROP_ID_LEN];
        let mut partners = Zeroizing::new(vec![None; contents.len()]);
        for accesses in kept.chunk_by(|&a, &b| drop_id(a) == drop_id(b)) {
            #[cfg(test)]
            self.accesses.push(accesses.len());
            if let &[a, b] = accesses {
                partners[a as usize] = Some(b);
                partners[b as usize] = Some(a);
            }
        }
        senders.reply((contents, DROP_ID_LEN), self.round.reply_len(), |onion| {
            partners[onion as usize]
        })
    }

    fn unshuffle(&mut self, replies: Blocks, arrivals: &Arrivals) -> Vec<Batch> {
        let Shuffle { senders, places, .. } = self.shuffles.pop().expect("`release` found one");
        let reply_at = arrivals.in_batch_order();
        let answer = |onion: u32| places[onion as usize].map(|place| reply_at[place as usize]);
        senders.reply((replies, 0), self.round.reply_len(), answer)
    }
}

impl std::fmt::Debug for Mix {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Mix").field("own_index", &self.own_index).finish_non_exhaustive()
    }
}
