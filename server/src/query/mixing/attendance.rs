//! Who took part: whether every device that was turned away found room, and how many came.

use std::collections::BTreeSet;
use std::sync::Arc;

use colo_net::http::Request;
use colo_protocol::{PublicKey, QueryId, Refusal, Run, Turnout, routes};
use futures::future::try_join_all;

use crate::query::stage::Stage;
use crate::services::Services;

/// The most devices that one member asks another about at once.
pub(crate) const DEVICES_ASKED_ABOUT: usize = 1024;

/// Compares notes on devices with the other members.
pub(crate) struct Attendance {
    pub(crate) services: Arc<Services>,
}

impl Attendance {
    /// Fails if a device that this member had no room for in a closed round is at no other member.
    /// The result would leave it out and look whole.
    pub(crate) async fn check_nobody_is_left_out(
        &self,
        run: &Run,
        round: u8,
        stage: &Stage<'_>,
    ) -> Result<(), Refusal> {
        let (id, mut after, mut left_out) = (run.query_id, None, 0);
        loop {
            let page =
                self.services.store.turned_away(id, round, after, DEVICES_ASKED_ABOUT).await?;
            let Some(last) = page.last() else { break };
            after = Some(*last);
            let request = &Request::post_message(routes::peer::senders(id, round), &page);
            let ask = |member| stage.ask::<Vec<PublicKey>>(member, request);
            let replies = try_join_all(stage.me.others().map(ask)).await?;
            let taken: BTreeSet<_> = replies.into_iter().flatten().collect();
            left_out += page.iter().filter(|device| !taken.contains(device)).count();
        }
        if left_out > 0 {
            let round = round + 1;
            let more = format!(
                ", and turned away {left_out} more in round {round} that no other member took"
            );
            return Err(self.services.capacity.full(run, &more));
        }
        Ok(())
    }

    /// Those of `devices` that sent onions to this member, once it takes no more in that round.
    pub(crate) async fn own_senders_among(
        &self,
        id: QueryId,
        round: u8,
        devices: &[PublicKey],
    ) -> Result<Vec<PublicKey>, Refusal> {
        self.services.records.poll(id, |row| (row.rounds_started > round).then_some(())).await?;
        let found = self.services.store.transact(|mut writer| async move {
            writer.find_submissions(id, round, devices).await
        });
        Ok(found.await?.into_keys().collect())
    }

    /// How many devices sent onions to this member in each round, once all are mixed.
    pub(crate) async fn own_senders(&self, id: QueryId) -> Result<Vec<u64>, Refusal> {
        self.services
            .records
            .poll(id, |row| {
                (row.rounds_mixed >= row.schedule()?.rounds().end).then(|| row.senders.clone())
            })
            .await
    }

    /// The turnout of a run in which `counted` devices uploaded.
    pub(crate) async fn turnout(
        &self,
        run: &Run,
        counted: u64,
        stage: &Stage<'_>,
    ) -> Result<Turnout, Refusal> {
        let id = run.query_id;
        let request = &Request::get(routes::peer::turnout(id));
        let ask = |member| stage.ask::<Vec<u64>>(member, request);
        let mut all = try_join_all(stage.me.others().map(ask)).await?;
        all.push(self.own_senders(id).await?);
        let [round1, round2] = [0, 1].map(|round: usize| {
            let counts = all.iter().filter_map(|senders| senders.get(round));
            run.shape().has_rounds().then(|| counts.fold(0, |sum, more| more.saturating_add(sum)))
        });
        let series = self.services.records.load(id).await?.proposal.statement.series();
        let last_run =
            self.services.store.last_answered_in(series).await?.and_then(|last| last.devices);
        Ok(Turnout { round1, round2, counted, last_run, ..Turnout::default() })
    }
}
