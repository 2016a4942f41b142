//! Where other members' batches wait for this server to take them in.

use parking_lot::Mutex;
use std::collections::HashMap;
use std::sync::{OnceLock, Weak};

use colo_mixnet::NoiseLedger;
use colo_protocol::{Reason, Refusal};
use tokio::sync::{Semaphore, SemaphorePermit, watch};

/// How many chunks a member may be ahead: of what the mix has taken in, and of what this server has
/// sent to it. So what arrives takes the place of what leaves, and memory holds one layer, not two.
/// Two members cannot block each other, since each chunk that one sends gives the other leave.
const CHUNKS_AHEAD: usize = 4;

/// One round's inbox. Hops 0 to l − 1 carry onions into the layers; hops l to 2·l − 1 carry replies.
pub(crate) struct Mailbox {
    hops: usize,
    limits: BatchLimits,
    state: watch::Sender<Inboxes>,
    /// Bounds the bodies that one member can have this server reading at once.
    readers: Vec<Semaphore>,
    /// The mix owns it, so that what tells noise from real onions is wiped when the round ends.
    pub(crate) noise: OnceLock<Weak<NoiseLedger>>,
    /// The hash of the one Bloom filter of each (layer, member) that gets an answer.
    pub(crate) filters: Mutex<HashMap<(usize, usize), [u8; 32]>>,
    /// The first no to a filter. It holds at once, however long the database takes to record it.
    halt: OnceLock<Refusal>,
}

/// The most bytes in one member's batch.
#[derive(Clone, Copy)]
pub(crate) struct BatchLimits {
    /// From an entry, in the first hop, and back to it in the last.
    pub(crate) of_entry: usize,
    pub(crate) between_mixes: usize,
}

struct Inboxes {
    /// Whether the database says that the round has started. A chunk acknowledged before that would
    /// be lost by a restart that nobody notices, and the round would wait for it to the deadline.
    is_open: bool,
    /// The hop being waited for; the number of hops once the round is over.
    hop: usize,
    /// For this hop and the next. An honest member is never further ahead, as it needs our batches.
    by_member: [Vec<Inbox>; 2],
}

/// One member's batch for one hop.
#[derive(Clone, Default)]
struct Inbox {
    waiting: Vec<Vec<u8>>,
    /// The chunks and the bytes that have come so far.
    chunks: usize,
    bytes: usize,
    complete: bool,
    /// The chunks of this hop that have gone the other way.
    sent: usize,
}

/// Where a chunk belongs. A batch in one piece is chunk 0, and the last.
#[derive(Clone, Copy)]
pub(crate) struct ChunkPlace {
    pub(crate) hop: usize,
    pub(crate) member: usize,
    pub(crate) number: usize,
    pub(crate) last: bool,
}

impl Mailbox {
    pub(crate) fn new(members: usize, hops: usize, mixed: bool, limits: BatchLimits) -> Self {
        let by_member = [(); 2].map(|()| vec![Inbox::default(); members]);
        let hop = if mixed { hops } else { 0 };
        Self {
            hops,
            limits,
            state: watch::Sender::new(Inboxes { is_open: false, hop, by_member }),
            readers: (0..members).map(|_| Semaphore::new(2)).collect(),
            noise: OnceLock::new(),
            filters: Mutex::default(),
            halt: OnceLock::new(),
        }
    }

    /// Lets chunks in.
    pub(crate) fn open(&self) {
        self.state.send_modify(|state| state.is_open = true);
    }

    /// Halts the round, and gives the first reason for that.
    pub(crate) fn halt(&self, reason: Refusal) -> Refusal {
        self.halt.get_or_init(|| reason).clone()
    }

    /// Why the round is halted, if it is.
    pub(crate) fn unless_halted(&self) -> Result<(), Refusal> {
        self.halt.get().cloned().map_or(Ok(()), Err)
    }

    /// The hop being waited for.
    pub(crate) fn hop(&self) -> usize {
        self.state.borrow().hop
    }

    pub(crate) fn batch_limit(&self, hop: usize) -> usize {
        if hop == 0 || hop + 1 == self.hops {
            self.limits.of_entry
        } else {
            self.limits.between_mixes
        }
    }

