//! One mixnet round: devices' onions out through the layers, and their replies back.

use std::sync::{Arc, Weak};
use std::time::Instant;

use colo_mixnet::{Batch, Bloom, Entry, Mix, OnionSecret};
use colo_net::http::Request;
use colo_primitives::Hasher;
use colo_protocol::messages::Step;
use colo_protocol::{PublicKey, Reason, Refusal, Run, routes};
use futures::future::try_join_all;
use tracing::instrument;

use super::attendance::Attendance;
use super::hop::{Absorb, Hop};
use super::mailbox::Mailbox;
use crate::query::end::Closer;
use crate::query::live::Live;
use crate::query::records::save;
use crate::query::stage::Stage;
use crate::services::Services;
use crate::store::{RunSecret, Store, patiently};

struct Mixing<'a> {
    mixer: &'a Mixer,
    run: &'a Run,
    round: u8,
    mailbox: &'a Mailbox,
    stage: Stage<'a>,
    mixed: bool,
}

/// This member as a mix.
pub(crate) struct Mixer {
    pub(crate) services: Arc<Services>,
    pub(crate) attendance: Arc<Attendance>,
    pub(crate) closer: Arc<Closer>,
}

impl Mixer {
    /// Waits for the round's time, mixes it, and stores the replies of this member's devices.
    pub(crate) async fn mix(&self, live: &Live, run: &Run, round: u8) -> Result<(), Refusal> {
        let window = run.schedule.mix(round);
        self.services.clock.sleep_until(run.schedule.collect(round).opens).await;
        let mix = self.services.clock.before(window.closes, self.prepare(run, round)).await;
        self.services.clock.sleep_until(window.opens).await;
        let missed = || {
            self.services
                .me
                .refuse(Reason::Interrupted, format!("was down during round {}", round + 1))
        };
        let mix = mix.ok_or_else(missed)??;
        let mailbox = live.mailbox(run, round);
        let stage = Stage::until(&self.services.peers, run, window.closes);
        self.services.metrics.hops.set(2.0 * run.roster.layers() as f64);
        let mut mixing = Mixing { mixer: self, run, round, mailbox, stage, mixed: false };
        let started = Instant::now();
        self.services.metrics.round.set(f64::from(round + 1));
        match self.services.clock.before(window.closes, mixing.run(mix)).await {
            Some(outcome) => outcome?,
            // The replies may be stored, and devices fetching them, before the database confirms it.
            None if self
                .services
                .records
                .load(live.id)
                .await
                .is_ok_and(|row| row.rounds_mixed > round) => {}
            None => return Err(mixing.late()),
        }
        mixing.mixed = true;
        self.services
            .metrics
            .stage_seconds
            .with_label_values(&["round"])
            .observe(started.elapsed().as_secs_f64());
        tracing::info!(query = %run.query_id, round = round + 1, "round mixed");
        Ok(())
    }

    /// Wraps the noise while devices are still sending, so that no delay hints at its amount.
    /// For the same reason it has no span.
    async fn prepare(&self, run: &Run, round: u8) -> Result<Mix, Refusal> {
        let secret = self.services.store.secret(run.query_id, RunSecret::Onion(round)).await?;
        let used =
            || self.services.me.refuse(Reason::Interrupted, "has used this round's key already");
        let damaged =
            |_| self.services.me.refuse(Reason::Internal, "has a damaged key for this round");
        let secret =
            OnionSecret::from_bytes(secret.ok_or_else(used)?[..].try_into().map_err(damaged)?);
        let (round, index) = (run.round(round).clone(), self.services.me.in_run(run).index);
        let parameters = self.services.mixnet.among(run.roster.members().len());
        let mix =
            self.services.compute.run(move || Mix::new(round, index, secret, &parameters?)).await;
        mix.map_err(|error| {
            self.services.me.refuse(Reason::Internal, format!("cannot mix: {error}"))
        })
    }

    fn halt(&self, round: u8, layer: usize, at: &str) -> Refusal {
        self.services.metrics.bloom_halts.inc();
        let round = round + 1;
        let detail = format!("misses onions at {at}, in layer {layer} of round {round}");
        // Any mix before it may have lost them.
        self.services.me.notice(Reason::RoundHalted, detail, &[])
    }

