//! Which uploads count, in the first protocol.
//!
//! Each member publishes the uploads that it took, and fetches everybody else's and checks their
//! signatures. The manifest is a function of that union, so honest members arrive at the same one.
//! The points in an upload are checked when it is tallied, which has to decode them anyway.

use std::fmt::Display;
use std::sync::Arc;

use colo_net::http::Request;
use colo_net::{Clock, Compute};
use colo_protocol::messages::{DeviceMessage, ManifestHasher, UploadManifest};
use colo_protocol::{PublicKey, Reason, Refusal, Run, decode, routes};
use futures::future::try_join3;
use futures::{StreamExt, TryStreamExt, stream};
use rayon::prelude::*;
use tokio::sync::mpsc;

use super::agreement::Agreement;
use super::records::Records;
use super::stage::Stage;
use super::upload_pages::{check_in_time, message_len, page_limit, page_rows};
use crate::membership::Membership;
use crate::store::{Store, retry_while_unavailable};

const MEMBERS_FETCHED_AT_ONCE: usize = 4;

/// The enrolled device that signed this as its upload.
fn signer(run: &Run, upload: &[u8]) -> Result<PublicKey, Refusal> {
    DeviceMessage::signed_upload(upload, run).map(|message| message.device())
}

/// Reads the uploads that count, a page at a time, and knows the manifest of what it has read.
pub(super) struct CountedUploads<'a> {
    store: &'a Store,
    run: &'a Run,
    after: Option<PublicKey>,
    read: ManifestHasher,
}

impl<'a> CountedUploads<'a> {
    pub(super) fn new(store: &'a Store, run: &'a Run) -> Self {
        Self { store, run, after: None, read: ManifestHasher::new(run.id) }
    }

    pub(super) async fn next_page(&mut self) -> Result<Option<Vec<(PublicKey, Vec<u8>)>>, Refusal> {
        let Self { store, run, after, .. } = *self;
        let read = || store.counted_uploads(run.query_id, after, page_rows(run));
        let page = retry_while_unavailable(read).await?;
        let Some((last, _)) = page.last() else { return Ok(None) };
        self.after = Some(*last);
        page.iter().for_each(|(_, message)| self.read.add(message));
        Ok(Some(page))
    }

    pub(super) fn manifest(self) -> UploadManifest {
        self.read.finish()
    }
}

/// Trades uploads with the other members.
#[derive(Clone)]
pub(crate) struct UploadExchange {
    pub(super) me: Membership,
    pub(super) clock: Clock,
    pub(super) compute: Compute,
    pub(super) store: Arc<Store>,
    pub(super) records: Records,
    pub(super) agreement: Agreement,
}

impl UploadExchange {
    /// Closes uploads and returns the manifest, once every member has the same.
    pub(super) async fn agree(
        &self,
        run: &Arc<Run>,
        stage: &Stage<'_>,
    ) -> Result<UploadManifest, Refusal> {
        let id = run.query_id;
        let manifest = match retry_while_unavailable(|| self.records.load_unfailed(id))
            .await?
            .manifest
        {
            Some(manifest) => manifest,
            None => self.agreement.fix(run, self.gather(run, stage).await?, None, stage).await?,
        };
        self.agreement.compare(run, manifest, stage).await.map(|()| manifest)
    }

    async fn gather(&self, run: &Arc<Run>, stage: &Stage<'_>) -> Result<UploadManifest, Refusal> {
        self.agreement.close_uploads(run.query_id).await?;
        let fetches: Vec<_> =
            stage.me.others().map(|member| self.fetch_uploads(run, stage, member)).collect();
        stream::iter(fetches).buffer_unordered(MEMBERS_FETCHED_AT_ONCE).try_collect::<()>().await?;

        let mut counted = CountedUploads::new(&self.store, run);
        while counted.next_page().await?.is_some() {}
        Ok(counted.manifest())
    }

