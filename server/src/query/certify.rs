//! How a member decides on a query and signs it.
//!
//! Approval can take days and a schedule is part of what is signed, so the coordinator first asks
//! who is willing, and offers terms only when everybody is.

use std::sync::Arc;

use borsh::{BorshDeserialize, BorshSerialize};
use colo_edge::ServerSecret;
use colo_mixnet::OnionSecret;
use colo_wire::control::Standing;
use colo_wire::messages::{Announcement, Endorsement, Proposal, RunKeys, Terms};
use colo_wire::{Digest, Planned, ROUNDS, Reason, Refusal, Run, Signed, Timestamp};
use zeroize::Zeroizing;

use super::calendar::{self, Span};
use super::{Live, edit, find_live, load, load_unfailed, policy, poll_row, save};
use crate::ceremony::current_keys;
use crate::node::{Node, lock};
use crate::store::{QueryRow, Secret, patiently};

const MAX_OPEN_QUERIES_PER_ANALYST: i64 = 64;
const MAX_NAME_BYTES: usize = 253;

/// What a coordinator sends until a member has signed.
#[derive(Clone, BorshSerialize, BorshDeserialize)]
pub(crate) struct Offer {
    pub(crate) proposal: Signed<Proposal>,
    pub(super) terms: Option<Terms>,
    /// The coordinator's view of every member, only for showing to people.
    pub(super) standings: Vec<Standing>,
}

/// A member's reply to an offer that it does not refuse.
#[derive(Clone, BorshSerialize, BorshDeserialize)]
pub(crate) enum Position {
    AwaitingApproval,
    AwaitingKeys,
    Willing { proving_key: Digest, booked: Vec<Span> },
    Signed(Endorsement),
}

impl Position {
    pub(super) fn standing(&self) -> Standing {
        match self {
            Self::AwaitingApproval => Standing::AwaitingApproval,
            Self::AwaitingKeys => Standing::AwaitingKeys,
            Self::Willing { .. } => Standing::Willing,
            Self::Signed(_) => Standing::Signed,
        }
    }
}

/// Records a proposal that this member could approve. One that it has seen before stays as it is.
pub(crate) async fn admit(
    node: &Arc<Node>,
    proposal: &Signed<Proposal>,
) -> Result<QueryRow, Refusal> {
    let Proposal { analyst, name, expires, .. } = &proposal.statement;
    let id = proposal.statement.id();
    if node.roster.analyst(analyst).is_none() {
        return Err(
            node.refuse(Reason::UnknownAnalyst, format!("does not list the analyst {analyst}"))
        );
    } else if !proposal.is_by(analyst) {
        return Err(node.refuse(Reason::BadSignature, "finds that the analyst did not sign this"));
    } else if let Some(row) = node.store.query(id).await? {
        return Ok(row);
    } else if *expires <= node.clock.now() {
        return Err(
            node.refuse(Reason::TooLate, format!("finds that the proposal expired at {expires}"))
        );
    } else if name.len() > MAX_NAME_BYTES || name.contains(char::is_control) {
        return Err(node.refuse(Reason::InvalidQuery, "takes names of up to 253 printable bytes"));
    }
    let (statement, roster) = (proposal.statement.clone(), node.roster.clone());
    let planned = node.compute.run(move || Planned::of(&statement, &roster)).await?;
    policy::check_windows(node, &planned)?;
    policy::check_noise_fits(node, &planned)?;

    let mut writer = node.store.write().await?;
    policy::price(node, &planned, writer.ledger().await?)?;
    if writer.count_open_queries(*analyst).await? >= MAX_OPEN_QUERIES_PER_ANALYST {
        let detail = format!("takes {MAX_OPEN_QUERIES_PER_ANALYST} open queries from one analyst");
        return Err(node.refuse(Reason::Overloaded, detail));
    }
    writer.insert_query(proposal, planned.digest(), node.clock.now()).await?;
    writer.commit().await?;
    tracing::info!(query = %id, name, digest = %planned.digest(), "query received");
    let row = load(node, id).await?;
    super::resume(node, &row);
    Ok(row)
}

/// Answers the coordinator's offer.
pub(crate) async fn consider(node: &Arc<Node>, offer: &Offer) -> Result<Position, Refusal> {
    let id = admit(node, &offer.proposal).await?.id;
    let ran = || node.refuse(Reason::Conflict, "has run this query already");
    let live = find_live(node, id).await?.ok_or_else(ran)?;
    let position = position(node, &live, offer.terms.as_ref()).await?;
    let mut standings = lock(&live.standings);
    if offer.standings.len() == standings.len() {
        standings.clone_from(&offer.standings);
    }
    standings[node.index] = position.standing();
    Ok(position)
}

