//! Checking a shard's uploads as they come, as its leader or as another of its reviewers.
//!
//! Each page changes the list, the sums and the place to go on from in one transaction, so after a
//! restart nothing is missed or counted twice.

use parking_lot::Mutex;
use std::sync::Arc;
use std::time::Duration;

use colo_edge::Sums;
use colo_net::http::Request;
use colo_primitives::Hasher;
use colo_protocol::messages::{Summary, UploadPage};
use colo_protocol::{CheckedUpload, Digest, Reason, Refusal, Run, UploadCheck, routes};
use futures::future::{BoxFuture, try_join_all};
use futures::{StreamExt, TryStreamExt, stream};

use super::feeds::Feeds;
use super::jobs::CheckJobs;
use super::progress::Progress;
use super::senders::Senders;
use super::upload_pages::{message_len, page_limit, page_rows};
use crate::query::stage::Stage;
use crate::services::Services;
use crate::store::{Listed, RunRecord, Writer};

/// Pages being checked at once, from all members together. Enough to keep many checkers busy.
const PAGES_AT_ONCE: usize = 32;
/// Between two requests to a member that has no more yet, for each member that there is.
const PAUSE_PER_MEMBER: Duration = Duration::from_millis(25);
/// The pause doubles up to this while nothing comes, as uploads stay open for a day.
const LONGEST_PAUSE: Duration = Duration::from_secs(5);
/// Uploads that trickle in are left to gather for up to this part of their window, since a job of many costs less for each.
const GATHERING_PART: u32 = 8;
const DIGESTS_AT_ONCE: usize = 4096;

pub(crate) struct ShardReviewer {
    pub(crate) services: Arc<Services>,
    pub(crate) feeds: Feeds,
    pub(crate) jobs: Arc<CheckJobs>,
}

/// The work on one shard of one run.
struct Shard<'a> {
    own: &'a ShardReviewer,
    check: &'a Arc<UploadCheck>,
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

impl ShardReviewer {
    /// Checks a shard to its end. Also returns how many uploads it left out, as the leader.
    pub(crate) async fn summarise(
        &self,
        check: &Arc<UploadCheck>,
        number: usize,
        stage: &Stage<'_>,
    ) -> Result<(Summary, u64), Refusal> {
        let shard = Shard { own: self, check, stage, number };
        let stored = self.services.store.record(check.run().query_id, RunRecord::Progress(number));
        let mut progress = stored.await?.unwrap_or_else(|| shard.start());
        if !progress.is_whole {
            let sources = progress.cursors.iter().enumerate();
            let sources = sources.filter(|(source, _)| shard.is_led_here() || *source == number);
            let follows: Vec<_> =
                sources.map(|(source, from)| shard.follow(source, *from)).collect();
            try_join_all(follows).await?;
            progress = self
                .services
                .records
                .edit(check.run().query_id, |writer, _| shard.close(writer))
                .await?;
        }
        let Progress { sums, length, invalid, .. } = progress;
        let list = shard.list_digest(length).await?;
        Ok((Summary { run: check.run().id, shard: number as u32, list, length, sums }, invalid))
    }
}

