//! A query as analysts and admins see it.

use std::time::Duration;

use colo_wire::control::{MemberStanding, QueryStatus, RoundProgress, Standing};
use colo_wire::{Reason, Refusal};

use crate::node::{Node, lock};
use crate::store::QueryRow;

const TIME_TO_RESTART: Duration = Duration::from_secs(60);

pub(crate) fn status(node: &Node, row: &QueryRow) -> Result<QueryStatus, Refusal> {
    let proposal = &row.proposal.statement;
    let live = lock(&node.live).get(&row.id).cloned();
    let standing = |member: usize| match &live {
        _ if row.announcement.is_some() => Standing::Signed,
        Some(live) => lock(&live.standings)[member],
        None => final_standing(node, row, member),
    };
    let members = (0..node.roster.members().len())
        .map(|member| MemberStanding {
            name: node.name_of(member).into(),
            standing: standing(member),
        })
        .collect();
    let mailbox = live.as_ref().and_then(|live| live.mailboxes.get(usize::from(row.rounds_mixed)));
    let coordinator =
        node.roster.index_of(&proposal.coordinator).map(|member| node.name_of(member));
    Ok(QueryStatus {
        id: row.id,
        name: proposal.name.clone(),
        analyst: node
            .roster
            .analyst(&proposal.analyst)
            .map_or(proposal.analyst.to_string(), Into::into),
        coordinator: coordinator.map_or(proposal.coordinator.to_string(), Into::into),
        digest: row.digest,
        spec: serde_json::from_str(&proposal.spec)
            .map_err(|error| Refusal::new(Reason::Internal, error))?,
        received: row.received,
        phase: row.phase(node.clock.now()),
        members,
        schedule: row.schedule(),
        progress: RoundProgress {
            rounds_mixed: row.rounds_mixed,
            hop: mailbox.map_or(0, |mailbox| mailbox.hop() as u32),
            hops: 2 * node.mixnet.layers() as u32,
        },
        devices: row.manifest.map(|manifest| manifest.devices),
        failure: row.failure.clone(),
        retryable: is_retryable(row),
    })
}

/// For a query that failed unsigned, only the member that refused it is on record.
fn final_standing(node: &Node, row: &QueryRow, member: usize) -> Standing {
    use Reason::{BudgetExhausted, ExactNotAllowed, InvalidQuery, UnknownAnalyst};
    let refused = row.failure.as_ref().is_some_and(|Refusal { reason, detail }| {
        matches!(reason, BudgetExhausted | ExactNotAllowed | InvalidQuery | UnknownAnalyst)
            && detail.split(' ').next() == Some(node.name_of(member))
    });
    match member == node.index && row.endorsement.is_some() {
        _ if refused => Standing::Refused,
        true => Standing::Signed,
        false => Standing::Unreachable,
    }
}

/// No member answers before it has seen every manifest, so none has while this one has none.
fn is_retryable(row: &QueryRow) -> bool {
    use Reason::{Interrupted, MemberUnresponsive, RoundHalted, TooLate};
    let mishap =
        |reason| matches!(reason, Interrupted | MemberUnresponsive | RoundHalted | TooLate);
    row.manifest.is_none() && row.failure.as_ref().is_some_and(|failure| mishap(failure.reason))
}

pub(crate) async fn is_busy(node: &Node) -> Result<bool, Refusal> {
    let soon = node.clock.now() + TIME_TO_RESTART;
    let rows = node.store.open_queries().await?;
    Ok(rows.iter().filter_map(QueryRow::schedule).any(|schedule| schedule.opens <= soon))
}
