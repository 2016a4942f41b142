//! Checking a shard's uploads as they come, as its leader or as another of its checkers.
//!
//! Each page changes the list, the sums and the place to go on from in one transaction, so after a
//! restart nothing is missed or counted twice.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use borsh::{BorshDeserialize, BorshSerialize};
use colo_edge::verified::Sums;
use colo_net::http::Request;
use colo_primitives::Hasher;
use colo_protocol::messages::{Summary, UploadPage};
use colo_protocol::{CheckedUpload, Digest, Reason, Refusal, Run, UploadChecker, routes};
use futures::future::{BoxFuture, try_join_all};
use futures::{StreamExt, TryStreamExt, stream};

use super::senders::Senders;
use super::{CheckJobs, Feeds};
use crate::lock::lock;
use crate::metrics::Metrics;
use crate::query::records::Records;
use crate::query::stage::Stage;
use crate::query::upload_pages::{message_len, page_limit, page_rows};
use crate::store::{Listed, RunRecord, Store, Writer, retry_while_unavailable};

/// Pages being checked at once, from all members together. Enough to keep many checkers busy.
const PAGES_AT_ONCE: usize = 32;
/// Between two requests to a member that has no more yet, for each member that there is.
const PAUSE_PER_MEMBER: Duration = Duration::from_millis(25);
const DIGESTS_AT_ONCE: usize = 4096;

/// How far the checking of a shard has come.
#[derive(BorshSerialize, BorshDeserialize)]
pub(super) struct Progress {
    /// For each member, where its next page starts.
    cursors: Vec<u64>,
    /// Of the uploads on the list.
    sums: Vec<u8>,
    length: u64,
    /// Those that the leader left out.
    invalid: u64,
    /// Whether the list is complete.
    pub(super) is_whole: bool,
}

#[derive(Clone)]
pub(in crate::query) struct ShardChecker {
    pub(in crate::query) store: Arc<Store>,
    pub(in crate::query) records: Records,
    pub(in crate::query) metrics: Arc<Metrics>,
    pub(in crate::query) feeds: Feeds,
    pub(in crate::query) jobs: Arc<CheckJobs>,
}

/// The work on one shard of one run.
struct Shard<'a> {
    own: &'a ShardChecker,
    checker: &'a Arc<UploadChecker>,
    stage: &'a Stage<'a>,
    number: usize,
}

/// A page from the member `source`, with its verdicts.
struct CheckedPage {
    source: usize,
    from: u64,
    page: UploadPage,
    verdicts: Vec<CheckedUpload>,
}

impl ShardChecker {
    /// Checks a shard to its end. Also returns how many uploads it left out, as the leader.
    pub(super) async fn summarise(
        &self,
        checker: &Arc<UploadChecker>,
        number: usize,
        stage: &Stage<'_>,
    ) -> Result<(Summary, u64), Refusal> {
        let shard = Shard { own: self, checker, stage, number };
        let stored = || self.store.record(checker.run().query_id, RunRecord::Progress(number));
        let mut progress = retry_while_unavailable(stored).await?.unwrap_or_else(|| shard.start());
        if !progress.is_whole {
            let sources = progress.cursors.iter().enumerate();
            let sources = sources.filter(|(source, _)| shard.is_led_here() || *source == number);
            let follows: Vec<_> =
                sources.map(|(source, from)| shard.follow(source, *from)).collect();
            try_join_all(follows).await?;
            progress = retry_while_unavailable(|| shard.close()).await?;
        }
        let Progress { sums, length, invalid, .. } = progress;
        let list = shard.list_digest(length).await?;
        Ok((Summary { run: checker.run().id, shard: number as u32, list, length, sums }, invalid))
    }
}

