use std::sync::{Arc, Mutex};

use colo_wire::control::Standing;
use colo_wire::{Planned, QueryId, ROUNDS, Reason, Refusal, Run};
use tokio::sync::OnceCell;
use tokio_util::sync::CancellationToken;

use super::mailbox::Mailbox;
use super::{load, load_unfailed};
use crate::node::Node;
use crate::store::QueryRow;

/// What a server keeps in memory of a query under way.
pub(crate) struct Live {
    pub(crate) id: QueryId,
    /// The index of the member that the analyst talks to, if it is still on the roster.
    pub(crate) coordinator: Option<usize>,
    /// Each member's position, as last heard.
    pub(crate) standings: Mutex<Vec<Standing>>,
    pub(crate) mailboxes: Vec<Mailbox>,
    /// How many devices have handed in onions for each round, once counted.
    pub(super) heard: Mutex<[Option<usize>; ROUNDS as usize]>,
    /// Cancelled when the query fails, which ends its task.
    pub(super) stopped: CancellationToken,
    planned: OnceCell<Arc<Planned>>,
    run: OnceCell<Arc<Run>>,
}

impl Live {
    pub(super) fn new(node: &Node, row: &QueryRow) -> Self {
        let members = node.roster.members().len();
        let standing =
            if row.announcement.is_some() { Standing::Signed } else { Standing::Unreachable };
        let mailbox =
            |round| Mailbox::new(members, 2 * node.mixnet.layers(), round < row.rounds_mixed);
        Self {
            id: row.id,
            coordinator: node.roster.index_of(&row.proposal.statement.coordinator),
            standings: Mutex::new(vec![standing; members]),
            mailboxes: (0..ROUNDS).map(mailbox).collect(),
            heard: Mutex::default(),
            stopped: CancellationToken::new(),
            planned: OnceCell::new(),
            run: OnceCell::new(),
        }
    }

    /// The query, compiled once.
    pub(super) async fn planned(&self, node: &Node) -> Result<Arc<Planned>, Refusal> {
        let compile = || async {
            let (proposal, roster) = (load(node, self.id).await?.proposal, node.roster.clone());
            node.compute.run(move || Planned::of(&proposal.statement, &roster).map(Arc::new)).await
        };
        self.planned.get_or_try_init(compile).await.cloned()
    }

    /// The run, once every member has signed.
    pub(crate) async fn run(&self, node: &Node) -> Result<Arc<Run>, Refusal> {
        self.run.get_or_try_init(|| stored_run(node, self.id)).await.cloned()
    }
}

pub(super) async fn stored_run(node: &Node, id: QueryId) -> Result<Arc<Run>, Refusal> {
    let announcement = load_unfailed(node, id).await?.announcement;
    let announcement = announcement
        .ok_or_else(|| node.refuse(Reason::NotReady, "has not seen every signature"))?;
    let roster = node.roster.clone();
    node.compute.run(move || Run::verify(&announcement, &roster).map(Arc::new)).await
}
