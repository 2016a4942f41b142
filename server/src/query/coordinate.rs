//! What the analyst's own member does besides its part: it gathers signatures, picks the start
//! time, and gathers answers. It is trusted with nothing, as all of these are signed.

use std::time::Duration;

use colo_wire::control::Standing;
use colo_wire::http::Request;
use colo_wire::messages::{Announcement, SealedAnswer};
use colo_wire::{Reason, Refusal, Run, Signed};
use futures::future::{join_all, try_join_all};
use tokio::time::{sleep, timeout};

use super::calendar::{self, LONGEST_WAIT, first_gap};
use super::certify::{self, Offer, Position, accept_announcement, signing_deadline};
use super::stage::Stage;
use super::{Live, edit, end, load_unfailed};
use crate::node::{Node, lock};
use crate::store::{QueryRow, patiently};

const OFFER_TIME: Duration = Duration::from_secs(10);
const FIRST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);
/// Time for the signatures to come in before the first round opens.
const LEAD: Duration = Duration::from_secs(1);

pub(super) async fn gather_signatures(node: &Node, live: &Live) -> Result<(), Refusal> {
    let mut pause = FIRST_PAUSE;
    loop {
        let row = patiently(|| load_unfailed(node, live.id)).await?;
        if row.announcement.is_some() {
            return Ok(());
        } else if node.clock.now() >= signing_deadline(&row) {
            return Err(unsigned(node, live, &row));
        }
        if patiently(|| canvass(node, live)).await? {
            pause = FIRST_PAUSE;
        } else {
            sleep(pause).await;
            pause = LONGEST_PAUSE.min(2 * pause);
        }
    }
}

/// Asks every member once. Says whether the query has moved on.
async fn canvass(node: &Node, live: &Live) -> Result<bool, Refusal> {
    let QueryRow { proposal, terms, .. } = load_unfailed(node, live.id).await?;
    let offer = Offer { proposal, terms, standings: lock(&live.standings).clone() };
    let request = Request::post_message("/v1/peer/offers", &offer);
    let mut replies = join_all(node.peers.others().map(|member| ask(node, member, &request))).await;
    replies.insert(node.index, certify::position(node, live, offer.terms.as_ref()).await.map(Some));
    let standing = |reply: &Result<Option<Position>, Refusal>| match reply {
        Ok(Some(position)) => position.standing(),
        Ok(None) => Standing::Unreachable,
        Err(_) => Standing::Refused,
    };
    *lock(&live.standings) = replies.iter().map(standing).collect();
    let positions: Option<Vec<Position>> = replies.into_iter().collect::<Result<_, _>>()?;
    let Some(positions) = positions else { return Ok(false) };

    let Some(terms) = offer.terms else { return settle_terms(node, live, positions).await };
    let endorsements = positions.into_iter().map(|position| match position {
        Position::Signed(endorsement) => Some(endorsement),
        _ => None,
    });
    let Some(endorsements) = endorsements.collect() else { return Ok(false) };
    let proposal = offer.proposal.statement;
    accept_announcement(node, Announcement { proposal, terms, endorsements }).await?;
    Ok(true)
}

async fn ask(node: &Node, member: usize, offer: &Request) -> Result<Option<Position>, Refusal> {
    match timeout(OFFER_TIME, node.peers.client(member).message(offer)).await {
        Ok(Ok(position)) => Ok(Some(position)),
        Ok(Err(error)) if !error.is_transient() => Err(node.failure_from(member, error)),
        _ => Ok(None),
    }
}

/// Signs the first start time at which every member is free, if all are willing.
async fn settle_terms(node: &Node, live: &Live, positions: Vec<Position>) -> Result<bool, Refusal> {
    let Position::Willing { proving_key, .. } = positions[node.index] else { return Ok(false) };
    let _turn = node.scheduling.lock().await;
    let planned = live.planned(node).await?;
    let soonest = calendar::soonest(&planned, node.clock.now() + LEAD);
    let length = planned.terms(soonest, proving_key).schedule.upload().closes.since(soonest);
    let mut all_booked = calendar::booked(node).await?;
    for (member, position) in positions.into_iter().enumerate() {
        match position {
            Position::Willing { proving_key: theirs, booked } if theirs == proving_key => {
                if first_gap(soonest, length, booked.clone()) > soonest + LONGEST_WAIT {
                    return Err(node.blame(member, Reason::Conflict, calendar::FULL));
                }
                all_booked.extend(booked);
            }
            Position::Willing { .. } => {
                lock(&live.standings)[member] = Standing::AwaitingKeys;
                return Ok(false);
            }
            _ => return Ok(false),
        }
    }
    let terms = planned.terms(first_gap(soonest, length, all_booked), proving_key);
    Ok(matches!(certify::position(node, live, Some(&terms)).await?, Position::Signed(_)))
}

/// The failure of a query whose time for signatures is up.
pub(super) fn unsigned(node: &Node, live: &Live, row: &QueryRow) -> Refusal {
    let standings = lock(&live.standings);
    let faults = [
        (
            Standing::AwaitingApproval,
            Reason::NotCertified,
            "did not approve the query (policy.approval)",
        ),
        (Standing::AwaitingKeys, Reason::NotCertified, "had not finished the same key ceremony"),
        (Standing::Unreachable, Reason::MemberUnresponsive, "did not sign the query"),
    ];
    let deadline = signing_deadline(row);
    for (standing, reason, fault) in faults {
        let members = (0..standings.len()).filter(|member| standings[*member] == standing);
        let names: Vec<_> = members.map(|member| node.name_of(member)).collect();
        if !names.is_empty() {
            return Refusal::new(reason, format!("{} {fault} by {deadline}", names.join(", ")));
        }
    }
    let coordinator = live.coordinator.unwrap_or(node.index);
    node.blame(
        coordinator,
        Reason::MemberUnresponsive,
        format!("did not announce the query by {deadline}"),
    )
}

pub(super) async fn announce(node: &Node, run: &Run) -> Result<(), Refusal> {
    let row = patiently(|| load_unfailed(node, run.query_id)).await?;
    let Some(announcement) = row.announcement else { return Ok(()) };
    let request = Request::post_message("/v1/peer/announcements", &announcement);
    let deadline = run.schedule.mix(0).closes;
    try_join_all(node.peers.others().map(|m| node.call(m, &request, deadline))).await.map(drop)
}

pub(super) async fn gather_answers(node: &Node, run: &Run) -> Result<(), Refusal> {
    let (id, stage) = (run.query_id, &Stage::until(node, run.schedule.aggregate().closes));
    let own = patiently(|| load_unfailed(node, id)).await?.answer;
    let own = own.ok_or_else(|| node.refuse(Reason::Internal, "has lost its own answer"))?;
    let manifest = own.statement.manifest;
    let request = &Request::post_message(format!("/v1/peer/queries/{id}/answer"), &manifest);
    let fetch = |member: usize| async move {
        let answer: Signed<SealedAnswer> = stage.ask(member, request).await?;
        let fits = (answer.statement.run, answer.statement.manifest) == (run.id, manifest);
        match fits && answer.is_by(&node.roster.members()[member].identity_key) {
            true => Ok(answer),
            false => {
                Err(node.blame(member, Reason::MemberMisbehaved, "signed no answer for this run"))
            }
        }
    };
    let others = try_join_all(node.peers.others().map(fetch));
    let mut answers = stage.bound("(aggregateSeconds)", others).await?;
    answers.insert(node.index, own);
    patiently(|| async {
        let (writer, mut row) = edit(node, id).await?;
        row.all_answers = Some(answers.clone());
        end::succeed(node, writer, row).await
    })
    .await
}