    /// One page is on the wire while the one before is checked, and the one before that stored.
    async fn fetch_uploads(
        &self,
        run: &Arc<Run>,
        stage: &Stage<'_>,
        member: usize,
    ) -> Result<(), Refusal> {
        let (id, message_len) = (run.query_id, message_len(run));
        let (to_check, mut fetched) = mpsc::channel(1);
        let (to_store, mut checked) = mpsc::channel(1);
        let fetch = async move {
            let (mut after, limit) = (None, page_limit(run));
            loop {
                let request = Request::post_message(routes::peer::uploads(id), &after);
                let page: Vec<Vec<u8>> = stage.ask(member, &request.reply_limit(limit)).await?;
                let Some(last) = page.last() else { return Ok(()) };
                let last = decode::<DeviceMessage>(last);
                after = Some(last.map_err(|error| self.bad_upload(run, member, error))?.device());
                drop(to_check.send(page).await);
            }
        };
        let check = async move {
            let mut last = None;
            while let Some(page) = fetched.recv().await {
                let uploads = self.check_page(run, member, page).await?;
                if uploads.iter().any(|(device, _)| last.replace(*device) >= Some(*device)) {
                    let detail = "passed on uploads out of order";
                    return Err(stage.me.blame(member, Reason::MemberMisbehaved, detail));
                }
                drop(to_store.send(uploads).await);
            }
            Ok(())
        };
        let store = async move {
            while let Some(uploads) = checked.recv().await {
                retry_while_unavailable(|| async {
                    self.store.check_room(uploads.len() * message_len).await?;
                    let mut writer = self.store.write().await?;
                    writer.put_uploads(id, member, &uploads).await?;
                    writer.commit().await
                })
                .await?;
            }
            Ok(())
        };
        try_join3(fetch, check, store).await.map(drop)
    }

    async fn check_page(
        &self,
        run: &Arc<Run>,
        member: usize,
        page: Vec<Vec<u8>>,
    ) -> Result<Vec<(PublicKey, Vec<u8>)>, Refusal> {
        let checked_run = run.clone();
        let check_all = move || {
            let check_one = |bytes: Vec<u8>| Ok((signer(&checked_run, &bytes)?, bytes));
            page.into_par_iter().map(check_one).collect::<Result<Vec<_>, Refusal>>()
        };
        let checked = self.compute.run(check_all).await;
        checked.map_err(|refusal| self.bad_upload(run, member, refusal.detail))
    }

    fn bad_upload(&self, run: &Run, member: usize, problem: impl Display) -> Refusal {
        let detail = format!("passed on a bad upload: {problem}");
        self.me.in_run(run).blame(member, Reason::MemberMisbehaved, detail)
    }

    /// Whose fault it is that a counted upload cannot be tallied. Its source had to check it.
    pub(super) async fn blame(
        &self,
        run: &Run,
        (device, upload): &(PublicKey, Vec<u8>),
        problem: impl Display,
    ) -> Refusal {
        let source = retry_while_unavailable(|| self.store.counted_source(run.query_id, *device));
        match source.await {
            Ok(Some(source))
                if source != self.me.in_run(run).index && signer(run, upload).is_ok() =>
            {
                self.bad_upload(run, source, problem)
            }
            _ => self.me.refuse(Reason::Internal, "cannot answer: a stored upload is damaged"),
        }
    }

    /// A page of the uploads that this member took, once it takes no more.
    pub(crate) async fn own_uploads(
        &self,
        run: &Run,
        after: Option<PublicKey>,
    ) -> Result<Vec<Vec<u8>>, Refusal> {
        let id = run.query_id;
        if run.verified().is_some() {
            return Err(self.me.refuse(Reason::Forbidden, "passes verified uploads on by shard"));
        }
        self.records.poll(id, |row| row.uploads_closed.then_some(())).await?;
        let page =
            self.store.uploads_from(id, self.me.in_run(run).index, after, page_rows(run)).await?;
        check_in_time(&self.me, &self.clock, run)?;
        Ok(page.into_iter().map(|(_, message)| message).collect())
    }
}