    /// Looks for this server's noise in `member`'s Bloom filter. If any is missing the round halts.
    ///
    /// A member gets one answer for each layer: with more it could search for the noise onions.
    pub(crate) async fn check_filter(
        &self,
        (live, run): (&Live, &Run),
        (round, layer): (u8, usize),
        member: usize,
        filter: Vec<u8>,
    ) -> Result<(), Refusal> {
        let (mailbox, me) = (live.mailbox(run, round), self.services.me.in_run(run));
        let noise = mailbox.noise.get().filter(|_| layer <= mailbox.hop()).and_then(Weak::upgrade);
        let noise = noise.ok_or_else(|| {
            self.services.me.refuse(Reason::NotReady, "has not reached that layer")
        })?;
        let digest = Hasher::new("colo v1 answered filter").bytes(&filter).finish();
        let first = *mailbox.filters.lock().entry((layer, member)).or_insert(digest);
        let failure = if first != digest {
            me.blame(
                member,
                Reason::MemberMisbehaved,
                format!("showed two Bloom filters for layer {layer}"),
            )
        } else if self.services.compute.run(move || noise.check(layer, member, &filter)).await {
            return mailbox.unless_halted();
        } else {
            self.halt(round, layer, me.name_of(member))
        };
        let failure = mailbox.halt(failure);
        // In a task of its own, so that the round halts even if the caller hangs up.
        let (closer, id, recorded) = (self.closer.clone(), live.id, failure.clone());
        self.services.tasks.spawn(patiently(async move { drop(closer.fail(id, recorded).await) }));
        Err(failure)
    }
}

