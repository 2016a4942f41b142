//! Reading and changing a query's row.

use std::sync::Arc;

use borsh::BorshDeserialize;
use colo_protocol::{Planned, QueryId, Reason, Refusal, Run};
use colo_runtime::Compute;

use super::live::Live;
use crate::membership::Membership;
use crate::store::{Overview, QueryRow, RunRecord, Store, Writer};
use crate::tasks::Tasks;

/// The stored queries. An unknown or a failed one is a refusal.
pub(crate) struct Records {
    pub(crate) me: Membership,
    pub(crate) compute: Compute,
    pub(crate) store: Arc<Store>,
    pub(crate) tasks: Tasks,
}

impl Records {
    pub(super) fn unknown(&self) -> Refusal {
        self.me.refuse(Reason::NotFound, "knows no such query")
    }

    pub(crate) async fn load(&self, id: QueryId) -> Result<QueryRow, Refusal> {
        if let Some(row) = self.store.query(id).await? {
            return Ok(row);
        }
        // It may have ended under another version of the protocol.
        Err(self.overview(id).await?.failure.unwrap_or_else(|| self.finished()))
    }

    pub(crate) async fn overview(&self, id: QueryId) -> Result<Overview, Refusal> {
        self.store.overview(id).await?.ok_or_else(|| self.unknown())
    }

    pub(crate) fn finished(&self) -> Refusal {
        self.me.refuse(Reason::TooLate, "has finished this query")
    }

    /// A query's row, or else the reason why it failed.
    pub(super) async fn load_unfailed(&self, id: QueryId) -> Result<QueryRow, Refusal> {
        let row = self.load(id).await?;
        row.failure.clone().map_or(Ok(row), Err)
    }

    /// [`Store::transact`], with the row of a query that has not failed.
    pub(super) async fn edit<'s, T, F: Future<Output = Result<T, Refusal>>>(
        &'s self,
        id: QueryId,
        work: impl Fn(Writer<'s>, QueryRow) -> F,
    ) -> Result<T, Refusal> {
        let work = &work;
        let with_row = |mut writer: Writer<'s>| async move {
            match writer.query(id).await?.ok_or_else(|| self.unknown())? {
                QueryRow { failure: Some(failure), .. } => Err(failure),
                row => work(writer, row).await,
            }
        };
        self.store.transact(with_row).await
    }

    /// [`Self::edit`], for a change to the row alone.
    pub(super) async fn change<T>(
        &self,
        id: QueryId,
        change: impl Fn(&mut QueryRow) -> Result<T, Refusal>,
    ) -> Result<T, Refusal> {
        let change = &change;
        self.edit(id, |writer, mut row| async move {
            let output = change(&mut row)?;
            save(writer, &row).await.map(|()| output)
        })
        .await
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

/// Ends a transaction of [`Records::edit`].
pub(super) async fn save(mut writer: Writer<'_>, row: &QueryRow) -> Result<(), Refusal> {
    writer.save_query(row).await?;
    Ok(writer.commit().await?)
}