impl Shard<'_> {
    fn run(&self) -> &Run {
        self.check.run()
    }

    fn members(&self) -> usize {
        self.stage.me.roster.members().len()
    }

    fn is_led_here(&self) -> bool {
        self.number == self.stage.me.index
    }

    fn start(&self) -> Progress {
        let sums = Sums::new(self.check.context().shape()).to_bytes();
        Progress { cursors: vec![0; self.members()], sums, length: 0, invalid: 0, is_whole: false }
    }

    /// Takes all that `source` has for this shard. Later pages are fetched while one is checked.
    async fn follow(&self, source: usize, from: u64) -> Result<(), Refusal> {
        let senders = &Mutex::<Senders>::default();
        let pages = stream::try_unfold(Some((from, Duration::ZERO)), |next| async move {
            let Some((from, gathering)) = next else { return Ok(None) };
            self.while_open(gathering).await;
            let page = self.next_page(source, from).await?;
            if self.is_led_here()
                && let Err(what) = senders.lock().admit(&page.uploads)
            {
                let detail = format!("passed on {what}");
                return Err(self.stage.me.blame(source, Reason::MemberMisbehaved, detail));
            }
            let next = (!page.is_last).then(|| (page.next, self.gathering_after(&page, gathering)));
            let verdicts = self.own.jobs.check(self.check, self.number, &page.uploads);
            let checked =
                async move { Ok(CheckedPage { source, from, page, verdicts: verdicts.await }) };
            let checked: BoxFuture<'static, Result<CheckedPage, Refusal>> = Box::pin(checked);
            Ok::<_, Refusal>(Some((checked, next)))
        });
        let add = |page: CheckedPage| async move {
            self.own
                .services
                .records
                .edit(self.run().query_id, |writer, _| self.add(writer, &page))
                .await
        };
        pages
            .boxed()
            .try_buffered((PAGES_AT_ONCE / (2 * self.members())).max(2))
            .try_for_each(add)
            .await
    }

    /// Longer after a page that is less than half full, and shorter after any other.
    fn gathering_after(&self, page: &UploadPage, last: Duration) -> Duration {
        let longest = self.run().schedule.upload().length() / GATHERING_PART;
        match page.uploads.len() < page_rows(self.run()) / 2 {
            true => longest.min(2 * last + PAUSE_PER_MEMBER * self.members() as u32),
            false if page.uploads.len() < page_rows(self.run()) => last / 2,
            false => Duration::ZERO,
        }
    }

    /// Waits for `pause`, or until uploads close.
    async fn while_open(&self, pause: Duration) {
        let closes = self.run().schedule.upload().closes;
        self.own.services.clock.before(closes, tokio::time::sleep(pause)).await;
    }

    /// Waits for a page that has uploads, or is the last.
    async fn next_page(&self, source: usize, from: u64) -> Result<UploadPage, Refusal> {
        let (me, run) = (&self.stage.me, self.run());
        let path = if self.is_led_here() { routes::peer::arrivals } else { routes::peer::list };
        let request = Request::get(path(run.query_id, from)).reply_limit(page_limit(run));
        let (shortest, mut longer) = (PAUSE_PER_MEMBER * self.members() as u32, Duration::ZERO);
        loop {
            let page: UploadPage = match source == me.index {
                true => self.own.feeds.arrivals(run, source, from).await?,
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
                let pause = async {
                    if page.uploads.is_empty() {
                        self.while_open(longer).await;
                    }
                    tokio::time::sleep(shortest).await;
                };
                self.stage.awaiting((source != me.index).then_some(source), pause).await;
            }
            if page.is_last || !page.uploads.is_empty() {
                return Ok(page);
            }
            longer = LONGEST_PAUSE.min(2 * longer + shortest / 16);
        }
    }

    async fn progress(&self, writer: &mut Writer<'_>) -> Result<Progress, Refusal> {
        let stored = writer.record(self.run().query_id, RunRecord::Progress(self.number)).await?;
        Ok(stored.unwrap_or_else(|| self.start()))
    }

    async fn add(&self, mut writer: Writer<'_>, checked: &CheckedPage) -> Result<(), Refusal> {
        let (CheckedPage { source, from, page, verdicts }, id) = (checked, self.run().query_id);
        let mut progress = self.progress(&mut writer).await?;
        if page.uploads.is_empty() || progress.cursors[*source] != *from {
            return Ok(());
        }
        let mut sums = Sums::from_bytes(self.check.context().shape(), &progress.sums)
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
        self.own.services.store.check_disk(kept.len() * message_len(self.run())).await?;
        writer.put_uploads(id, *source, &kept).await?;
        writer.put_listed(id, (self.number, *source), &listed).await?;
        (progress.cursors[*source], progress.sums) = (page.next, sums.to_bytes());
        progress.invalid += invalid;
        writer.put_record(id, RunRecord::Progress(self.number), &progress).await?;
        Ok(writer.commit_and(|| self.own.services.metrics.uploads_invalid.inc_by(invalid)).await?)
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

    async fn close(&self, mut writer: Writer<'_>) -> Result<Progress, Refusal> {
        let mut progress = self.progress(&mut writer).await?;
        progress.is_whole = true;
        writer.put_record(self.run().query_id, RunRecord::Progress(self.number), &progress).await?;
        writer.commit().await?;
        Ok(progress)
    }

    /// In the order of device ids, of which the database holds each once.
    async fn list_digest(&self, length: u64) -> Result<Digest, Refusal> {
        let (mut hasher, mut after, mut seen) = (Hasher::new("colo v1 shard list"), None, 0);
        loop {
            let (store, id) = (&self.own.services.store, self.run().query_id);
            let page = store.listed_digests(id, self.number, after, DIGESTS_AT_ONCE).await?;
            let Some((last, _)) = page.last() else { break };
            (after, seen) = (Some(*last), seen + page.len() as u64);
            page.iter().for_each(|(_, digest)| _ = hasher.bytes(digest));
        }
        if seen == length { Ok(Digest(hasher.finish())) } else { Err(self.damaged()) }
    }
}