    /// Leave to read one body from `member`.
    pub(crate) fn begin_read(&self, member: usize) -> Result<SemaphorePermit<'_>, Refusal> {
        let permit = self.readers[member].try_acquire();
        permit.map_err(|_| Refusal::new(Reason::Overloaded, "two of your batches are being read"))
    }

    /// Waits until a chunk may come in, and takes it. The first of each number stands; a repeat is
    /// acknowledged and dropped.
    pub(crate) async fn deliver(&self, place: ChunkPlace, chunk: Vec<u8>) -> Result<(), Refusal> {
        let ChunkPlace { hop, member, number, last } = place;
        if hop >= self.hops {
            return Err(Refusal::new(Reason::Malformed, "the round has no such hop"));
        }
        let is_due = |state: &Inboxes| match hop.checked_sub(state.hop) {
            None => true,
            Some(ahead @ (0 | 1)) if state.is_open => {
                let Inbox { waiting, chunks, complete, sent, .. } = &state.by_member[ahead][member];
                let has_room =
                    waiting.len() < CHUNKS_AHEAD && number < sent.saturating_add(CHUNKS_AHEAD);
                *complete || number != *chunks || has_room
            }
            Some(_) => false,
        };
        drop(self.state.subscribe().wait_for(is_due).await);
        let mut outcome = Ok(());
        self.state.send_modify(|state| {
            let Some(ahead) = hop.checked_sub(state.hop) else { return };
            let inbox = &mut state.by_member[ahead][member];
            if inbox.complete || number < inbox.chunks {
                return;
            }
            if number > inbox.chunks {
                outcome =
                    Err(Refusal::new(Reason::Malformed, "the chunk before this one is missing"));
            } else if inbox.bytes + chunk.len() > self.batch_limit(hop) {
                outcome = Err(Refusal::new(Reason::TooLarge, "the batch is over the limit"));
            } else if chunk.is_empty() && !last {
                outcome = Err(Refusal::new(Reason::Malformed, "only the last chunk may be empty"));
            } else {
                (inbox.chunks, inbox.bytes, inbox.complete) =
                    (number + 1, inbox.bytes + chunk.len(), last);
                inbox.waiting.push(chunk);
            }
        });
        outcome
    }

    /// Notes that `member` has taken a chunk from this server, which leaves room for one of its own.
    pub(crate) fn note_sent(&self, ChunkPlace { hop, member, number, last }: ChunkPlace) {
        self.state.send_modify(|state| {
            if state.hop == hop {
                state.by_member[0][member].sent = if last { usize::MAX } else { number + 1 };
            }
        });
    }

    /// Waits for chunks of the current hop, and says whose each is. When every batch is whole and
    /// taken, it returns nothing and moves on to the next hop.
    pub(crate) async fn next_chunks(&self) -> Option<Vec<(usize, Vec<u8>)>> {
        let has_news = |Inboxes { by_member: [current, _], .. }: &Inboxes| {
            current.iter().any(|inbox| !inbox.waiting.is_empty())
                || current.iter().all(|inbox| inbox.complete)
        };
        drop(self.state.subscribe().wait_for(has_news).await);
        let mut chunks = Vec::new();
        self.state.send_modify(|state| {
            for (member, inbox) in state.by_member[0].iter_mut().enumerate() {
                chunks.extend(inbox.waiting.drain(..).map(|chunk| (member, chunk)));
            }
            if chunks.is_empty() {
                state.by_member[0].fill(Inbox::default());
                state.by_member.swap(0, 1);
                state.hop += 1;
            }
        });
        (!chunks.is_empty()).then_some(chunks)
    }

    /// The members whose batch of the current hop is not whole.
    pub(crate) fn missing(&self) -> Vec<usize> {
        let state = self.state.borrow();
        (0..self.readers.len()).filter(|member| !state.by_member[0][*member].complete).collect()
    }
}

#[cfg(test)]
mod tests {
    use futures::FutureExt;

    use super::*;

    const LIMITS: BatchLimits = BatchLimits { of_entry: 10, between_mixes: 20 };

    fn mailbox() -> Mailbox {
        let mailbox = Mailbox::new(2, 4, false, LIMITS);
        mailbox.open();
        mailbox
    }

    fn place(hop: usize, member: usize, number: usize, last: bool) -> ChunkPlace {
        ChunkPlace { hop, member, number, last }
    }

