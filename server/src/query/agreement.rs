//! The manifest: what a member will answer for. It fixes one, and answers only if all have the same.

use std::sync::Arc;

use colo_net::http::Request;
use colo_protocol::messages::{UploadCounts, UploadManifest};
use colo_protocol::{QueryId, Reason, Refusal, Run, routes};
use futures::future::try_join_all;

use super::attendance::Attendance;
use super::policy::Rules;
use super::records::{Records, save};
use super::stage::Stage;
use crate::membership::Membership;
use crate::store::retry_while_unavailable;

#[derive(Clone)]
pub(crate) struct Agreement {
    pub(super) me: Membership,
    pub(super) records: Records,
    pub(super) rules: Arc<Rules>,
    pub(super) attendance: Attendance,
}

impl Agreement {
    pub(super) async fn close_uploads(&self, id: QueryId) -> Result<(), Refusal> {
        retry_while_unavailable(|| async {
            let (writer, mut row) = self.records.edit(id).await?;
            row.uploads_closed = true;
            save(writer, &row).await
        })
        .await
    }

    /// Stores a manifest with enough devices, unless one is stored. Returns the one that stands.
    pub(super) async fn fix(
        &self,
        run: &Run,
        manifest: UploadManifest,
        counts: Option<UploadCounts>,
        stage: &Stage<'_>,
    ) -> Result<UploadManifest, Refusal> {
        self.rules.check_cohort(&run.planned, manifest.devices)?;
        let mut turnout = self.attendance.turnout(run.query_id, manifest.devices, stage).await?;
        (turnout.uploads, turnout.invalid) = counts.map(|all| (all.taken, all.invalid)).unzip();
        retry_while_unavailable(|| async {
            let (writer, mut row) = self.records.edit(run.query_id).await?;
            row.turnout.get_or_insert(turnout);
            let first = *row.manifest.get_or_insert(manifest);
            save(writer, &row).await.map(|()| first)
        })
        .await
    }

    /// Returns once every member has this manifest.
    pub(super) async fn compare(
        &self,
        run: &Run,
        manifest: UploadManifest,
        stage: &Stage<'_>,
    ) -> Result<(), Refusal> {
        let request = &Request::get(routes::peer::manifest(run.query_id));
        let compare = |member: usize| async move {
            let theirs: UploadManifest = stage.ask(member, request).await?;
            if theirs == manifest {
                return Ok(());
            }
            let (name, own, theirs) = (stage.me.name_of(member), manifest.devices, theirs.devices);
            let detail = match run.verified() {
                Some(_) => format!(
                    "has another manifest than {name}, which lies or was sent other reports"
                ),
                None => format!(
                    "holds other uploads than {name} ({own} and {theirs}); do both list the same authorities?"
                ),
            };
            Err(self.me.notice(Reason::ManifestMismatch, detail, &[]))
        };
        try_join_all(stage.me.others().map(compare)).await.map(drop)
    }

    pub(crate) async fn own_manifest(&self, id: QueryId) -> Result<UploadManifest, Refusal> {
        self.records.poll(id, |row| row.manifest).await
    }
}
