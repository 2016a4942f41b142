//! The uploads that this member passes on while more are still coming: to each shard's leader those
//! that it took, and to its own shard's other checkers those that it has listed.

use std::sync::Arc;

use colo_net::Clock;
use colo_protocol::messages::UploadPage;
use colo_protocol::{Reason, Refusal, Run};

use super::shard::Progress;
use crate::membership::Membership;
use crate::query::records::Records;
use crate::query::upload_pages::{check_in_time, page_rows};
use crate::store::{RunRecord, Store};

#[derive(Clone)]
pub(crate) struct Feeds {
    pub(in crate::query) me: Membership,
    pub(in crate::query) clock: Clock,
    pub(in crate::query) store: Arc<Store>,
    pub(in crate::query) records: Records,
}

impl Feeds {
    /// For the leader of a shard.
    pub(crate) async fn arrivals(
        &self,
        run: &Run,
        leader: usize,
        from: u64,
    ) -> Result<UploadPage, Refusal> {
        self.allow(run.verified().is_some())?;
        // Before the uploads, or one that came between the two reads would be missed.
        let is_closed = self.records.load_unfailed(run.query_id).await?.uploads_closed;
        let uploads = self.store.arrivals(run.query_id, leader, from, page_rows(run)).await?;
        self.page(run, from, uploads, is_closed)
    }

    /// For another checker of this member's shard.
    pub(crate) async fn list(
        &self,
        run: &Run,
        checker: usize,
        from: u64,
    ) -> Result<UploadPage, Refusal> {
        let (id, shard) = (run.query_id, self.me.in_run(run).index);
        self.allow(
            run.verified().is_some_and(|run| run.shards.checkers(shard).any(|c| c == checker)),
        )?;
        self.records.load_unfailed(id).await?;
        let progress = self.store.record::<Progress>(id, RunRecord::Progress(shard)).await?;
        let uploads = self.store.list(id, shard, from, page_rows(run)).await?;
        self.page(run, from, uploads, progress.is_some_and(|progress| progress.is_whole))
    }

    fn allow(&self, is_allowed: bool) -> Result<(), Refusal> {
        let detail = "passes uploads only to the checkers of their shard, in a verified run";
        is_allowed.then_some(()).ok_or_else(|| self.me.refuse(Reason::Forbidden, detail))
    }

    fn page(
        &self,
        run: &Run,
        from: u64,
        uploads: Vec<(u64, Vec<u8>)>,
        is_closed: bool,
    ) -> Result<UploadPage, Refusal> {
        check_in_time(&self.me, &self.clock, run)?;
        Ok(UploadPage {
            next: uploads.last().map_or(from, |(place, _)| place + 1),
            is_last: is_closed && uploads.len() < page_rows(run),
            uploads: uploads.into_iter().map(|(_, upload)| upload).collect(),
        })
    }
}
