//! This server's one answer to a query.

use std::sync::Arc;
use std::time::Instant;

use colo_protocol::messages::{SealedAnswer, Tally};
use colo_protocol::{QueryId, Reason, Refusal, Run, Signed, seal};
use tracing::{Instrument, info_span};

use super::decrypt::Decryptor;
use super::settling;
use crate::query::end::Closer;
use crate::query::live::Live;
use crate::query::records::save;
use crate::query::stage::Stage;
use crate::services::Services;
use crate::store::{RunSecret, until_there_is_room};

/// Adds up the uploads and answers.
pub(crate) struct Aggregator {
    pub(crate) services: Arc<Services>,
    pub(crate) decryptor: Decryptor,
    pub(crate) closer: Arc<Closer>,
}

impl Aggregator {
    /// Reviews uploads, agrees on the tally, and answers.
    pub(crate) async fn answer(&self, live: &Live, run: &Arc<Run>) -> Result<(), Refusal> {
        // Uploads are checked as they arrive.
        self.services.clock.sleep_until(run.schedule.upload().opens).await;
        let Services { me, peers, records, metrics, .. } = &*self.services;
        let (row, started) = (records.load_unfailed(live.id).await?, Instant::now());
        let tally = match row.tally {
            _ if row.answer.is_some() => return Ok(()),
            Some(tally) => tally,
            None => {
                let stage = Stage::until(peers, run, run.schedule.aggregate().closes);
                let fixed = Box::pin(self.decryptor.fix_tally(run, &stage));
                let fixed =
                    stage.bound("(aggregateSeconds)", fixed).instrument(info_span!("aggregation"));
                match fixed.await {
                    Ok(tally) => tally,
                    // The deadline may have cut short a commit that took place. A write waits for that.
                    Err(failure) => {
                        records
                            .change(live.id, |row| row.tally.ok_or_else(|| failure.clone()))
                            .await?
                    }
                }
            }
        };
        let stage = settling(peers, live, run);
        stage
            .bound("for the tallies", self.decryptor.agreement.compare(run, tally, &stage))
            .await?;
        let plain = self.decryptor.decrypt(run, tally).await?;
        let sealed = seal::seal_to(&row.proposal.statement.result_key, &run.id.0, &plain)
            .ok_or_else(|| me.refuse(Reason::InvalidQuery, "cannot encrypt to the result key"))?;
        let answer = me.identity.sign(SealedAnswer { run: run.id, tally, sealed });
        until_there_is_room(|| self.commit(live, &answer)).await?;
        let seconds = started.elapsed().as_secs_f64();
        metrics.stage_seconds.with_label_values(&["aggregation"]).observe(seconds);
        Ok(())
    }

    /// Stores the answer, charges the ledger and erases the key, all or nothing, and only once.
    async fn commit(&self, live: &Live, answer: &Signed<SealedAnswer>) -> Result<(), Refusal> {
        let committed = self.services.records.edit(live.id, |mut writer, mut row| async move {
            if row.answer.is_some() {
                return Ok(());
            }
            row.answer = Some(answer.clone());
            writer.charge(row.id).await?;
            writer.erase_secret(row.id, RunSecret::KeyShares).await?;
            match live.coordinator == Some(self.services.me.index) {
                true => save(writer, &row).await,
                false => self.closer.succeed(writer, row).await,
            }
        });
        committed.await
    }

    /// The stored answer, as often as it is asked for, and for no other tally.
    pub(crate) async fn stored_answer(
        &self,
        id: QueryId,
        tally: Tally,
    ) -> Result<Signed<SealedAnswer>, Refusal> {
        let answer = self.services.records.poll(id, |row| row.answer.clone()).await?;
        match answer.statement.tally == tally {
            true => Ok(answer),
            false => Err(self
                .services
                .me
                .refuse(Reason::Conflict, "has answered for another tally, and answers once")),
        }
    }
}
