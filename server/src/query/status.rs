//! A query as analysts and admins see it.

use std::sync::Arc;
use std::time::Duration;

use colo_protocol::status::{MemberStanding, QueryStatus, RoundProgress, Standing};
use colo_protocol::{Reason, Refusal};

use crate::membership::Membership;
use crate::services::Services;
use crate::store::{Overview, QueryRow};

const TIME_TO_START_CHECKERS: Duration = Duration::from_secs(120);
/// A server that is restarted any earlier is waited for, or else the run is called off unharmed.
const TIME_TO_HOLD_OFF_A_DRAIN: Duration = Duration::from_secs(10);

/// Says where queries stand.
pub(crate) struct Reporter {
    pub(crate) services: Arc<Services>,
}

impl Reporter {
    pub(crate) fn status(&self, query: Overview) -> Result<QueryStatus, Refusal> {
        let Services { me, clock, live, .. } = &*self.services;
        let (roster, live) = (&me.roster, live.lock().get(&query.id).cloned());
        let standing = |member: usize| match &live {
            _ if query.leaves_out(member) => Some(Standing::LeftOut),
            _ if query.is_announced => Some(Standing::Signed),
            Some(live) => live.standings.lock()[member],
            None => Some(final_standing(&query, member, me)),
        };
        let members = (0..roster.members().len()).map(|member| (member, standing(member)));
        let members = members
            .map(|(member, standing)| MemberStanding {
                name: me.name_of(member).into(),
                standing: standing.unwrap_or(Standing::Unreachable),
                pending: standing.is_none(),
            })
            .collect();
        let layers = (query.members.as_ref())
            .and_then(|listed| colo_mixnet::layers_for(listed.len(), roster.max_malicious()).ok());
        let coordinator = roster.index_of(&query.coordinator).map(|member| me.name_of(member));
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
            retryable: is_retryable(&query, me),
            failure: query.failure,
            name: query.name,
        })
    }

    pub(crate) async fn is_busy(&self) -> Result<bool, Refusal> {
        let soon = self.services.clock.now() + TIME_TO_HOLD_OFF_A_DRAIN;
        let rows = self.services.store.open_queries().await?;
        Ok(rows.iter().filter_map(QueryRow::schedule).any(|schedule| schedule.opens <= soon))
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
            .filter(|live| live.standings.lock()[me.index] == Some(Standing::AwaitingApproval))
            .count()
    }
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
fn is_retryable(query: &Overview, me: &Membership) -> bool {
    use Reason::{
        Cancelled, Conflict, Interrupted, MemberUnresponsive, RoundHalted, TooLate, Upgraded,
    };
    let Some(failure) = query.failure.as_ref().filter(|_| query.devices.is_none()) else {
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
