//! Reading and changing a query's row.

use std::sync::Arc;

use borsh::BorshDeserialize;
use colo_net::Compute;
use colo_protocol::{Planned, QueryId, Reason, Refusal, Run};

use super::live::Live;
use crate::membership::Membership;
use crate::store::{QueryRow, RunRecord, Store, Writer};
use crate::tasks::Tasks;

/// The stored queries. An unknown or a failed one is a refusal.
#[derive(Clone)]
pub(crate) struct Records {
    pub(super) me: Membership,
    pub(super) compute: Compute,
    pub(super) store: Arc<Store>,
    pub(super) tasks: Tasks,
}

impl Records {
    pub(super) fn unknown(&self) -> Refusal {
        self.me.refuse(Reason::NotFound, "knows no such query")
    }

    pub(crate) async fn load(&self, id: QueryId) -> Result<QueryRow, Refusal> {
        self.store.query(id).await?.ok_or_else(|| self.unknown())
    }

    /// A query's row, or else the reason why it failed.
    pub(super) async fn load_unfailed(&self, id: QueryId) -> Result<QueryRow, Refusal> {
        let row = self.load(id).await?;
        row.failure.clone().map_or(Ok(row), Err)
    }

    /// Begins a change to a query that has not failed.
    pub(super) async fn edit(&self, id: QueryId) -> Result<(Writer<'_>, QueryRow), Refusal> {
        let mut writer = self.store.write().await?;
        let row = writer.query(id).await?.ok_or_else(|| self.unknown())?;
        row.failure.clone().map_or(Ok((writer, row)), Err)
    }

    /// Waits a few seconds for `pick` to find something in the row of a query.
    pub(super) async fn poll<T>(
        &self,
        id: QueryId,
        pick: impl Fn(&QueryRow) -> Option<T>,
    ) -> Result<T, Refusal> {
        let look = || async {
            let row = self.load(id).await?;
            match (pick(&row), row.failure) {
                (None, Some(failure)) => Err(failure),
                (found, _) => Ok(found),
            }
        };
        let found = self.tasks.long_poll(&self.store.query_changes, look).await?;
        found.ok_or_else(|| self.me.not_yet())
    }

    /// Waits a few seconds for a record of a query that has not failed.
    pub(super) async fn poll_record<T: BorshDeserialize>(
        &self,
        id: QueryId,
        which: RunRecord,
    ) -> Result<T, Refusal> {
        let look = || async {
            self.load_unfailed(id).await?;
            Ok(self.store.record(id, which).await?)
        };
        let found = self.tasks.long_poll(&self.store.query_changes, look).await?;
        found.ok_or_else(|| self.me.not_yet())
    }

    /// The query, compiled once.
    pub(super) async fn planned(&self, live: &Live) -> Result<Arc<Planned>, Refusal> {
        let compile = || async {
            let (proposal, roster) = (self.load(live.id).await?.proposal, self.me.roster.clone());
            self.compute.run(move || Planned::of(&proposal.statement, &roster).map(Arc::new)).await
        };
        live.planned.get_or_try_init(compile).await.cloned()
    }

    /// The run, verified once, when every member has signed.
    pub(crate) async fn run(&self, live: &Live) -> Result<Arc<Run>, Refusal> {
        live.run.get_or_try_init(|| self.stored_run(live.id)).await.cloned()
    }

    pub(crate) async fn stored_run(&self, id: QueryId) -> Result<Arc<Run>, Refusal> {
        let announcement = self.load_unfailed(id).await?.announcement;
        let announcement = announcement
            .ok_or_else(|| self.me.refuse(Reason::NotReady, "has not seen every signature"))?;
        let roster = self.me.roster.clone();
        self.compute.run(move || Run::verify(&announcement, &roster).map(Arc::new)).await
    }
}

/// Ends a change that [`Records::edit`] began.
pub(super) async fn save(mut writer: Writer<'_>, row: &QueryRow) -> Result<(), Refusal> {
    writer.save_query(row).await?;
    Ok(writer.commit().await?)
}
