//! What the analyst's own member does once a query is signed: it announces it, and gathers the
//! answers. It is trusted with nothing, as all of these are signed.

use std::sync::Arc;

use colo_net::http::Request;
use colo_protocol::messages::SealedAnswer;
use colo_protocol::{Reason, Refusal, Run, Signed, encode, routes};
use futures::future::try_join_all;
use tracing::instrument;

use super::settling;
use crate::query::end::Closer;
use crate::query::live::Live;
use crate::services::Services;
use crate::store::until_there_is_room;

/// This member as the coordinator of its analysts' runs.
pub(crate) struct Coordinator {
    pub(crate) services: Arc<Services>,
    pub(crate) closer: Arc<Closer>,
}

impl Coordinator {
    pub(crate) async fn announce(&self, run: &Run) -> Result<(), Refusal> {
        let row = self.services.records.load_unfailed(run.query_id).await?;
        let Some(announcement) = row.announcement else { return Ok(()) };
        let request = Request::post_message(routes::peer::ANNOUNCEMENTS, &announcement);
        let deadline = run.schedule.mix(0).closes.max(run.schedule.first_window().closes);
        let (members, absent): (Vec<_>, Vec<_>) =
            self.services.me.others().partition(|member| announcement.terms.includes(*member));
        self.closer.tell_left_out(run.query_id, absent);
        try_join_all(members.into_iter().map(|m| self.services.peers.call(m, &request, deadline)))
            .await
            .map(drop)
    }

    #[instrument(name = "answers", skip_all)]
    pub(crate) async fn gather_answers(&self, live: &Live, run: &Run) -> Result<(), Refusal> {
        let (id, stage) = (run.query_id, &settling(&self.services.peers, live, run));
        let own = self.services.records.load_unfailed(id).await?.answer;
        let own = own
            .ok_or_else(|| self.services.me.refuse(Reason::Internal, "has lost its own answer"))?;
        let tally = own.statement.tally;
        let request = &Request::post_message(routes::peer::answer(id), &tally)
            .reply_limit(encode(&own).len());
        let fetch = |member: usize| async move {
            let answer: Signed<SealedAnswer> = stage.ask(member, request).await?;
            let fits = (answer.statement.run, answer.statement.tally) == (run.id, tally);
            match fits && answer.is_by(&run.roster.members()[member].identity_key) {
                true => Ok(answer),
                false => Err(stage.me.blame(
                    member,
                    Reason::MemberMisbehaved,
                    "signed no answer for this run",
                )),
            }
        };
        let others = try_join_all(stage.me.others().map(fetch));
        let mut answers = stage.bound("for the answers", others).await?;
        answers.insert(stage.me.index, own);
        let result = &run.result(answers);
        let store = || {
            self.services.records.edit(id, move |mut writer, row| async move {
                writer.put_result(id, result).await?;
                self.closer.succeed(writer, row).await
            })
        };
        until_there_is_room(store).await
    }
}
