//! From the opening of uploads to this member's share of the decryption.

use std::sync::Arc;

use colo_edge::verified::{Binding, KeyShares, Sums};
use colo_net::http::Request;
use colo_net::{Clock, Compute};
use colo_protocol::messages::{
    NoiseCapsules, Report, UploadCounts, UploadManifest, VerifiedAnswer,
};
use colo_protocol::{QueryId, Reason, Refusal, Run, UploadChecker, VerifiedRun, encode, routes};
use futures::future::{try_join, try_join_all};
use zeroize::{Zeroize, Zeroizing};

use super::ShardChecker;
use super::reports::{Total, add_up};
use crate::membership::Membership;
use crate::query::agreement::Agreement;
use crate::query::records::Records;
use crate::query::stage::Stage;
use crate::store::{RunRecord, RunSecret, Store, retry_while_unavailable};

/// More than the four capsules of the widest query take.
const NOISE_BYTES: usize = 64 << 10;
/// A summary's fields beside its sums, and its signature.
const SUMMARY_OVERHEAD: usize = 256;

#[derive(Clone)]
pub(crate) struct Decryptor {
    pub(in crate::query) me: Membership,
    pub(in crate::query) clock: Clock,
    pub(in crate::query) compute: Compute,
    pub(in crate::query) store: Arc<Store>,
    pub(in crate::query) records: Records,
    pub(in crate::query) shards: ShardChecker,
    pub(in crate::query) agreement: Agreement,
}

impl Decryptor {
    /// The manifest that all agree on, and the answer before it is sealed.
    pub(in crate::query) async fn answer(
        &self,
        run: &Arc<Run>,
        verified: &Arc<VerifiedRun>,
        stage: &Stage<'_>,
    ) -> Result<(UploadManifest, Zeroizing<Vec<u8>>), Refusal> {
        let (id, checker) = (run.query_id, self.load_checker(run).await?);
        let own = match retry_while_unavailable(|| self.store.record(id, RunRecord::Report)).await?
        {
            Some(report) => report,
            None => self.report(&checker, verified, stage).await?,
        };
        let summaries =
            own.summaries.len() * (Sums::encoded_len(&verified.shape) + SUMMARY_OVERHEAD);
        let request = Request::get(routes::peer::report(id)).reply_limit(summaries + NOISE_BYTES);
        let mut reports =
            try_join_all(stage.me.others().map(|member| stage.ask(member, &request))).await?;
        reports.insert(stage.me.index, own);
        let (me, shared) = (stage.me.clone(), verified.clone());
        let add = move || add_up(&me, (checker.run().id, &shared), checker.context(), &reports);
        let Total { manifest, sums, counts } = self.compute.run(add).await?;

        let range = verified.noise.highest_totals(&verified.shape, manifest.devices);
        range
            .map_err(|error| self.me.refuse(Reason::InvalidQuery, format!("finds that {error}")))?;
        if self.agreement.fix(run, manifest, Some(counts), stage).await? != manifest {
            let detail = "was sent other reports after its restart than before";
            return Err(self.me.notice(Reason::ManifestMismatch, detail, &[]));
        }
        self.agreement.compare(run, manifest, stage).await?;

        let secret = self.stored(|| self.store.secret(id, RunSecret::Totals)).await?;
        let secret = KeyShares::from_bytes(&verified.shape, &secret).map_err(|_| self.lost())?;
        let (binding, index) =
            (Binding { run: run.id.0, manifest: manifest.digest.0 }, stage.me.index);
        let mut answer = VerifiedAnswer {
            share_digests: self.stored(|| self.store.record(id, RunRecord::ShareDigests)).await?,
            shares: self.stored(|| self.store.record(id, RunRecord::Shares)).await?,
            counts,
            decryption: self.compute.run(move || secret.answer(&binding, index, &sums)).await,
        };
        let plain = Zeroizing::new(encode(&answer));
        answer.decryption.zeroize();
        Ok((manifest, plain))
    }

    async fn load_checker(&self, run: &Arc<Run>) -> Result<Arc<UploadChecker>, Refusal> {
        let key = self.stored(|| self.store.proving_key(run.proving_key)).await?;
        let run = run.clone();
        let checker = self.compute.run(move || UploadChecker::new(run, &key)).await;
        Ok(checker
            .map_err(|refusal| {
                self.me.refuse(refusal.reason, format!("cannot check: {}", refusal.detail))
            })?
            .into())
    }

    /// Checks this member's shards, and draws its noise. Only the first report that is stored is
    /// ever seen, so that nobody can pick between two draws.
    async fn report(
        &self,
        checker: &Arc<UploadChecker>,
        verified: &Arc<VerifiedRun>,
        stage: &Stage<'_>,
    ) -> Result<Report, Refusal> {
        let (run, index) = (checker.run(), stage.me.index);
        let close = async {
            self.clock.sleep_until(run.schedule.aggregate().opens).await;
            self.agreement.close_uploads(run.query_id).await
        };
        let shards = verified.shards.checked_by(index);
        let shards = try_join_all(shards.map(|shard| self.shards.summarise(checker, shard, stage)));
        let (summaries, invalid): (Vec<_>, Vec<u64>) =
            try_join(close, shards).await?.1.into_iter().unzip();
        let (context, verified) = (checker.context().clone(), verified.clone());
        let capsules = self.compute.run(move || verified.noise.seal(&context, index)).await;
        let summaries: Vec<_> =
            summaries.into_iter().map(|summary| self.me.identity.sign(summary)).collect();
        let noise = self.me.identity.sign(NoiseCapsules { run: run.id, capsules });
        retry_while_unavailable(|| async {
            let (mut writer, _) = self.records.edit(run.query_id).await?;
            if let Some(first) = writer.record(run.query_id, RunRecord::Report).await? {
                return Ok(first);
            }
            let counts = UploadCounts {
                taken: writer.count_arrivals(run.query_id).await?,
                invalid: invalid.iter().sum(),
            };
            let report = Report { summaries: summaries.clone(), noise: noise.clone(), counts };
            writer.put_record(run.query_id, RunRecord::Report, &report).await?;
            writer.commit().await?;
            Ok::<_, Refusal>(report)
        })
        .await
    }

    async fn stored<T, F: Future<Output = crate::store::Result<Option<T>>>>(
        &self,
        read: impl FnMut() -> F,
    ) -> Result<T, Refusal> {
        retry_while_unavailable(read).await?.ok_or_else(|| self.lost())
    }

    fn lost(&self) -> Refusal {
        self.me.refuse(Reason::Internal, "cannot answer: its keys for the run are gone")
    }

    pub(crate) async fn own_report(&self, id: QueryId) -> Result<Report, Refusal> {
        self.records.poll_record(id, RunRecord::Report).await
    }
}
