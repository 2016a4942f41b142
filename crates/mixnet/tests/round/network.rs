//! Servers joined by function calls.

use colo_mixnet::{Bloom, Entry, Exchange, Mix, OnionSecret, Parameters, Round, Talk, Topology};

pub(crate) const RUN: [u8; 32] = [7; 32];
pub(crate) const EDGE: [u8; 32] = [9; 32];

/// `batches[from][to]`.
pub(crate) type Batches = Vec<Vec<Vec<u8>>>;

/// A Bloom check that failed.
#[derive(Debug, PartialEq)]
pub(crate) struct Halt {
    pub(crate) layer: usize,
    pub(crate) server: usize,
}

pub(crate) struct Network {
    pub(crate) round: Round,
    pub(crate) parameters: Parameters,
}

pub(crate) fn secret(server: usize) -> OnionSecret {
    OnionSecret::from_bytes([server as u8 + 1; 32])
}

pub(crate) fn keys(servers: usize) -> Vec<[u8; 32]> {
    (0..servers).map(|server| secret(server).public()).collect()
}

impl Network {
    pub(crate) fn new(
        topology: Topology,
        servers: usize,
        malicious: usize,
        message_len: usize,
    ) -> Self {
        let parameters = Parameters::new(topology, servers, malicious, 1).expect("valid settings");
        let round = Round::new(RUN, 1, (topology, parameters.layers()), keys(servers), message_len);
        Self { round: round.expect("a valid round"), parameters }
    }

    /// Three servers, three layers, five-byte messages.
    pub(crate) fn mesh() -> Self {
        Self::new(Topology::Mesh, 3, 0, 5)
    }

    /// The same in a chain.
    pub(crate) fn chain() -> Self {
        Self::new(Topology::Chain, 3, 2, 5)
    }

    pub(crate) fn both() -> [Self; 2] {
        [Self::mesh(), Self::chain()]
    }

    /// The first server that works in `layer`.
    pub(crate) fn server_in(&self, layer: usize) -> usize {
        self.round.servers_in(layer).start
    }

    /// Its mix, which has had no onions in the layers before.
    pub(crate) fn mix_at(&self, layer: usize) -> Mix {
        let mut mix = self.mix(self.server_in(layer));
        (0..layer).for_each(|_| drop(mix.forward(self.only_from(0, &[])).expect("empty batches")));
        mix
    }

    /// A batch from every server, of which all others are empty.
    pub(crate) fn only_from<'a>(&self, server: usize, batch: &'a [u8]) -> Vec<&'a [u8]> {
        (0..self.round.servers()).map(|from| if from == server { batch } else { &[] }).collect()
    }

    pub(crate) fn mix(&self, server: usize) -> Mix {
        Mix::new(self.round.clone(), server, secret(server), &self.parameters).expect("its own key")
    }

    /// One end of [`EDGE`], on a device with one slot.
    pub(crate) fn talker(&self, first_end: bool, message: &[u8]) -> (Exchange, Vec<u8>) {
        Exchange::start(&self.round, &[Some(Talk { secret: &EDGE, first_end, message })])
    }

    pub(crate) fn run(&self, submissions: &[&[u8]]) -> Vec<Vec<u8>> {
        self.run_with(submissions, |_, _| ()).expect("an honest round does not halt")
    }

    /// Hands submission i to server i mod M, shows `tamper` the batches on their way to each layer,
    /// and returns each submission's replies.
    pub(crate) fn run_with(
        &self,
        submissions: &[&[u8]],
        mut tamper: impl FnMut(usize, &mut Batches),
    ) -> Result<Vec<Vec<u8>>, Halt> {
        let (round, servers) = (&self.round, self.round.servers());
        let mut mixes: Vec<_> = (0..servers).map(|server| self.mix(server)).collect();
        let ledgers: Vec<_> = mixes.iter().map(Mix::ledger).collect();
        let mut entries: Vec<_> = (0..servers).map(|_| Entry::new(round)).collect();
        for (i, submission) in submissions.iter().enumerate() {
            assert_eq!(entries[i % servers].add(submission), Ok(i / servers));
        }
        let mut sent: Batches = entries.iter_mut().map(Entry::batches).collect();
        for layer in 0..round.layers() {
            tamper(layer, &mut sent);
            for (server, batches) in deliver(&mut sent).into_iter().enumerate() {
                let filter = Bloom::build(&batches, round.onion_len(layer));
                if round.has_bloom_check(layer)
                    && !ledgers.iter().all(|ledger| ledger.check(layer, server, &filter))
                {
                    return Err(Halt { layer, server });
                }
                let mix = &mut mixes[server];
                let last = layer + 1 == round.layers();
                let output = if last { mix.exchange(batches) } else { mix.forward(batches) };
                sent[server] = output.expect("whole onions");
            }
        }
        for _ in 1..round.layers() {
            for (server, batches) in deliver(&mut sent).into_iter().enumerate() {
                sent[server] = mixes[server].backward(batches).expect("a reply for each onion");
            }
        }
        let replies = entries.iter().zip(deliver(&mut sent));
        let replies: Batches =
            replies.map(|(entry, batches)| entry.replies(batches).expect("all replies")).collect();
        Ok((0..submissions.len()).map(|i| replies[i % servers][i / servers].clone()).collect())
    }
}

/// Takes the batches, and returns them by receiver.
fn deliver(sent: &mut Batches) -> Batches {
    let servers = sent.len();
    (0..servers)
        .map(|to| sent.iter_mut().map(|from| std::mem::take(&mut from[to])).collect())
        .collect()
}
