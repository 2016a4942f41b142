//! From the opening of uploads to this member's share of the decryption.

use std::sync::Arc;

use colo_edge::{Binding, KeyShares, Sums};
use colo_net::http::Request;
use colo_protocol::messages::{NoiseCapsules, PlainAnswer, Report, Tally, UploadCounts};
use colo_protocol::{QueryId, Reason, Refusal, Run, UploadCheck, encode, routes};
use futures::future::{try_join, try_join_all};
use zeroize::{Zeroize, Zeroizing};

use super::agreement::Agreement;
use crate::query::checking::reports::add_up;
use crate::query::checking::shard::ShardReviewer;
use crate::query::stage::Stage;
use crate::services::Services;
use crate::store::{RunRecord, RunSecret};

/// What a report has beside a summary's sums, or beside its noise.
const OVERHEAD: usize = 256;

pub(crate) struct Decryptor {
    pub(crate) services: Arc<Services>,
    pub(crate) shards: ShardReviewer,
    pub(crate) agreement: Agreement,
}

impl Decryptor {
    /// Adds up all members' reports, and stores the sums with their tally.
    pub(crate) async fn fix_tally(
        &self,
        run: &Arc<Run>,
        stage: &Stage<'_>,
    ) -> Result<Tally, Refusal> {
        let (id, check) = (run.query_id, self.load_check(run).await?);
        let own = match self.services.store.record(id, RunRecord::Report).await? {
            Some(report) => report,
            None => self.report(&check, stage).await?,
        };
        let summaries = own.summaries.len() * (Sums::encoded_len(run.shape()) + OVERHEAD);
        let noise = run.noise.sealed_len(run.shape()) + OVERHEAD;
        let request = Request::get(routes::peer::report(id)).reply_limit(summaries + noise);
        let mut reports =
            try_join_all(stage.me.others().map(|member| stage.ask(member, &request))).await?;
        reports.insert(stage.me.index, own);
        let me = stage.me.clone();
        let add = move || add_up(&me, check.run(), check.context(), &reports);
        let total = self.services.compute.run(add).await?;

        let range = run.noise.highest_totals(run.shape(), total.tally.devices);
        range.map_err(|error| {
            self.services.me.refuse(Reason::InvalidQuery, format!("finds that {error}"))
        })?;
        self.agreement.fix(run, &total, stage).await
    }

    /// The answer for the stored sums, before it is sealed.
    pub(crate) async fn decrypt(
        &self,
        run: &Run,
        tally: Tally,
    ) -> Result<Zeroizing<Vec<u8>>, Refusal> {
        let id = run.query_id;
        let (sums, counts): (Vec<u8>, _) =
            self.kept(self.services.store.record(id, RunRecord::Sums).await?)?;
        let sums = Sums::from_bytes(run.shape(), &sums).map_err(|_| self.lost())?;
        let secret = self.kept(self.services.store.secret(id, RunSecret::KeyShares).await?)?;
        let secret = KeyShares::from_bytes(run.shape(), &secret).map_err(|_| self.lost())?;
        let binding = Binding { run: run.id.0, tally: tally.digest.0 };
        let index = self.services.me.in_run(run).index;
        let mut answer = PlainAnswer {
            share_digests: self
                .kept(self.services.store.record(id, RunRecord::ShareDigests).await?)?,
            shares: self.kept(self.services.store.record(id, RunRecord::Shares).await?)?,
            counts,
            decryption: self
                .services
                .compute
                .run(move || secret.answer(&binding, index, &sums))
                .await,
        };
        let plain = Zeroizing::new(encode(&answer));
        answer.decryption.zeroize();
        Ok(plain)
    }

    async fn load_check(&self, run: &Arc<Run>) -> Result<Arc<UploadCheck>, Refusal> {
        let key = self.kept(self.services.store.proving_key(run.proving_key).await?)?;
        let run = run.clone();
        let check = self.services.compute.run(move || UploadCheck::new(run, &key)).await;
        Ok(check
            .map_err(|refusal| {
                self.services.me.refuse(refusal.reason, format!("cannot check: {}", refusal.detail))
            })?
            .into())
    }

    /// Checks this member's shards, and draws its noise. Only the first report that is stored is
    /// ever seen, so that nobody can pick between two draws.
    async fn report(&self, check: &Arc<UploadCheck>, stage: &Stage<'_>) -> Result<Report, Refusal> {
        let (run, index) = (check.run(), stage.me.index);
        let close = async {
            self.services.clock.sleep_until(run.schedule.aggregate().opens).await;
            self.agreement.close_uploads(run.query_id).await
        };
        let shards = run.shards.reviewed_by(index);
        let shards = try_join_all(shards.map(|shard| self.shards.summarise(check, shard, stage)));
        let (summaries, invalid): (Vec<_>, Vec<u64>) =
            try_join(close, shards).await?.1.into_iter().unzip();
        let shared = check.clone();
        let capsules = self
            .services
            .compute
            .run(move || shared.run().noise.seal(shared.context(), index))
            .await;
        let summaries: Vec<_> =
            summaries.into_iter().map(|summary| self.services.me.identity.sign(summary)).collect();
        let noise = self.services.me.identity.sign(NoiseCapsules { run: run.id, capsules });
        let (id, summaries, noise, invalid) =
            (run.query_id, &summaries, &noise, invalid.iter().sum());
        let first = self.services.records.edit(id, |mut writer, _| async move {
            if let Some(first) = writer.record(id, RunRecord::Report).await? {
                return Ok(first);
            }
            let counts = UploadCounts { taken: writer.count_arrivals(id).await?, invalid };
            let report = Report { summaries: summaries.clone(), noise: noise.clone(), counts };
            writer.put_record(id, RunRecord::Report, &report).await?;
            writer.commit().await?;
            Ok(report)
        });
        first.await
    }

    fn kept<T>(&self, stored: Option<T>) -> Result<T, Refusal> {
        stored.ok_or_else(|| self.lost())
    }

    fn lost(&self) -> Refusal {
        self.services.me.refuse(Reason::Internal, "cannot answer: its keys for the run are gone")
    }

    pub(crate) async fn own_report(&self, id: QueryId) -> Result<Report, Refusal> {
        self.services.records.poll_record(id, RunRecord::Report).await
    }
}
