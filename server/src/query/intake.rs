//! Devices' messages, as a gateway hands them over. The gateway's checks are all made again.

use std::collections::BTreeMap;
use std::sync::Arc;

use colo_net::{Clock, Compute};
use colo_protocol::messages::{DeviceMessage, Step, Verdict};
use colo_protocol::{QueryId, Reason, Refusal, Run, encode};
use rayon::prelude::*;

use super::lifecycle::Lifecycle;
use super::live::Live;
use super::records::Records;
use crate::lock::lock;
use crate::membership::Membership;
use crate::metrics::Metrics;
use crate::store::{QueryRow, Store, Stored, Writer};

/// What the device is told.
type Taken = Result<Vec<u8>, Refusal>;

/// This member as its devices' entry.
#[derive(Clone)]
pub(crate) struct Intake {
    pub(super) me: Membership,
    pub(super) clock: Clock,
    pub(super) compute: Compute,
    pub(super) store: Arc<Store>,
    pub(super) records: Records,
    pub(super) metrics: Arc<Metrics>,
    pub(super) lifecycle: Lifecycle,
    pub(super) max_batch_bytes: usize,
}

impl Intake {
    /// A verdict for each message, in order. An accepted message is on disk.
    pub(crate) async fn take_batch(&self, messages: Vec<DeviceMessage>) -> Vec<Verdict> {
        let mut by_query = BTreeMap::<QueryId, (Vec<usize>, Vec<DeviceMessage>)>::new();
        for (place, message) in messages.into_iter().enumerate() {
            let (places, messages) = by_query.entry(message.query).or_default();
            places.push(place);
            messages.push(message);
        }
        let mut outcomes = BTreeMap::new();
        for (id, (places, messages)) in by_query {
            let taken = self.take(id, messages).await;
            let taken = taken.unwrap_or_else(|refusal| vec![Err(refusal); places.len()]);
            outcomes.extend(places.into_iter().zip(taken));
        }
        let verdict = |outcome: Taken| match outcome {
            Ok(reply) => Verdict::Accepted(reply),
            Err(refusal) => {
                self.metrics.refusals.count(refusal.reason);
                Verdict::Refused(refusal.to_json())
            }
        };
        outcomes.into_values().map(verdict).collect()
    }

    async fn take(&self, id: QueryId, messages: Vec<DeviceMessage>) -> Result<Vec<Taken>, Refusal> {
        let over = || self.me.refuse(Reason::TooLate, "has finished this query");
        let live = self.lifecycle.find_live(id).await?.ok_or_else(over)?;
        let run = self.records.run(&live).await?;
        let (roster, checked_run) = (self.me.roster.clone(), run.clone());
        let check_all = move || {
            let check_one = |message: DeviceMessage| {
                message.check_with_body(&roster, &checked_run).map(|()| message)
            };
            messages.into_par_iter().map(check_one).collect::<Vec<_>>()
        };
        let checked = self.compute.run(check_all).await;

        let mut outcomes: Vec<Taken> = Vec::new();
        let mut to_store = Vec::new();
        let row = self.records.load_unfailed(id).await?;
        for message in checked {
            outcomes.push(match message {
                Ok(message @ DeviceMessage { step: Step::Replies(round), .. }) => {
                    self.replies(&row, round, &message).await
                }
                Ok(message) => {
                    to_store.push((outcomes.len(), message));
                    Ok(Vec::new())
                }
                Err(refusal) => Err(refusal),
            });
        }
        if !to_store.is_empty() {
            let (mut writer, row) = self.records.edit(id).await?;
            for (place, message) in to_store {
                let mut deposit = Deposit {
                    intake: self,
                    live: &live,
                    run: &run,
                    row: &row,
                    writer: &mut writer,
                };
                if let Some(refusal) = deposit.store(&message).await? {
                    outcomes[place] = Err(refusal);
                }
            }
            writer.commit().await?;
        }
        Ok(outcomes)
    }

    async fn replies(&self, row: &QueryRow, round: u8, message: &DeviceMessage) -> Taken {
        if row.rounds_mixed <= round {
            return Err(self.me.refuse(Reason::NotReady, "is still mixing this round"));
        }
        let replies = self.store.replies(row.id, round, message.device()).await?;
        replies.ok_or_else(|| self.me.refuse(Reason::NotFound, "holds no replies for this device"))
    }
}

/// Stores messages of one query, in one transaction.
struct Deposit<'a, 'store> {
    intake: &'a Intake,
    live: &'a Live,
    run: &'a Run,
    row: &'a QueryRow,
    writer: &'a mut Writer<'store>,
}

impl Deposit<'_, '_> {
    /// Stores a message or says why not. An error spoils the whole transaction.
    async fn store(&mut self, message: &DeviceMessage) -> Result<Option<Refusal>, Refusal> {
        let Self { intake, run, row, .. } = *self;
        let (id, device, now) = (row.id, message.device(), intake.clock.now());
        if let Step::Onions(round) = message.step {
            let stored = self.writer.find_submission(id, round, device, &message.body).await?;
            let open = row.rounds_started <= round && now < run.schedule.collect(round).closes;
            if stored != Stored::Nothing || !open {
                return Ok(self.unless_repeat(stored));
            } else if !self.make_room(round).await? {
                let detail = "cannot take more devices in this round (maxBatchBytes)";
                return Ok(Some(intake.me.refuse(Reason::Overloaded, detail)));
            }
            self.writer.put_submission(id, round, device, &message.body).await?;
            intake.metrics.device_onions.inc_by(2 * run.slots() as u64);
        } else {
            let bytes = encode(message);
            let stored = self.writer.find_upload(id, intake.me.index, device, &bytes).await?;
            let open = !row.uploads_closed && now < run.schedule.upload().closes;
            if stored != Stored::Nothing || !open {
                return Ok(self.unless_repeat(stored));
            }
            self.writer.put_upload(id, intake.me.index, device, &bytes).await?;
            intake.metrics.uploads.inc();
        }
        Ok(None)
    }

    /// A repeat is acknowledged even when late, since its first acknowledgement may have been lost.
    fn unless_repeat(&self, stored: Stored) -> Option<Refusal> {
        match stored {
            Stored::TheSame => None,
            Stored::Another => Some(
                self.intake
                    .me
                    .refuse(Reason::Conflict, "has another message of this device for this step"),
            ),
            Stored::Nothing => Some(self.intake.me.refuse(Reason::TooLate, "has closed this step")),
        }
    }

    /// Keeps what this member relays to each other one within half of the batch limit on average.
    async fn make_room(&mut self, round: u8) -> Result<bool, Refusal> {
        let counted = lock(&self.live.heard)[usize::from(round)];
        let heard = match counted {
            Some(heard) => heard,
            None => self.intake.store.count_submissions(self.row.id, round).await? as usize,
        };
        let capacity =
            (self.intake.max_batch_bytes / 2).saturating_mul(self.intake.me.roster.members().len());
        let fits = heard < capacity / self.run.body_len(Step::Onions(round));
        lock(&self.live.heard)[usize::from(round)] = Some(heard + usize::from(fits));
        Ok(fits)
    }
}
