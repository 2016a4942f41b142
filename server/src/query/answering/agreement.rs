//! The tally: what a member will answer for. It fixes one, and answers only if all have the same.

use std::sync::Arc;

use colo_net::http::Request;
use colo_protocol::messages::Tally;
use colo_protocol::{QueryId, Reason, Refusal, Run, routes};
use futures::future::try_join_all;

use crate::query::checking::reports::Total;
use crate::query::mixing::attendance::Attendance;
use crate::query::records::save;
use crate::query::stage::Stage;
use crate::services::Services;
use crate::store::RunRecord;

pub(crate) struct Agreement {
    pub(crate) services: Arc<Services>,
    pub(crate) attendance: Arc<Attendance>,
}

impl Agreement {
    pub(crate) async fn close_uploads(&self, id: QueryId) -> Result<(), Refusal> {
        let closed = self.services.records.change(id, |row| {
            row.uploads_closed = true;
            Ok(())
        });
        closed.await
    }

    /// Stores a tally with enough devices, unless one is stored. Returns the one that stands.
    pub(crate) async fn fix(
        &self,
        run: &Run,
        Total { tally, sums, counts }: &Total,
        stage: &Stage<'_>,
    ) -> Result<Tally, Refusal> {
        self.services.rules.check_cohort(&run.planned, tally.devices)?;
        let mut turnout = self.attendance.turnout(run, tally.devices, stage).await?;
        (turnout.uploads, turnout.invalid) = (Some(counts.taken), Some(counts.invalid));
        let record = &(sums.to_bytes(), counts);
        let first = self.services.records.edit(run.query_id, |mut writer, mut row| async move {
            if let Some(first) = row.tally {
                return Ok(first);
            }
            (row.tally, row.turnout) = (Some(*tally), Some(turnout));
            writer.put_record(row.id, RunRecord::Sums, record).await?;
            save(writer, &row).await.map(|()| *tally)
        });
        first.await
    }

    /// Returns once every member has this tally.
    pub(crate) async fn compare(
        &self,
        run: &Run,
        tally: Tally,
        stage: &Stage<'_>,
    ) -> Result<(), Refusal> {
        let request = &Request::get(routes::peer::tally(run.query_id));
        let compare = |member: usize| async move {
            let theirs: Tally = stage.ask(member, request).await?;
            if theirs == tally {
                return Ok(());
            }
            let name = stage.me.name_of(member);
            let detail =
                format!("has another tally than {name}, which lies or was sent other reports");
            Err(self.services.me.notice(Reason::ManifestMismatch, detail, &[]))
        };
        try_join_all(stage.me.others().map(compare)).await.map(drop)
    }

    /// None of a query that has failed here, or another member would be charged for a lost result.
    pub(crate) async fn own_tally(&self, id: QueryId) -> Result<Tally, Refusal> {
        self.services.records.poll(id, |row| row.tally.filter(|_| row.failure.is_none())).await
    }
}
