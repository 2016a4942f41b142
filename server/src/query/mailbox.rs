//! Where other members' batches wait for this server to reach their hop.

use std::collections::HashMap;
use std::sync::{Mutex, OnceLock, Weak};

use colo_mixnet::NoiseLedger;
use colo_protocol::{Reason, Refusal};
use tokio::sync::{Semaphore, SemaphorePermit, watch};

/// One round's inbox. Hops 0 to l − 1 carry onions into the layers; hops l to 2·l − 1 carry replies.
pub(crate) struct Mailbox {
    hops: usize,
    state: watch::Sender<Arrivals>,
    /// Bounds the bodies that one member can have this server reading at once.
    readers: Vec<Semaphore>,
    /// The mix owns it, so that what tells noise from real onions is wiped when the round ends.
    pub(super) noise: OnceLock<Weak<NoiseLedger>>,
    /// The hash of the one Bloom filter of each (layer, member) that gets an answer.
    pub(super) filters: Mutex<HashMap<(usize, usize), [u8; 32]>>,
    /// The first no to a filter. It holds at once, however long the database takes to record it.
    halt: OnceLock<Refusal>,
}

struct Arrivals {
    /// The hop being waited for; the number of hops once the round is over.
    hop: usize,
    /// For this hop and the next. An honest member is never further ahead, as it needs our batches.
    batches: [Vec<Option<Vec<u8>>>; 2],
}

impl Mailbox {
    pub(super) fn new(members: usize, hops: usize, mixed: bool) -> Self {
        let batches = [vec![None; members], vec![None; members]];
        Self {
            hops,
            state: watch::Sender::new(Arrivals { hop: if mixed { hops } else { 0 }, batches }),
            readers: (0..members).map(|_| Semaphore::new(2)).collect(),
            noise: OnceLock::new(),
            filters: Mutex::default(),
            halt: OnceLock::new(),
        }
    }

    /// Halts the round, and gives the first reason for that.
    pub(super) fn halt(&self, reason: Refusal) -> Refusal {
        self.halt.get_or_init(|| reason).clone()
    }

    /// Why the round is halted, if it is.
    pub(super) fn unless_halted(&self) -> Result<(), Refusal> {
        self.halt.get().cloned().map_or(Ok(()), Err)
    }

    /// The hop being waited for.
    pub(crate) fn hop(&self) -> usize {
        self.state.borrow().hop
    }

    /// Leave to read one body from `member`.
    pub(crate) fn begin_read(&self, member: usize) -> Result<SemaphorePermit<'_>, Refusal> {
        let permit = self.readers[member].try_acquire();
        permit.map_err(|_| Refusal::new(Reason::Overloaded, "two of your batches are being read"))
    }

    /// The first batch of a member for a hop stands; a repeat is acknowledged and dropped.
    pub(crate) fn deliver(&self, hop: usize, member: usize, batch: Vec<u8>) -> Result<(), Refusal> {
        if hop >= self.hops {
            return Err(Refusal::new(Reason::Malformed, "the round has no such hop"));
        }
        let mut outcome = Ok(());
        self.state.send_modify(|state| match hop.checked_sub(state.hop) {
            None => {}
            Some(ahead @ (0 | 1)) => drop(state.batches[ahead][member].get_or_insert(batch)),
            Some(_) => outcome = Err(Refusal::new(Reason::NotReady, "the batch is early")),
        });
        outcome
    }

    /// Waits for every member's batch of the current hop, and moves on to the next.
    pub(super) async fn collect(&self) -> Vec<Vec<u8>> {
        let complete = |state: &Arrivals| state.batches[0].iter().all(Option::is_some);
        drop(self.state.subscribe().wait_for(complete).await);
        let mut batches = Vec::new();
        self.state.send_modify(|state| {
            batches.extend(state.batches[0].iter_mut().filter_map(Option::take));
            state.batches.swap(0, 1);
            state.hop += 1;
        });
        batches
    }

    /// The members whose batch of the current hop has not come.
    pub(super) fn missing(&self) -> Vec<usize> {
        let state = self.state.borrow();
        (0..self.readers.len()).filter(|member| state.batches[0][*member].is_none()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn after_one_no_every_answer_is_the_same() {
        let mailbox = Mailbox::new(2, 4, false);
        mailbox.unless_halted().unwrap();
        let first = mailbox.halt(Refusal::new(Reason::RoundHalted, "layer 1"));
        assert_eq!(mailbox.halt(Refusal::new(Reason::RoundHalted, "layer 2")), first);
        assert_eq!(mailbox.unless_halted(), Err(first));
    }

    #[tokio::test]
    async fn the_first_batch_stands_and_only_the_next_hop_may_be_early() {
        let mailbox = Mailbox::new(2, 4, false);
        mailbox.deliver(0, 0, vec![1]).unwrap();
        mailbox.deliver(0, 0, vec![9]).unwrap();
        mailbox.deliver(1, 1, vec![4]).unwrap();
        assert_eq!(mailbox.deliver(2, 1, vec![]).unwrap_err().reason, Reason::NotReady);
        assert_eq!(mailbox.deliver(4, 1, vec![]).unwrap_err().reason, Reason::Malformed);
        assert_eq!(mailbox.missing(), [1]);

        mailbox.deliver(0, 1, vec![2]).unwrap();
        assert_eq!(mailbox.collect().await, [[1], [2]]);
        mailbox.deliver(0, 0, vec![9]).unwrap();
        mailbox.deliver(1, 0, vec![3]).unwrap();
        assert_eq!(mailbox.collect().await, [[3], [4]]);
    }
}
