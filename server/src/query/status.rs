//! A query as analysts and admins see it.

use std::collections::BTreeSet;
use std::num::NonZeroU32;
use std::sync::Arc;
use std::time::Duration;

use colo_protocol::status::{
    DateStatus, FailedRuns, MemberStanding, QueryStatus, RoundProgress, Standing,
};
use colo_protocol::{PublicKey, Reason, Refusal, Schedule, Timestamp};

use super::live::Live;
use super::series::dates::{dates, summary};
use crate::membership::Membership;
use crate::services::Services;
use crate::store::{Overview, QueryRow};

const TIME_TO_START_CHECKERS: Duration = Duration::from_secs(120);
/// A server that is restarted any earlier is waited for, or else the run is called off unharmed.
const TIME_TO_HOLD_OFF_A_DRAIN: Duration = Duration::from_secs(10);
/// A window that is shorter could pass while a server restarts.
const TIME_TO_RESTART: Duration = Duration::from_secs(300);

/// Says where queries stand.
pub(crate) struct Reporter {
    pub(crate) services: Arc<Services>,
}

impl Reporter {
    /// Each date of a series that has been due.
    pub(crate) async fn dates(&self, query: &Overview) -> Result<Vec<DateStatus>, Refusal> {
        let Some(series) = &query.series else { return Ok(Vec::new()) };
        let attempts = self.services.store.attempts(query.id).await?;
        Ok(dates(series, &attempts, query.ended.unwrap_or(self.services.clock.now())))
    }

    pub(crate) async fn statuses(
        &self,
        queries: Vec<Overview>,
    ) -> Result<Vec<QueryStatus>, Refusal> {
        let mut all = Vec::new();
        for query in queries {
            all.push(self.status(query).await?);
        }
        Ok(all)
    }

    pub(crate) async fn status(&self, query: Overview) -> Result<QueryStatus, Refusal> {
        let dates = self.dates(&query).await?;
        let Services { me, clock, live, .. } = &*self.services;
        let (roster, live) = (&me.roster, live.lock().get(&query.id).cloned());
        let standing = |member: usize| match &live {
            _ if query.leaves_out(member) => Standing::LeftOut,
            _ if query.is_announced || query.series.is_some_and(|series| series.is_certified) => {
                Standing::Signed
            }
            Some(live) => live.standings.lock()[member],
            None => final_standing(&query, member, me),
        };
        let members = (0..roster.members().len()).map(|member| (member, standing(member)));
        let members = members
            .map(|(member, standing)| MemberStanding { name: me.name_of(member).into(), standing })
            .collect();
        let layers = (query.members.as_ref())
            .and_then(|listed| roster.route().layers(listed.len(), roster.max_malicious()).ok());
        let coordinator = roster.index_of(&query.coordinator).map(|member| me.name_of(member));
        let is_overdue =
            query.schedule.is_some_and(|schedule| schedule.aggregate().closes <= clock.now());
        Ok(QueryStatus {
            id: query.id,
            analyst: roster.analyst(&query.analyst).map_or(query.analyst.to_string(), Into::into),
            coordinator: coordinator.map_or(query.coordinator.to_string(), Into::into),
            digest: query.digest,
            spec: serde_json::from_str(&query.spec)
                .map_err(|error| Refusal::new(Reason::Internal, error))?,
            received: query.received,
            phase: query.phase(clock.now()),
            members,
            schedule: query.schedule,
            progress: RoundProgress {
                rounds_mixed: query.rounds_mixed,
                hop: live.as_ref().map_or(0, |live| live.hop(query.rounds_mixed) as u32),
                hops: 2 * layers.unwrap_or(roster.layers()) as u32,
            },
            devices: query.devices,
            turnout: query.turnout,
            waiting_for: live.filter(|_| is_overdue).map_or(Vec::new(), |live| awaited(&live)),
            retryable: is_retryable(&query, me),
            series: query.series.map(|series| summary(&series, &dates, query.ended.is_some())),
            date: query.date,
            failure: query.failure,
            name: query.name,
        })
    }

    /// A page of everybody's queries, or of one analyst's.
    pub(crate) async fn list(
        &self,
        analyst: Option<PublicKey>,
        page: NonZeroU32,
    ) -> Result<Vec<QueryStatus>, Refusal> {
        self.statuses(self.services.store.page_of_queries(analyst, page).await?).await
    }

