use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use colo_edge::verified::PublicShares;
use colo_protocol::status::Standing;
use colo_protocol::{Planned, QueryId, ROUNDS, Refusal, Roster, Run};
use tokio::sync::{OnceCell, SetOnce};
use tokio_util::sync::CancellationToken;

use super::mailbox::Mailbox;
use crate::store::QueryRow;

/// The queries that have not ended.
pub(super) type LiveQueries = Mutex<HashMap<QueryId, Arc<Live>>>;

/// What a server keeps in memory of a query under way.
pub(crate) struct Live {
    pub(crate) id: QueryId,
    /// The index of the member that the analyst talks to, if it is still on the roster.
    pub(crate) coordinator: Option<usize>,
    /// Each member's position, as last heard.
    pub(crate) standings: Mutex<Vec<Standing>>,
    pub(crate) mailboxes: Vec<Mailbox>,
    /// How many devices have handed in onions for each round, once counted.
    pub(super) senders: Mutex<[Option<usize>; ROUNDS as usize]>,
    /// Cancelled when the query fails, which ends its task.
    pub(super) stopped: CancellationToken,
    /// A failure that a handler found, for the query's task to record.
    pub(super) doomed: SetOnce<Refusal>,
    /// Each member's key shares in a verified query, once fetched and checked.
    pub(super) shares: Vec<SetOnce<PublicShares>>,
    pub(super) planned: OnceCell<Arc<Planned>>,
    pub(super) run: OnceCell<Arc<Run>>,
}

impl Live {
    pub(super) fn new(row: &QueryRow, roster: &Roster, max_batch_bytes: usize) -> Self {
        let members = roster.members().len();
        let standing =
            if row.announcement.is_some() { Standing::Signed } else { Standing::Unreachable };
        let mailbox = |round| {
            Mailbox::new(members, 2 * roster.layers(), round < row.rounds_mixed, max_batch_bytes)
        };
        Self {
            id: row.id,
            coordinator: roster.index_of(&row.proposal.statement.coordinator),
            standings: Mutex::new(vec![standing; members]),
            mailboxes: (0..ROUNDS).map(mailbox).collect(),
            senders: Mutex::default(),
            doomed: SetOnce::new(),
            stopped: CancellationToken::new(),
            shares: (0..members).map(|_| SetOnce::new()).collect(),
            planned: OnceCell::new(),
            run: OnceCell::new(),
        }
    }

    /// Has the query fail at once, although the database may not take the record of that yet.
    pub(super) fn doom(&self, failure: Refusal) {
        drop(self.doomed.set(failure));
    }
}
