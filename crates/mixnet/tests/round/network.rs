//! Servers joined by function calls.

use colo_mixnet::{Bloom, Entry, Exchange, Mix, OnionSecret, Parameters, Round, Talk};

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
    pub(crate) fn new(servers: usize, malicious: usize, message_len: usize) -> Self {
        let parameters = Parameters::new(servers, malicious, 1).expect("valid settings");
        let round = Round::new(RUN, 1, parameters.layers(), keys(servers), message_len);
        Self { round: round.expect("a valid round"), parameters }
    }

    /// Three servers, three layers, five-byte messages.
    pub(crate) fn small() -> Self {
        Self::new(3, 0, 5)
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
                if layer > 0 && !ledgers.iter().all(|ledger| ledger.check(layer, server, &filter)) {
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
