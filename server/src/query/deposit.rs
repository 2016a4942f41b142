//! Storing checked messages of devices: a batch of them in one transaction and a few statements.

use std::collections::BTreeMap;
use std::sync::Arc;

use colo_net::Clock;
use colo_protocol::messages::{DeviceMessage, Step};
use colo_protocol::{PublicKey, ROUNDS, Reason, Refusal, Run, encode};

use super::live::Live;
use super::records::Records;
use crate::lock::lock;
use crate::membership::Membership;
use crate::metrics::Metrics;
use crate::room::Room;
use crate::store::{QueryRow, Store, Writer, submission_digest};

/// Things by their message's place in the batch.
type Placed<T> = Vec<(usize, T)>;

/// Takes onions and uploads while their window is open and there is room.
#[derive(Clone)]
pub(super) struct Deposit {
    pub(super) me: Membership,
    pub(super) clock: Clock,
    pub(super) store: Arc<Store>,
    pub(super) records: Records,
    pub(super) room: Arc<Room>,
    pub(super) metrics: Arc<Metrics>,
}

struct Transaction<'a> {
    deposit: &'a Deposit,
    run: &'a Run,
    row: QueryRow,
    writer: Writer<'a>,
    refused: Placed<Refusal>,
    has_written: bool,
}

impl Deposit {
    /// Stores the messages, but for those that it returns a refusal for.
    pub(super) async fn store(
        &self,
        live: &Live,
        run: &Run,
        mut messages: Placed<DeviceMessage>,
    ) -> Result<Placed<Refusal>, Refusal> {
        let (writer, row) = self.records.edit(live.id).await?;
        let mut transaction = Transaction {
            deposit: self,
            run,
            row,
            writer,
            refused: Vec::new(),
            has_written: false,
        };
        // Taken, so that after a commit that failed they are counted again.
        let mut senders = std::mem::take(&mut *lock(&live.senders));
        let mut new_senders = 0;
        for (round, senders) in (0..ROUNDS).zip(&mut senders) {
            let of_round = |(_, message): &mut (usize, DeviceMessage)| {
                [Step::Onions(round), Step::Room(round)].contains(&message.step)
            };
            let of_round: Vec<_> = messages.extract_if(.., of_round).collect();
            if !of_round.is_empty() {
                let before = match *senders {
                    Some(counted) => counted,
                    None => self.store.count_submissions(live.id, round).await? as usize,
                };
                let new = transaction.take_onions(round, before, of_round).await?;
                (*senders, new_senders) = (Some(before + new), new_senders + new);
            }
        }
        let new_uploads = transaction.take_uploads(messages).await?;
        let Transaction { writer, refused, has_written, .. } = transaction;
        let remember = || *lock(&live.senders) = senders;
        match has_written {
            true => writer.commit_and(remember).await?,
            // Questions and repeats need no commit, and so cannot be lost to one that fails.
            false => remember(),
        }
        self.metrics.device_onions.inc_by((2 * run.slots() * new_senders) as u64);
        self.metrics.uploads.inc_by(new_uploads as u64);
        Ok(refused)
    }
}

impl Transaction<'_> {
    /// Returns how many devices it adds to the round's `senders`.
    async fn take_onions(
        &mut self,
        round: u8,
        senders: usize,
        messages: Placed<DeviceMessage>,
    ) -> Result<usize, Refusal> {
        let Deposit { clock, store, room, .. } = self.deposit;
        let (id, capacity) = (self.row.id, room.devices(self.run));
        let open = self.row.rounds_started <= round
            && clock.now() < self.run.schedule.collect(round).closes;
        let mut known = self.writer.find_submissions(id, round, &devices(&messages)).await?;
        let (mut taken, mut turned_away, mut bytes) = (Vec::new(), Vec::new(), 0);
        for (place, message) in messages {
            let (device, only_asks) = (message.device(), message.step == Step::Room(round));
            let digest = submission_digest(&message.body);
            if only_asks && known.contains_key(&device)
                || !self.is_new(place, open, &known, (device, &digest))
            {
                continue;
            } else if senders + taken.len() >= capacity {
                self.refused.push((place, room.full(self.run, "")));
                turned_away.push(device);
            } else if !only_asks {
                known.insert(device, digest.into());
                bytes += message.body.len();
                taken.push((device, message.body));
            }
        }
        if !taken.is_empty() {
            store.check_room(bytes).await?;
        }
        self.has_written |= !taken.is_empty() || !turned_away.is_empty();
        self.writer.put_submissions(id, round, &taken).await?;
        self.writer.turn_away(id, round, &turned_away).await?;
        Ok(taken.len())
    }

    /// Returns how many are new.
    async fn take_uploads(&mut self, messages: Placed<DeviceMessage>) -> Result<usize, Refusal> {
        let Deposit { me, clock, store, .. } = self.deposit;
        let me = me.in_run(self.run);
        let open = !self.row.uploads_closed && clock.now() < self.run.schedule.upload().closes;
        let mut known =
            self.writer.find_uploads(self.row.id, me.index, &devices(&messages)).await?;
        let mut taken = Vec::new();
        for (place, message) in messages {
            let (device, bytes) = (message.device(), encode(&message));
            if self.is_new(place, open, &known, (device, &bytes)) {
                known.insert(device, bytes.clone());
                taken.push((device, bytes));
            }
        }
        if !taken.is_empty() {
            store.check_room(taken.iter().map(|(_, bytes)| bytes.len()).sum()).await?;
        }
        self.has_written |= !taken.is_empty();
        self.writer.put_uploads(self.row.id, me.index, &taken).await?;
        if let Some(verified) = self.run.verified().filter(|_| !taken.is_empty()) {
            let shards = taken.iter().map(|(device, _)| (*device, verified.shards.of(device)));
            let shards: Vec<_> = shards.collect();
            self.writer.put_arrivals(self.row.id, me.index, &shards).await?;
        }
        Ok(taken.len())
    }

    /// Whether a message is its device's first, and in time. A repeat is acknowledged even when
    /// late, since its first acknowledgement may have been lost. Anything else is refused.
    fn is_new(
        &mut self,
        place: usize,
        open: bool,
        known: &BTreeMap<PublicKey, Vec<u8>>,
        (device, content): (PublicKey, &[u8]),
    ) -> bool {
        let (reason, detail) = match known.get(&device) {
            None if open => return true,
            Some(first) if first == content => return false,
            Some(_) => (Reason::Conflict, "has another message of this device for this step"),
            None => (Reason::TooLate, "has closed this step"),
        };
        self.refused.push((place, self.deposit.me.refuse(reason, detail)));
        false
    }
}

fn devices(messages: &Placed<DeviceMessage>) -> Vec<PublicKey> {
    messages.iter().map(|(_, message)| message.device()).collect()
}