impl Mixing<'_> {
    #[instrument(name = "round", skip_all, fields(round = self.round + 1))]
    async fn run(&self, mut mix: Mix) -> Result<(), Refusal> {
        let Self { mixer, mailbox, .. } = *self;
        self.start().await?;
        mailbox.open();
        mailbox.noise.get_or_init(|| Arc::downgrade(&mix.ledger()));
        mixer.attendance.check_nobody_is_left_out(self.run, self.round, &self.stage).await?;
        let (mut entry, devices) = self.gather().await?;

        let (round, layers) = (self.run.round(self.round), self.run.roster.layers());
        let mut outgoing = entry.release();
        for hop in 0..2 * layers - 1 {
            let started = Instant::now();
            let bloom = round.has_bloom_check(hop).then(|| Bloom::new(round.onion_len(hop)));
            let open: Absorb<(Mix, Option<Bloom>)> = |(mix, bloom), chunks| {
                if let Some(bloom) = bloom {
                    chunks.iter().for_each(|(_, chunk)| bloom.add(chunk));
                }
                mix.receive(chunks)
            };
            let (mut filled, bloom) = self.swap(hop, outgoing, ((mix, bloom), open)).await?;
            if let Some(bloom) = bloom {
                self.show_filter(hop, bloom).await?;
            }
            mailbox.unless_halted()?;
            let release = move || filled.release().map(|outgoing| (filled, outgoing));
            (mix, outgoing) =
                mixer.services.compute.run(release).await.map_err(|error| self.fault(&error))?;
            let direction = if hop < layers { "forward" } else { "backward" };
            let seconds = started.elapsed().as_secs_f64();
            mixer.services.metrics.hop_seconds.with_label_values(&[direction]).observe(seconds);
        }
        drop(mix);
        let keep: Absorb<Vec<Vec<u8>>> = |batches, chunks| {
            chunks.iter().for_each(|(member, chunk)| batches[*member].extend_from_slice(chunk));
            Ok(())
        };
        let empty = vec![Vec::new(); outgoing.len()];
        let incoming = self.swap(2 * layers - 1, outgoing, (empty, keep)).await?;
        let replies = entry.each_reply(&incoming).map_err(|error| self.fault(&error))?;
        self.store_replies(devices, replies).await
    }

    /// Closes the round to devices and leaves its key in memory alone, so that no restart can mix
    /// the round again, nor a second process that read the key from the same database.
    async fn start(&self) -> Result<(), Refusal> {
        let Services { me, records, .. } = &*self.mixer.services;
        let started = records.edit(self.run.query_id, |mut writer, mut row| async move {
            if row.rounds_started > self.round {
                return Err(me.refuse(Reason::Interrupted, "has used this round's key already"));
            }
            writer.erase_secret(row.id, RunSecret::Onion(self.round)).await?;
            row.rounds_started = self.round + 1;
            save(writer, &row).await
        });
        started.await
    }

    async fn gather(&self) -> Result<(Entry, Vec<PublicKey>), Refusal> {
        let Self { mixer, run, round, .. } = *self;
        let rows = Store::page_rows(run.body_len(Step::Onions(round)));
        let (mut entry, mut devices) = (Entry::new(run.round(round)), Vec::new());
        loop {
            let after = devices.last().copied();
            let page = mixer.services.store.submissions(run.query_id, round, after, rows).await?;
            if page.is_empty() {
                return Ok((entry, devices));
            }
            for (device, onions) in page {
                entry.add(&onions).map_err(|error| self.fault(&error))?;
                devices.push(device);
            }
        }
    }

    #[instrument(name = "hop", level = "debug", skip_all, fields(hop = number + 1))]
    async fn swap<T: Send + 'static>(
        &self,
        number: usize,
        outgoing: Vec<Batch>,
        sink: (T, Absorb<T>),
    ) -> Result<T, Refusal> {
        let Self { mixer, run, round, mailbox, ref stage, .. } = *self;
        let (query, own_index, compute) = (run.query_id, stage.me.index, &mixer.services.compute);
        let hop = Hop { query, round, number, own_index, mailbox, stage, compute };
        let filled = hop.swap(outgoing, sink, |error| self.fault(&error)).await?;
        mixer.services.metrics.hop.set((number + 1) as f64);
        Ok(filled)
    }

    /// Lets every member look for its noise among the onions that came in, and fails unless all
    /// say yes.
    async fn show_filter(&self, layer: usize, bloom: Bloom) -> Result<(), Refusal> {
        let mixer = self.mixer;
        let (noise, own_index) =
            (self.mailbox.noise.get().and_then(Weak::upgrade), self.stage.me.index);
        let build = move || {
            let filter = bloom.finish();
            let found = noise.is_some_and(|noise| noise.check(layer, own_index, &filter));
            (filter, found)
        };
        let (filter, found) = mixer.services.compute.run(build).await;
        if !found {
            return Err(mixer.halt(self.round, layer, mixer.services.me.name()));
        }
        let request =
            Request::post(routes::peer::filter(self.run.query_id, self.round, layer), filter);
        try_join_all(self.stage.me.others().map(|member| self.stage.call(member, &request)))
            .await?;
        Ok(())
    }

    /// A page at a time, or the database would hold the onions and all replies at once. No device
    /// is given any before the last step says that the round is mixed.
    async fn store_replies(
        &self,
        devices: Vec<PublicKey>,
        mut replies: impl Iterator<Item = Vec<u8>>,
    ) -> Result<(), Refusal> {
        let Self { mixer, run, round, .. } = *self;
        for devices in devices.chunks(Store::page_rows(run.body_len(Step::Onions(round)))) {
            let page = &Vec::from_iter(devices.iter().copied().zip(replies.by_ref()));
            let stored = mixer.services.records.edit(run.query_id, |mut writer, row| async move {
                writer.put_replies(row.id, round, page).await?;
                Ok(writer.commit().await?)
            });
            stored.await?;
        }
        mixer.services.store.reclaim_submissions().await?;
        let mixed = mixer.services.records.change(run.query_id, |row| {
            row.senders.truncate(round.into());
            row.senders.push(devices.len() as u64);
            row.rounds_mixed = round + 1;
            Ok(())
        });
        mixed.await
    }

    fn fault(&self, error: &colo_mixnet::Error) -> Refusal {
        let detail = format!("broke round {}: {error}", self.round + 1);
        match error.culprit() {
            Some(member) => self.stage.me.blame(member, Reason::MemberMisbehaved, detail),
            None => self.mixer.services.me.refuse(Reason::Internal, detail),
        }
    }

    fn late(&self) -> Refusal {
        let (round, hop, missing) = (self.round + 1, self.mailbox.hop(), self.mailbox.missing());
        // While its own batch is missing too, this server has not asked for the others yet.
        let silent = if missing.contains(&self.stage.me.index) { &[] } else { &missing[..] };
        self.stage.late(&format!("(mixSeconds) in round {round}, at hop {hop}"), silent)
    }
}

impl Drop for Mixing<'_> {
    fn drop(&mut self) {
        let metrics = &self.mixer.services.metrics;
        metrics.rounds.with_label_values(&[if self.mixed { "mixed" } else { "halted" }]).inc();
        metrics.round.set(0.0);
        metrics.hop.set(0.0);
    }
}
