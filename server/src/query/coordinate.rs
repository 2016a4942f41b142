//! What the analyst's own member does once a query is signed: it announces it, and gathers the
//! answers. It is trusted with nothing, as all of these are signed.

use std::sync::Arc;

use colo_net::http::Request;
use colo_protocol::messages::SealedAnswer;
use colo_protocol::{Reason, Refusal, Run, Signed, routes};
use futures::future::try_join_all;
use tracing::instrument;

use super::end::Closer;
use super::records::Records;
use super::stage::Stage;
use crate::membership::Membership;
use crate::peers::Peers;
use crate::store::retry_while_unavailable;

/// This member as the coordinator of its analysts' runs.
#[derive(Clone)]
pub(super) struct Coordinator {
    pub(super) me: Membership,
    pub(super) records: Records,
    pub(super) peers: Arc<Peers>,
    pub(super) closer: Closer,
}

impl Coordinator {
    pub(super) async fn announce(&self, run: &Run) -> Result<(), Refusal> {
        let row = retry_while_unavailable(|| self.records.load_unfailed(run.query_id)).await?;
        let Some(announcement) = row.announcement else { return Ok(()) };
        let request = Request::post_message(routes::peer::ANNOUNCEMENTS, &announcement);
        let deadline = run.schedule.mix(0).closes;
        let (members, absent): (Vec<_>, Vec<_>) =
            self.me.others().partition(|member| announcement.terms.includes(*member));
        self.closer.tell_left_out(run.query_id, absent);
        try_join_all(members.into_iter().map(|m| self.peers.call(m, &request, deadline)))
            .await
            .map(drop)
    }

    #[instrument(name = "answers", skip_all)]
    pub(super) async fn gather_answers(&self, run: &Run) -> Result<(), Refusal> {
        let (id, stage) =
            (run.query_id, &Stage::until(&self.peers, run, run.schedule.aggregate().closes));
        let own = retry_while_unavailable(|| self.records.load_unfailed(id)).await?.answer;
        let own = own.ok_or_else(|| self.me.refuse(Reason::Internal, "has lost its own answer"))?;
        let manifest = own.statement.manifest;
        let request = &Request::post_message(routes::peer::answer(id), &manifest);
        let fetch = |member: usize| async move {
            let answer: Signed<SealedAnswer> = stage.ask(member, request).await?;
            let fits = (answer.statement.run, answer.statement.manifest) == (run.id, manifest);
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
        let mut answers = stage.bound("(aggregateSeconds)", others).await?;
        answers.insert(stage.me.index, own);
        retry_while_unavailable(|| async {
            let (writer, mut row) = self.records.edit(id).await?;
            row.all_answers = Some(answers.clone());
            self.closer.succeed(writer, row).await
        })
        .await
    }
}