    /// Nothing if the chunk has to wait.
    fn offer(mailbox: &Mailbox, place: ChunkPlace, chunk: &[u8]) -> Option<Result<(), Reason>> {
        let outcome = mailbox.deliver(place, chunk.into()).now_or_never();
        outcome.map(|outcome| outcome.map_err(|refusal| refusal.reason))
    }

    fn take(mailbox: &Mailbox) -> Option<Vec<(usize, Vec<u8>)>> {
        mailbox.next_chunks().now_or_never().expect("there is news")
    }

    #[test]
    fn no_chunk_is_acknowledged_before_the_round_has_started_here() {
        let (first, mailbox) = (place(0, 1, 0, true), Mailbox::new(2, 4, false, LIMITS));
        assert_eq!(offer(&mailbox, first, &[1]), None);
        mailbox.open();
        assert_eq!(offer(&mailbox, first, &[1]), Some(Ok(())));
        let mixed_before_a_restart = Mailbox::new(2, 4, true, LIMITS);
        assert_eq!(offer(&mixed_before_a_restart, place(3, 1, 0, true), &[1]), Some(Ok(())));
    }

    #[test]
    fn after_one_no_every_answer_is_the_same() {
        let mailbox = mailbox();
        mailbox.unless_halted().unwrap();
        let first = mailbox.halt(Refusal::new(Reason::RoundHalted, "layer 1"));
        assert_eq!(mailbox.halt(Refusal::new(Reason::RoundHalted, "layer 2")), first);
        assert_eq!(mailbox.unless_halted(), Err(first));
    }

    #[test]
    fn the_first_batch_stands_and_only_the_next_hop_may_be_early() {
        let mailbox = mailbox();
        let whole = |hop, member, batch: &[u8]| offer(&mailbox, place(hop, member, 0, true), batch);
        assert_eq!([whole(0, 0, &[1]), whole(0, 0, &[9]), whole(1, 1, &[4])], [Some(Ok(())); 3]);
        assert_eq!([whole(2, 1, &[]), whole(4, 1, &[])], [None, Some(Err(Reason::Malformed))]);
        assert_eq!(mailbox.missing(), [1]);

        whole(0, 1, &[2]);
        assert_eq!(take(&mailbox), Some(vec![(0, vec![1]), (1, vec![2])]));
        assert_eq!(take(&mailbox), None);
        assert_eq!([whole(0, 0, &[9]), whole(1, 0, &[3])], [Some(Ok(())); 2]);
        assert_eq!(take(&mailbox), Some(vec![(0, vec![3]), (1, vec![4])]));
    }

    #[test]
    fn chunks_come_once_and_in_order_within_the_limit_of_a_batch() {
        let mailbox = mailbox();
        let chunk =
            |number, bytes: &[u8]| offer(&mailbox, place(0, 1, number, false), bytes).unwrap();
        assert_eq!([chunk(0, &[1; 6]), chunk(0, &[9]), chunk(1, &[2; 4])], [Ok(()); 3]);
        assert_eq!([chunk(3, &[9]), chunk(2, &[])], [Err(Reason::Malformed); 2]);
        assert_eq!(chunk(2, &[9]), Err(Reason::TooLarge));
        assert_eq!(take(&mailbox), Some(vec![(1, vec![1; 6]), (1, vec![2; 4])]));
        assert_eq!(mailbox.missing(), [0, 1]);
        assert_eq!(offer(&mailbox, place(1, 1, 0, true), &[3; 20]), Some(Ok(())));
    }

    #[test]
    fn a_member_gets_no_further_ahead_than_the_mix_and_this_servers_own_sending_allow() {
        let mailbox = mailbox();
        let is_taken = |number| offer(&mailbox, place(0, 1, number, false), &[0]).is_some();
        assert!((0..CHUNKS_AHEAD).all(is_taken) && !is_taken(CHUNKS_AHEAD));
        take(&mailbox);
        assert!(!is_taken(CHUNKS_AHEAD), "nothing has left");
        mailbox.note_sent(place(0, 1, 0, false));
        assert!(is_taken(CHUNKS_AHEAD) && !is_taken(CHUNKS_AHEAD + 1));
        mailbox.note_sent(place(0, 1, 1, true));
        assert!((CHUNKS_AHEAD + 1..2 * CHUNKS_AHEAD).all(is_taken));
        assert!(!is_taken(2 * CHUNKS_AHEAD), "the mix has taken none of them");
    }
}
