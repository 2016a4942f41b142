//! This server's one answer to a query.

use std::sync::Arc;
use std::time::Instant;

use colo_edge::{ServerSecret, Tally, TallyError};
use colo_net::{Clock, Compute};
use colo_protocol::messages::{DeviceMessage, SealedAnswer, UploadManifest};
use colo_protocol::{FirstRun, QueryId, Reason, Refusal, Run, RunProtocol, Signed, decode, seal};
use tracing::{Instrument, info_span};
use zeroize::Zeroizing;

use super::end::Closer;
use super::exchange::{CountedUploads, UploadExchange};
use super::live::Live;
use super::records::{Records, save};
use super::stage::Stage;
use super::verified::Decryptor;
use crate::membership::Membership;
use crate::metrics::Metrics;
use crate::peers::Peers;
use crate::store::{RunSecret, Store, retry_while_unavailable};

/// Adds up the uploads and answers.
#[derive(Clone)]
pub(crate) struct Aggregator {
    pub(super) me: Membership,
    pub(super) clock: Clock,
    pub(super) compute: Compute,
    pub(super) store: Arc<Store>,
    pub(super) records: Records,
    pub(super) peers: Arc<Peers>,
    pub(super) metrics: Arc<Metrics>,
    pub(super) uploads: UploadExchange,
    pub(super) decryptor: Decryptor,
    pub(super) closer: Closer,
}

impl Aggregator {
    /// Waits for uploads to close, agrees on the manifest, and answers.
    pub(super) async fn answer(&self, live: &Live, run: &Arc<Run>) -> Result<(), Refusal> {
        let window = run.schedule.aggregate();
        // Verified uploads are checked as they arrive.
        let start = if run.verified().is_some() { run.schedule.upload() } else { window }.opens;
        self.clock.sleep_until(start).await;
        let stage = Stage::until(&self.peers, run, window.closes);
        let work = async {
            let row = retry_while_unavailable(|| self.records.load_unfailed(live.id)).await?;
            if row.answer.is_none() {
                let started = Instant::now();
                let (manifest, plain) = match &run.protocol {
                    RunProtocol::First(first) => {
                        let manifest = self.uploads.agree(run, &stage).await?;
                        (manifest, self.tally(run, first, manifest).await?)
                    }
                    RunProtocol::Verified(verified) => {
                        self.decryptor.answer(run, verified, &stage).await?
                    }
                };
                let sealed = seal::seal_to(&row.proposal.statement.result_key, &run.id.0, &plain)
                    .ok_or_else(|| {
                    self.me.refuse(Reason::InvalidQuery, "cannot encrypt to the result key")
                })?;
                let answer = self.me.identity.sign(SealedAnswer { run: run.id, manifest, sealed });
                retry_while_unavailable(|| self.commit(live, &answer)).await?;
                let seconds = started.elapsed().as_secs_f64();
                self.metrics.stage_seconds.with_label_values(&["aggregation"]).observe(seconds);
            }
            Ok(())
        };
        stage.bound("(aggregateSeconds)", work).instrument(info_span!("aggregation")).await
    }

    /// Sums this server's pads over the manifest, a page at a time, and subtracts its noise.
    async fn tally(
        &self,
        run: &Arc<Run>,
        first: &Arc<FirstRun>,
        manifest: UploadManifest,
    ) -> Result<Zeroizing<Vec<u8>>, Refusal> {
        let id = run.query_id;
        let internal = |problem: &dyn std::fmt::Display| {
            self.me.refuse(Reason::Internal, format!("cannot answer: {problem}"))
        };
        let secret = retry_while_unavailable(|| self.store.secret(id, RunSecret::Totals)).await?;
        let secret = secret.ok_or_else(|| internal(&"its key for the run is gone"))?;
        let secret = ServerSecret::from_bytes(&secret[..]).map_err(|error| internal(&error))?;
        let mut tally = Tally::new(&run.id.0, &first.shape, self.me.in_run(run).index, &secret);
        let mut counted = CountedUploads::new(&self.store, run);
        while let Some(page) = counted.next_page().await? {
            let bodies = (page.iter())
                .map(|(device, bytes)| Ok((device.0, decode::<DeviceMessage>(bytes)?.body)))
                .collect::<Result<Vec<_>, Refusal>>()?;
            let add = move || tally.add(&bodies).map(|()| tally);
            tally = match self.compute.run(add).await {
                Ok(tally) => tally,
                Err(TallyError::Upload { index, cause }) => {
                    return Err(self.uploads.blame(run, &page[index], cause).await);
                }
                Err(error) => return Err(internal(&error)),
            };
        }
        // An answer over fewer uploads would be wrong, and could be the sum of a single device.
        if counted.manifest() != manifest {
            return Err(internal(&"its stored uploads are no longer those that all agreed on"));
        }
        let first = first.clone();
        let finish = move || Zeroizing::new(tally.finish(first.noise.as_ref()).to_bytes());
        Ok(self.compute.run(finish).await)
    }

    /// Stores the answer, charges the ledger and erases the key, all or nothing, and only once.
    async fn commit(&self, live: &Live, answer: &Signed<SealedAnswer>) -> Result<(), Refusal> {
        let (mut writer, mut row) = self.records.edit(live.id).await?;
        if row.answer.is_some() {
            return Ok(());
        }
        row.answer = Some(answer.clone());
        writer.charge(row.id).await?;
        writer.erase_secret(row.id, RunSecret::Totals).await?;
        match live.coordinator == Some(self.me.index) {
            true => save(writer, &row).await,
            false => self.closer.succeed(writer, row).await,
        }
    }

    /// The stored answer, as often as it is asked for, and for no other manifest.
    pub(crate) async fn stored_answer(
        &self,
        id: QueryId,
        manifest: UploadManifest,
    ) -> Result<Signed<SealedAnswer>, Refusal> {
        let answer = self.records.poll(id, |row| row.answer.clone()).await?;
        match answer.statement.manifest == manifest {
            true => Ok(answer),
            false => Err(self
                .me
                .refuse(Reason::Conflict, "has answered for another manifest, and answers once")),
        }
    }
}