impl Shard<'_> {
    fn run(&self) -> &Run {
        self.checker.run()
    }

    fn members(&self) -> usize {
        self.stage.me.roster.members().len()
    }

    fn is_led_here(&self) -> bool {
        self.number == self.stage.me.index
    }

    fn start(&self) -> Progress {
        let sums = Sums::new(self.checker.context().shape()).to_bytes();
        Progress { cursors: vec![0; self.members()], sums, length: 0, invalid: 0, is_whole: false }
    }

    /// Takes all that `source` has for this shard. Later pages are fetched while one is checked.
    async fn follow(&self, source: usize, from: u64) -> Result<(), Refusal> {
        let senders = &Mutex::<Senders>::default();
        let pages = stream::try_unfold(Some(from), |from: Option<u64>| async move {
            let Some(from) = from else { return Ok(None) };
            let page = self.next_page(source, from).await?;
            if self.is_led_here()
                && let Err(what) = lock(senders).admit(&page.uploads)
            {
                let detail = format!("passed on {what}");
                return Err(self.stage.me.blame(source, Reason::MemberMisbehaved, detail));
            }
            let next = (!page.is_last).then_some(page.next);
            let verdicts = self.own.jobs.check(self.checker, self.number, &page.uploads);
            let checked =
                async move { Ok(CheckedPage { source, from, page, verdicts: verdicts.await }) };
            let checked: BoxFuture<'static, Result<CheckedPage, Refusal>> = Box::pin(checked);
            Ok::<_, Refusal>(Some((checked, next)))
        });
        let add =
            |page: CheckedPage| async move { retry_while_unavailable(|| self.add(&page)).await };
        pages
            .boxed()
            .try_buffered((PAGES_AT_ONCE / (2 * self.members())).max(2))
            .try_for_each(add)
            .await
    }

    /// Waits for a page that has uploads, or is the last.
    async fn next_page(&self, source: usize, from: u64) -> Result<UploadPage, Refusal> {
        let (me, run) = (&self.stage.me, self.run());
        let path = if self.is_led_here() { routes::peer::arrivals } else { routes::peer::list };
        let request = Request::get(path(run.query_id, from)).reply_limit(page_limit(run));
        loop {
            let page: UploadPage = match source == me.index {
                true => {
                    retry_while_unavailable(|| self.own.feeds.arrivals(run, source, from)).await?
                }
                false => self.stage.ask(source, &request).await?,
            };
            if page.uploads.len() > page_rows(run)
                || (!page.uploads.is_empty() && page.next <= from)
            {
                return Err(me.blame(
                    source,
                    Reason::MemberMisbehaved,
                    "passed on a malformed page",
                ));
            } else if page.uploads.len() < page_rows(run) && !page.is_last {
                // It has caught up. Without a pause, each upload would cost a request and a commit.
                let pause = tokio::time::sleep(PAUSE_PER_MEMBER * self.members() as u32);
                self.stage.awaiting((source != me.index).then_some(source), pause).await;
            }
            if page.is_last || !page.uploads.is_empty() {
                return Ok(page);
            }
        }
    }

    async fn edit(&self) -> Result<(Writer<'_>, Progress), Refusal> {
        let id = self.run().query_id;
        let (mut writer, _) = self.own.records.edit(id).await?;
        let progress = writer.record(id, RunRecord::Progress(self.number)).await?;
        Ok((writer, progress.unwrap_or_else(|| self.start())))
    }

    async fn add(&self, checked: &CheckedPage) -> Result<(), Refusal> {
        let (CheckedPage { source, from, page, verdicts }, id) = (checked, self.run().query_id);
        let (mut writer, mut progress) = self.edit().await?;
        if page.uploads.is_empty() || progress.cursors[*source] != *from {
            return Ok(());
        }
        let mut sums = Sums::from_bytes(self.checker.context().shape(), &progress.sums)
            .map_err(|_| self.damaged())?;
        let devices: Vec<_> = verdicts.iter().flatten().map(|(device, _)| *device).collect();
        let mut known = writer.find_listed(id, self.number, &devices).await?;
        let (mut listed, mut kept, mut invalid) = (Vec::new(), Vec::new(), 0);
        for (upload, verdict) in page.uploads.iter().zip(verdicts) {
            match (verdict, self.is_led_here()) {
                (Ok((device, more)), is_led_here) if known.insert(*device) => {
                    let digest =
                        Digest(Hasher::new("colo v1 listed upload").bytes(upload).finish());
                    listed.push(Listed { device: *device, place: progress.length, digest });
                    kept.extend(
                        (is_led_here && *source != self.number).then(|| (*device, upload.clone())),
                    );
                    sums += more;
                    progress.length += 1;
                }
                // An honest device that missed an acknowledgement also uploads at two entries.
                (Ok(_), true) => {}
                (Err(_), true) => invalid += 1,
                (Ok(_), false) => return Err(self.complain("one device twice")),
                (Err(flaw), false) => {
                    return Err(self.complain(&format!("an invalid upload ({flaw})")));
                }
            }
        }
        self.own.store.check_room(kept.len() * message_len(self.run())).await?;
        writer.put_uploads(id, *source, &kept).await?;
        writer.put_listed(id, (self.number, *source), &listed).await?;
        (progress.cursors[*source], progress.sums) = (page.next, sums.to_bytes());
        progress.invalid += invalid;
        writer.put_record(id, RunRecord::Progress(self.number), &progress).await?;
        Ok(writer.commit_and(|| self.own.metrics.uploads_invalid.inc_by(invalid)).await?)
    }

    /// It names both members, since the others cannot tell which of them lies.
    fn complain(&self, flaw: &str) -> Refusal {
        let me = &self.stage.me;
        let detail =
            format!("finds that {}, as its shard's leader, listed {flaw}", me.name_of(self.number));
        me.notice(Reason::MemberMisbehaved, detail, &[self.number, me.index])
    }

    fn damaged(&self) -> Refusal {
        self.stage.me.refuse(Reason::Internal, "cannot answer: its record of a shard is damaged")
    }

    async fn close(&self) -> Result<Progress, Refusal> {
        let (mut writer, mut progress) = self.edit().await?;
        progress.is_whole = true;
        writer.put_record(self.run().query_id, RunRecord::Progress(self.number), &progress).await?;
        writer.commit().await?;
        Ok(progress)
    }

    /// In the order of device ids, of which the database holds each once.
    async fn list_digest(&self, length: u64) -> Result<Digest, Refusal> {
        let (mut hasher, mut after, mut seen) = (Hasher::new("colo v1 shard list"), None, 0);
        loop {
            let read = || {
                self.own.store.listed_digests(
                    self.run().query_id,
                    self.number,
                    after,
                    DIGESTS_AT_ONCE,
                )
            };
            let page = retry_while_unavailable(read).await?;
            let Some((last, _)) = page.last() else { break };
            (after, seen) = (Some(*last), seen + page.len() as u64);
            page.iter().for_each(|(_, digest)| _ = hasher.bytes(digest));
        }
        if seen == length { Ok(Digest(hasher.finish())) } else { Err(self.damaged()) }
    }
}
