//! Devices' messages, as a gateway hands them over. The gateway's checks are all made again.

use std::collections::BTreeMap;
use std::sync::Arc;

use colo_edge::Upload;
use colo_wire::messages::{DeviceMessage, Step, Verdict};
use colo_wire::{QueryId, Reason, Refusal, Roster, Run, encode};
use rayon::prelude::*;

use super::{Live, edit, find_live, load_unfailed};
use crate::node::{Node, lock};
use crate::store::{QueryRow, Stored, Writer};

type Outcome = Result<Vec<u8>, Refusal>;

/// A verdict for each message, in order. An accepted message is on disk.
pub(crate) async fn take_batch(node: &Arc<Node>, messages: Vec<DeviceMessage>) -> Vec<Verdict> {
    let mut by_query = BTreeMap::<QueryId, (Vec<usize>, Vec<DeviceMessage>)>::new();
    for (place, message) in messages.into_iter().enumerate() {
        let (places, messages) = by_query.entry(message.query).or_default();
        places.push(place);
        messages.push(message);
    }
    let mut outcomes = BTreeMap::new();
    for (id, (places, messages)) in by_query {
        let taken = take(node, id, messages).await;
        let taken = taken.unwrap_or_else(|refusal| vec![Err(refusal); places.len()]);
        outcomes.extend(places.into_iter().zip(taken));
    }
    let verdict = |outcome: Outcome| match outcome {
        Ok(reply) => Verdict::Accepted(reply),
        Err(refusal) => {
            node.metrics.refusals.count(refusal.reason);
            Verdict::Refused(refusal.to_json())
        }
    };
    outcomes.into_values().map(verdict).collect()
}

/// Every check on a message that needs no state, so that all servers decide alike.
pub(super) fn check(message: &DeviceMessage, roster: &Roster, run: &Run) -> Result<(), Refusal> {
    message.check(roster, run)?;
    let malformed = |problem: &dyn std::fmt::Display| Refusal::new(Reason::Malformed, problem);
    match message.step {
        Step::Onions(round) => {
            let mut entry = colo_mixnet::Entry::new(run.round(round));
            entry.add(&message.body).map(drop).map_err(|error| malformed(&error))
        }
        Step::Replies(_) => Ok(()),
        Step::Upload => Upload::parse(&run.planned.shape, &message.body)
            .map(drop)
            .map_err(|error| malformed(&error)),
    }
}

async fn take(
    node: &Arc<Node>,
    id: QueryId,
    messages: Vec<DeviceMessage>,
) -> Result<Vec<Outcome>, Refusal> {
    let over = || node.refuse(Reason::TooLate, "has finished this query");
    let live = find_live(node, id).await?.ok_or_else(over)?;
    let run = live.run(node).await?;
    let (roster, checked_run) = (node.roster.clone(), run.clone());
    let check_all = move || {
        let check_one = |message| check(&message, &roster, &checked_run).map(|()| message);
        messages.into_par_iter().map(check_one).collect::<Vec<_>>()
    };
    let checked = node.compute.run(check_all).await;

    let mut outcomes: Vec<Outcome> = Vec::new();
    let mut to_store = Vec::new();
    let row = load_unfailed(node, id).await?;
    for message in checked {
        outcomes.push(match message {
            Ok(message @ DeviceMessage { step: Step::Replies(round), .. }) => {
                replies(node, &row, round, &message).await
            }
            Ok(message) => {
                to_store.push((outcomes.len(), message));
                Ok(Vec::new())
            }
            Err(refusal) => Err(refusal),
        });
    }
    if !to_store.is_empty() {
        let (mut writer, row) = edit(node, id).await?;
        for (place, message) in to_store {
            let mut intake =
                Intake { node, live: &live, run: &run, row: &row, writer: &mut writer };
            if let Some(refusal) = intake.store(&message).await? {
                outcomes[place] = Err(refusal);
            }
        }
        writer.commit().await?;
    }
    Ok(outcomes)
}

async fn replies(node: &Node, row: &QueryRow, round: u8, message: &DeviceMessage) -> Outcome {
    if row.rounds_mixed <= round {
        return Err(node.refuse(Reason::NotReady, "is still mixing this round"));
    }
    let replies = node.store.replies(row.id, round, message.device()).await?;
    replies.ok_or_else(|| node.refuse(Reason::NotFound, "holds no replies for this device"))
}

struct Intake<'a, 'store> {
    node: &'a Node,
    live: &'a Live,
    run: &'a Run,
    row: &'a QueryRow,
    writer: &'a mut Writer<'store>,
}

impl Intake<'_, '_> {
    /// Stores a message or says why not. An error spoils the whole transaction.
    async fn store(&mut self, message: &DeviceMessage) -> Result<Option<Refusal>, Refusal> {
        let Self { node, run, row, .. } = *self;
        let (id, device, now) = (row.id, message.device(), node.clock.now());
        if let Step::Onions(round) = message.step {
            let stored = self.writer.find_submission(id, round, device, &message.body).await?;
            let open = row.rounds_started <= round && now < run.schedule.collect(round).closes;
            if stored != Stored::Nothing || !open {
                return Ok(self.unless_repeat(stored));
            } else if !self.make_room(round).await? {
                let detail = "cannot take more devices in this round (maxBatchBytes)";
                return Ok(Some(node.refuse(Reason::Overloaded, detail)));
            }
            self.writer.put_submission(id, round, device, &message.body).await?;
            node.metrics.device_onions.inc_by(2 * run.slots() as u64);
        } else {
            let bytes = encode(message);
            let stored = self.writer.find_upload(id, node.index, device, &bytes).await?;
            let open = !row.uploads_closed && now < run.schedule.upload().closes;
            if stored != Stored::Nothing || !open {
                return Ok(self.unless_repeat(stored));
            }
            self.writer.put_upload(id, node.index, device, &bytes).await?;
            node.metrics.uploads.inc();
        }
        Ok(None)
    }

    /// A repeat is acknowledged even when late, since its first acknowledgement may have been lost.
    fn unless_repeat(&self, stored: Stored) -> Option<Refusal> {
        match stored {
            Stored::TheSame => None,
            Stored::Another => Some(
                self.node
                    .refuse(Reason::Conflict, "has another message of this device for this step"),
            ),
            Stored::Nothing => Some(self.node.refuse(Reason::TooLate, "has closed this step")),
        }
    }

    /// Keeps what this member relays to each other one within half of the batch limit on average.
    async fn make_room(&mut self, round: u8) -> Result<bool, Refusal> {
        let counted = lock(&self.live.heard)[usize::from(round)];
        let heard = match counted {
            Some(heard) => heard,
            None => self.node.store.count_submissions(self.row.id, round).await? as usize,
        };
        let capacity =
            (self.node.config.max_batch_bytes / 2).saturating_mul(self.node.roster.members().len());
        let fits = heard < capacity / self.run.body_len(Step::Onions(round));
        lock(&self.live.heard)[usize::from(round)] = Some(heard + usize::from(fits));
        Ok(fits)
    }
}
