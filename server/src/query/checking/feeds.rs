//! The uploads that this member passes on while more are still coming: to each shard's leader those
//! that it took, and to its own shard's other reviewers those that it has listed.

use std::sync::Arc;

use colo_protocol::messages::UploadPage;
use colo_protocol::{Reason, Refusal, Run};

use super::progress::Progress;
use super::upload_pages::{check_in_time, page_rows};
use crate::services::Services;
use crate::store::RunRecord;

pub(crate) struct Feeds {
    pub(crate) services: Arc<Services>,
}

impl Feeds {
    /// For the leader of a shard.
    pub(crate) async fn arrivals(
        &self,
        run: &Run,
        leader: usize,
        from: u64,
    ) -> Result<UploadPage, Refusal> {
        // Before the uploads, or one that came between the two reads would be missed.
        let is_closed = self.services.records.load_unfailed(run.query_id).await?.uploads_closed;
        let uploads =
            self.services.store.arrivals(run.query_id, leader, from, page_rows(run)).await?;
        self.page(run, from, uploads, is_closed)
    }

    /// For another reviewer of this member's shard.
    pub(crate) async fn list(
        &self,
        run: &Run,
        reviewer: usize,
        from: u64,
    ) -> Result<UploadPage, Refusal> {
        let (id, shard) = (run.query_id, self.services.me.in_run(run).index);
        if run.shards.reviewers(shard).all(|other| other != reviewer) {
            let detail = "passes uploads only to the reviewers of their shard";
            return Err(self.services.me.refuse(Reason::Forbidden, detail));
        }
        self.services.records.load_unfailed(id).await?;
        let progress =
            self.services.store.record::<Progress>(id, RunRecord::Progress(shard)).await?;
        let uploads = self.services.store.list(id, shard, from, page_rows(run)).await?;
        self.page(run, from, uploads, progress.is_some_and(|progress| progress.is_whole))
    }

    fn page(
        &self,
        run: &Run,
        from: u64,
        uploads: Vec<(u64, Vec<u8>)>,
        is_closed: bool,
    ) -> Result<UploadPage, Refusal> {
        check_in_time(&self.services.me, &self.services.clock, run)?;
        Ok(UploadPage {
            next: uploads.last().map_or(from, |(place, _)| place + 1),
            is_last: is_closed && uploads.len() < page_rows(run),
            uploads: uploads.into_iter().map(|(_, upload)| upload).collect(),
        })
    }
}