    pub(crate) async fn failed_runs(&self) -> Result<Vec<FailedRuns>, Refusal> {
        let (Services { me, store, rules, .. }, mut all) = (&*self.services, Vec::new());
        for analyst in me.roster.analysts() {
            let count = store.count_failed_runs(analyst.key).await? as u64;
            all.push(FailedRuns {
                analyst: analyst.name.clone(),
                count,
                limit: rules.most_failed_runs(),
            });
        }
        Ok(all)
    }

    pub(crate) async fn is_busy(&self) -> Result<bool, Refusal> {
        let (now, rows) = (self.services.clock.now(), self.services.store.open_queries().await?);
        let is_exposed = |row: &QueryRow| {
            row.schedule().is_some_and(|run| would_suffer_from_restart(&run, row.rounds_mixed, now))
        };
        Ok(rows.iter().any(is_exposed))
    }

    pub(crate) async fn open_runs(&self) -> Result<usize, Refusal> {
        let open = self.services.store.open_overviews().await?;
        Ok(open.iter().filter(|query| query.gave_go_ahead).count())
    }

    pub(crate) async fn is_checking(&self) -> Result<bool, Refusal> {
        let soon = self.services.clock.now() + TIME_TO_START_CHECKERS;
        let rows = self.services.store.open_queries().await?;
        let unsummed = rows.into_iter().filter(|row| row.tally.is_none());
        let mut announced = unsummed.filter_map(|row| row.announcement);
        Ok(announced.any(|announced| announced.terms.schedule.upload().opens <= soon))
    }

    /// How many queries wait for this member's admin.
    pub(crate) fn awaiting_approval(&self) -> usize {
        let Services { me, live, .. } = &*self.services;
        (live.lock().values())
            .filter(|live| live.standings.lock()[me.index] == Standing::AwaitingApproval)
            .count()
    }
}

fn would_suffer_from_restart(run: &Schedule, rounds_mixed: u8, now: Timestamp) -> bool {
    let windows = [run.first_window(), run.upload(), run.aggregate()];
    if windows.iter().any(|window| window.length() < TIME_TO_RESTART) {
        // Past its deadline a run only waits for other members, which a restart does not disturb.
        return run.opens <= now + TIME_TO_HOLD_OFF_A_DRAIN && now < run.aggregate().closes;
    }
    // A server that comes back must first wrap its noise again.
    let next = run.rounds().nth(rounds_mixed.into()).map(|round| run.mix(round));
    next.is_some_and(|mix| mix.opens <= now + TIME_TO_RESTART.max(mix.length()) && now < mix.closes)
}

fn awaited(live: &Live) -> Vec<String> {
    let (members, run) = (BTreeSet::from_iter(live.awaited.lock().clone()), live.run.get());
    let names = members.into_iter().filter_map(|member| run?.roster.members().get(member));
    names.map(|member| member.name.clone()).collect()
}

/// For a query that failed unsigned, only the member that refused it is on record.
fn final_standing(query: &Overview, member: usize, me: &Membership) -> Standing {
    use Reason::{
        BudgetExhausted, ExactNotAllowed, InvalidQuery, LeftOut, TooManyFailedRuns, UnknownAnalyst,
    };
    let is_named = |failure: &Refusal| {
        failure.member.as_deref().or(failure.detail.split(' ').next()) == Some(me.name_of(member))
    };
    match query.failure.as_ref().map(|failure| (failure.reason, is_named(failure))) {
        Some((
            BudgetExhausted | ExactNotAllowed | InvalidQuery | TooManyFailedRuns | UnknownAnalyst,
            true,
        )) => Standing::Refused,
        Some((LeftOut, _)) if member == me.index => Standing::LeftOut,
        _ if member == me.index && query.is_signed => Standing::Signed,
        _ => Standing::Unreachable,
    }
}

/// No member answers before it has seen every tally, so none has while this one has none.
pub(super) fn is_retryable(query: &Overview, me: &Membership) -> bool {
    use Reason::{
        Cancelled, Conflict, Interrupted, MemberUnresponsive, RoundHalted, TooLate, Upgraded,
    };
    let Some(failure) =
        query.failure.as_ref().filter(|_| query.devices.is_none() && query.series.is_none())
    else {
        return false;
    };
    let failed_at_signing = query.schedule.is_some() && !query.is_announced;
    match failure.reason {
        Interrupted | MemberUnresponsive | RoundHalted | TooLate | Upgraded => true,
        // Two coordinators took one time, and their runs' first members differ.
        Conflict => failed_at_signing,
        Cancelled => false,
        // One that was willing and then had no budget left says so in time for the next attempt.
        _ => {
            failed_at_signing
                && me.roster.dispensable() > 0
                && failure.member.as_deref().is_some_and(|member| member != me.name())
        }
    }
}
