use parking_lot::Mutex;
use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use colo_edge::PublicShares;
use colo_protocol::status::Standing;
use colo_protocol::{Planned, QueryId, ROUNDS, Refusal, Roster, Run, Topology};
use tokio::sync::{OnceCell, SetOnce};
use tokio_util::sync::CancellationToken;

use super::mixing::mailbox::{BatchLimits, Mailbox};
use super::stage::Awaited;
use crate::store::QueryRow;

/// The queries that have not ended.
pub(crate) type LiveQueries = Mutex<HashMap<QueryId, Arc<Live>>>;

/// What a server keeps in memory of a query under way.
pub(crate) struct Live {
    pub(crate) id: QueryId,
    /// The index of the member that the analyst talks to, if it is still on the roster.
    pub(crate) coordinator: Option<usize>,
    /// Each member's position, as last heard.
    pub(crate) standings: Mutex<Vec<Standing>>,
    /// For each round. Their size is the run's, so they are made once that is known.
    mailboxes: OnceLock<Vec<Mailbox>>,
    rounds_mixed_at_start: u8,
    max_batch_bytes: usize,
    /// How many devices have handed in onions for each round, once counted.
    pub(super) senders: Mutex<[Option<usize>; ROUNDS as usize]>,
    /// Whose tally or answer it waits for.
    pub(super) awaited: Awaited,
    /// Cancelled when the query fails, which ends its task.
    pub(super) stopped: CancellationToken,
    /// A failure that a handler found, for the query's task to record.
    pub(super) doomed: SetOnce<Refusal>,
    /// Each member's key shares, once fetched and checked.
    pub(super) shares: Vec<SetOnce<PublicShares>>,
    pub(super) planned: OnceCell<Arc<Planned>>,
    pub(super) run: OnceCell<Arc<Run>>,
}

impl Live {
    pub(super) fn new(row: &QueryRow, roster: &Roster, max_batch_bytes: usize) -> Self {
        let members = roster.members().len();
        Self {
            id: row.id,
            coordinator: roster.index_of(&row.proposal.statement.coordinator),
            standings: Mutex::new(vec![Standing::Pending; members]),
            mailboxes: OnceLock::new(),
            rounds_mixed_at_start: row.rounds_mixed,
            max_batch_bytes,
            senders: Mutex::default(),
            awaited: Awaited::default(),
            doomed: SetOnce::new(),
            stopped: CancellationToken::new(),
            shares: (0..members).map(|_| SetOnce::new()).collect(),
            planned: OnceCell::new(),
            run: OnceCell::new(),
        }
    }

    pub(crate) fn mailbox(&self, run: &Run, round: u8) -> &Mailbox {
        let (members, hops) = (run.roster.members().len(), 2 * run.roster.layers());
        // A chain's first member gets in a batch from each what the later ones get in one.
        let senders = if run.roster.route() == Topology::Chain { members } else { 1 };
        let limits = BatchLimits {
            of_entry: self.max_batch_bytes / senders,
            between_mixes: self.max_batch_bytes,
        };
        let new = |round| Mailbox::new(members, hops, round < self.rounds_mixed_at_start, limits);
        &self.mailboxes.get_or_init(|| (0..ROUNDS).map(new).collect())[usize::from(round)]
    }

    /// The hop that a round waits for.
    pub(super) fn hop(&self, round: u8) -> usize {
        self.mailboxes.get().and_then(|all| all.get(usize::from(round))).map_or(0, Mailbox::hop)
    }

    /// Has the query fail at once, although the database may not take the record of that yet.
    pub(super) fn doom(&self, failure: Refusal) {
        drop(self.doomed.set(failure));
    }
}
