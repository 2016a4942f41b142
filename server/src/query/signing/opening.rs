//! How a run opens. Devices join it only with a [`GoAhead`] from every member.
//!
//! A member may have been stopped since it signed, so the members first call the roll. If one stays
//! away, nobody gives a go-ahead, and the run costs neither the edges nor its analyst anything.

use std::sync::Arc;
use std::time::Duration;

use colo_net::http::Request;
use colo_protocol::messages::GoAhead;
use colo_protocol::{Reason, Refusal, Run, Signature, routes};
use futures::future::try_join_all;
use tracing::instrument;

use super::certify::Certifier;
use crate::query::series::rules::check_not_suspended;
use crate::query::stage::Stage;
use crate::services::Services;
use crate::store::QueryRow;

/// For a server that starts after the last call, and has yet to reach anybody.
const OVERTIME: Duration = Duration::from_secs(5);

pub(crate) struct Opener {
    pub(crate) services: Arc<Services>,
    pub(crate) certifier: Arc<Certifier>,
}

impl Opener {
    /// Returns once devices can join.
    pub(crate) async fn open(&self, row: &QueryRow, run: &Run) -> Result<(), Refusal> {
        if row.go_ahead.is_some() {
            return Ok(());
        } else if !row.gave_go_ahead {
            self.check_policy(row, run)?;
            self.await_time(row, run).await?;
            self.call_roll(run).await?;
            self.check_still_allowed(row).await?;
            let give = |row: &mut QueryRow| {
                row.gave_go_ahead = true;
                Ok(())
            };
            self.services.records.change(row.id, give).await?;
        }
        let go_ahead = self.gather(run).await?;
        let keep = |row: &mut QueryRow| {
            row.go_ahead = Some(go_ahead.clone());
            Ok(())
        };
        self.services.records.change(row.id, keep).await
    }

    /// The server may have been restarted with a stricter policy since it signed.
    fn check_policy(&self, row: &QueryRow, run: &Run) -> Result<(), Refusal> {
        let Services { me, rules, .. } = &*self.services;
        if me.roster.analyst(&row.proposal.statement.analyst).is_none() {
            return Err(me.refuse(Reason::UnknownAnalyst, "no longer lists the analyst"));
        } else if run.planned.rho().is_none() {
            rules.check_exact()?;
        }
        rules.check_query(&run.planned)
    }

    /// Fails as soon as the run could no longer open, which frees its time and its budget.
    async fn await_time(&self, row: &QueryRow, run: &Run) -> Result<(), Refusal> {
        let mut changes = self.services.store.query_changes.subscribe();
        let watch = async {
            loop {
                self.check_still_allowed(row).await?;
                drop(changes.changed().await);
            }
        };
        self.services.clock.before(run.schedule.opens, watch).await.unwrap_or(Ok(()))
    }

    async fn check_still_allowed(&self, row: &QueryRow) -> Result<(), Refusal> {
        if !self.certifier.is_approved(row).await? {
            let detail = "took its approval back before the run opened";
            return Err(self.services.me.refuse(Reason::NotCertified, detail));
        }
        if let Some(series) = row.proposal.statement.series() {
            let series = self.services.records.load_unfailed(series).await?;
            check_not_suspended(&self.services.me, &series)?;
        }
        self.certifier.check_analyst(row).await
    }

    #[instrument(name = "roll_call", skip_all)]
    async fn call_roll(&self, run: &Run) -> Result<(), Refusal> {
        let (stage, request) =
            (&self.stage(run), &Request::get(routes::peer::failure(run.query_id)));
        // The others may have called the run off while this member was away.
        let call = |member: usize| async move {
            let said = Refusal::from_json(&stage.call(member, request).await?);
            said.map_or(Ok(()), |failure| Err(stage.me.reported_by(member, failure)))
        };
        let all = try_join_all(stage.me.others().map(call));
        stage.bound("at the roll call, before any device joined", all).await.map(drop)
    }

    async fn gather(&self, run: &Run) -> Result<GoAhead, Refusal> {
        let (stage, request) =
            (&self.stage(run), &Request::get(routes::peer::go_ahead(run.query_id)));
        let fetch = |member: usize| async move {
            let signature = stage.ask(member, request).await?;
            match GoAhead::is_signed_by(&run.roster.members()[member].identity_key, run, &signature)
            {
                true => Ok(signature),
                false => {
                    Err(stage.me.blame(member, Reason::MemberMisbehaved, "forged its go-ahead"))
                }
            }
        };
        let others = try_join_all(stage.me.others().map(fetch));
        let mut signatures = stage.bound("for the go-ahead", others).await?;
        signatures.insert(stage.me.index, GoAhead::sign(&stage.me.identity, run));
        Ok(GoAhead { signatures })
    }

    fn stage(&self, run: &Run) -> Stage<'_> {
        Stage::until(&self.services.peers, run, run.schedule.last_call()).with_overtime(OVERTIME)
    }

    /// This member's signature, once it is on record that it gives one.
    pub(crate) async fn own_go_ahead(&self, run: &Run) -> Result<Signature, Refusal> {
        self.services.records.poll(run.query_id, |row| row.gave_go_ahead.then_some(())).await?;
        Ok(GoAhead::sign(&self.services.me.identity, run))
    }
}
