//! Storing checked messages of devices: a batch of them in one transaction and a few statements.

use std::collections::BTreeMap;

use colo_protocol::messages::{DeviceMessage, Step};
use colo_protocol::{PublicKey, ROUNDS, Reason, Refusal, Run, encode};

use crate::query::live::Live;
use crate::services::Services;
use crate::store::{QueryRow, Writer, submission_digest};

/// Things by their message's place in the batch.
type Placed<T> = Vec<(usize, T)>;

struct Transaction<'a> {
    services: &'a Services,
    run: &'a Run,
    row: QueryRow,
    writer: Writer<'a>,
    refused: Placed<Refusal>,
    has_written: bool,
}

/// Takes onions and uploads while their window is open and there is room. Returns a refusal for each
/// message that it does not store.
pub(crate) async fn deposit(
    services: &Services,
    live: &Live,
    run: &Run,
    messages: &[(usize, DeviceMessage)],
) -> Result<Placed<Refusal>, Refusal> {
    let store = |writer, row| {
        let transaction =
            Transaction { services, run, row, writer, refused: Vec::new(), has_written: false };
        transaction.store(live, messages)
    };
    services.records.edit(live.id, store).await
}

impl Transaction<'_> {
    async fn store(
        mut self,
        live: &Live,
        messages: &[(usize, DeviceMessage)],
    ) -> Result<Placed<Refusal>, Refusal> {
        let Services { store, metrics, .. } = self.services;
        let of = |steps: &[Step]| {
            let wanted = messages.iter().filter(|(_, message)| steps.contains(&message.step));
            Vec::from_iter(wanted.map(|(place, message)| (*place, message)))
        };
        // Taken, so that after a commit that failed they are counted again.
        let mut senders = std::mem::take(&mut *live.senders.lock());
        let mut new_senders = 0;
        for (round, senders) in (0..ROUNDS).zip(&mut senders) {
            let of_round = of(&[Step::Onions(round), Step::Room(round)]);
            if !of_round.is_empty() {
                let before = match *senders {
                    Some(counted) => counted,
                    None => store.count_submissions(live.id, round).await? as usize,
                };
                let new = self.take_onions(round, before, of_round).await?;
                (*senders, new_senders) = (Some(before + new), new_senders + new);
            }
        }
        let new_uploads = self.take_uploads(of(&[Step::Upload])).await?;
        let remember = || *live.senders.lock() = senders;
        match self.has_written {
            true => self.writer.commit_and(remember).await?,
            // Questions and repeats need no commit, and so cannot be lost to one that fails.
            false => remember(),
        }
        metrics.device_onions.inc_by((2 * self.run.slots() * new_senders) as u64);
        metrics.uploads.inc_by(new_uploads as u64);
        Ok(self.refused)
    }

    /// Returns how many devices it adds to the round's `senders`.
    async fn take_onions(
        &mut self,
        round: u8,
        senders: usize,
        messages: Placed<&DeviceMessage>,
    ) -> Result<usize, Refusal> {
        let Services { clock, store, capacity, .. } = self.services;
        let (id, room) = (self.row.id, capacity.devices(self.run));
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
            } else if senders + taken.len() >= room {
                self.refused.push((place, capacity.full(self.run, "")));
                turned_away.push(device);
            } else if !only_asks {
                known.insert(device, digest.into());
                bytes += message.body.len();
                taken.push((device, &message.body[..]));
            }
        }
        if !taken.is_empty() {
            store.check_disk(bytes).await?;
        }
        self.has_written |= !taken.is_empty() || !turned_away.is_empty();
        self.writer.put_submissions(id, round, &taken).await?;
        self.writer.turn_away(id, round, &turned_away).await?;
        Ok(taken.len())
    }

    /// Returns how many are new.
    async fn take_uploads(&mut self, messages: Placed<&DeviceMessage>) -> Result<usize, Refusal> {
        let Services { me, clock, store, .. } = self.services;
        let me = me.in_run(self.run);
        let open = !self.row.uploads_closed && clock.now() < self.run.schedule.upload().closes;
        let mut known =
            self.writer.find_uploads(self.row.id, me.index, &devices(&messages)).await?;
        let mut taken = Vec::new();
        for (place, message) in messages {
            let (device, bytes) = (message.device(), encode(message));
            if self.is_new(place, open, &known, (device, &bytes)) {
                known.insert(device, bytes.clone());
                taken.push((device, bytes));
            }
        }
        if !taken.is_empty() {
            store.check_disk(taken.iter().map(|(_, bytes)| bytes.len()).sum()).await?;
        }
        self.has_written |= !taken.is_empty();
        self.writer.put_uploads(self.row.id, me.index, &taken).await?;
        if !taken.is_empty() {
            let shards = taken.iter().map(|(device, _)| (*device, self.run.shards.of(device)));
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
        self.refused.push((place, self.services.me.refuse(reason, detail)));
        false
    }
}

fn devices(messages: &Placed<&DeviceMessage>) -> Vec<PublicKey> {
    messages.iter().map(|(_, message)| message.device()).collect()
}