pub(super) async fn position(
    node: &Node,
    live: &Live,
    terms: Option<&Terms>,
) -> Result<Position, Refusal> {
    let row = load_unfailed(node, live.id).await?;
    if let Some(endorsement) = signed_before(node, &row, terms)? {
        return Ok(Position::Signed(endorsement));
    } else if !policy::is_certified(node, row.digest).await? {
        return Ok(Position::AwaitingApproval);
    }
    let planned = live.planned(node).await?;
    let own_key =
        current_keys(node).await?.and_then(|keys| keys.attestation.key_for(planned.key_size));
    match (own_key, terms) {
        (Some(proving_key), None) => {
            Ok(Position::Willing { proving_key, booked: calendar::booked(node).await? })
        }
        (Some(own), Some(terms)) if own == terms.proving_key => {
            endorse(node, &row, &planned, terms).await.map(Position::Signed)
        }
        _ => Ok(Position::AwaitingKeys),
    }
}

/// A member signs a query once: one set of terms and one set of keys.
fn signed_before(
    node: &Node,
    row: &QueryRow,
    terms: Option<&Terms>,
) -> Result<Option<Endorsement>, Refusal> {
    if row.endorsement.is_some() && row.terms.as_ref() != terms {
        return Err(node.refuse(Reason::Conflict, "has signed this query on other terms"));
    }
    Ok(row.endorsement.clone())
}

async fn endorse(
    node: &Node,
    row: &QueryRow,
    planned: &Planned,
    terms: &Terms,
) -> Result<Endorsement, Refusal> {
    planned.check_terms(terms)?;
    policy::check_windows(node, planned)?;
    let now = node.clock.now();
    if row.proposal.statement.expires <= now || terms.schedule.collect(0).closes <= now {
        return Err(node.refuse(Reason::TooLate, "was asked to sign too late; check the clocks"));
    }
    let (mut writer, mut row) = edit(node, row.id).await?;
    if let Some(endorsement) = signed_before(node, &row, Some(terms))? {
        return Ok(endorsement);
    }
    calendar::check(node, planned, &terms.schedule).await?;
    if let Some(cost) = policy::price(node, planned, writer.ledger().await?)? {
        writer.reserve(row.id, cost).await?;
    }
    let voucher = ServerSecret::generate();
    writer.put_secret(row.id, Secret::Voucher, &voucher.to_bytes()[..]).await?;
    let mut keys = RunKeys { voucher: voucher.public().to_bytes(), onions: Default::default() };
    for (round, public) in (0..ROUNDS).zip(&mut keys.onions) {
        let onion = OnionSecret::generate();
        writer
            .put_secret(row.id, Secret::Onion(round), &Zeroizing::new(onion.to_bytes())[..])
            .await?;
        *public = onion.public();
    }
    let endorsement = Endorsement::new(&node.identity, row.id, terms, keys);
    (row.terms, row.endorsement) = (Some(terms.clone()), Some(endorsement.clone()));
    save(writer, &row).await?;
    tracing::info!(query = %row.id, opens = %terms.schedule.opens, "query signed");
    Ok(endorsement)
}

/// Takes the first announcement in which every signature holds. This member's own is among them,
/// so the terms are the ones that it signed.
pub(crate) async fn accept_announcement(
    node: &Node,
    announcement: Announcement,
) -> Result<(), Refusal> {
    let roster = node.roster.clone();
    let verify =
        move || Run::verify(&announcement, &roster).map(|run| (run.query_id, announcement));
    let (id, announcement) = node.compute.run(verify).await?;
    let (writer, mut row) = edit(node, id).await?;
    match &row.announcement {
        Some(known) if *known == announcement => return Ok(()),
        Some(_) => return Err(node.refuse(Reason::Conflict, "was shown other keys for this query")),
        None => row.announcement = Some(announcement),
    }
    save(writer, &row).await
}

/// When a query that is still short of signatures has failed.
pub(super) fn signing_deadline(row: &QueryRow) -> Timestamp {
    row.schedule().map_or(row.proposal.statement.expires, |schedule| schedule.collect(0).closes)
}

pub(super) async fn await_announcement(node: &Node, live: &Live) -> Result<(), Refusal> {
    loop {
        let row = patiently(|| load_unfailed(node, live.id)).await?;
        if row.announcement.is_some() {
            return Ok(());
        } else if node.clock.now() >= signing_deadline(&row) {
            return Err(super::coordinate::unsigned(node, live, &row));
        }
        let change = poll_row(node, live.id, |newer| (*newer != row).then_some(()));
        drop(node.clock.before(signing_deadline(&row), change).await);
    }
}
