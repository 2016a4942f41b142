//! A query as analysts and admins see it.

use std::sync::Arc;
use std::time::Duration;

use colo_net::Clock;
use colo_protocol::status::{MemberStanding, QueryStatus, RoundProgress, Standing};
use colo_protocol::{Reason, Refusal, Run};

use super::live::LiveQueries;
use crate::lock::lock;
use crate::membership::Membership;
use crate::store::{QueryRow, Store};

const TIME_TO_START_CHECKERS: Duration = Duration::from_secs(120);
/// A server that is restarted any earlier is waited for, or else the run is called off unharmed.
const TIME_TO_HOLD_OFF_A_DRAIN: Duration = Duration::from_secs(10);

/// Says where queries stand.
#[derive(Clone)]
pub(crate) struct Reporter {
    pub(super) me: Membership,
    pub(super) clock: Clock,
    pub(super) store: Arc<Store>,
    pub(super) live: Arc<LiveQueries>,
}

impl Reporter {
    pub(crate) fn status(&self, row: &QueryRow) -> Result<QueryStatus, Refusal> {
        let proposal = &row.proposal.statement;
        let live = lock(&self.live).get(&row.id).cloned();
        let standing = |member: usize| match (&row.announcement, &live) {
            (Some(announced), _) if announced.terms.includes(member) => Some(Standing::Signed),
            (Some(_), _) => Some(Standing::LeftOut),
            (None, Some(live)) => lock(&live.standings)[member],
            (None, None) => Some(self.final_standing(row, member)),
        };
        let members = (0..self.me.roster.members().len()).map(|member| (member, standing(member)));
        let members = members
            .map(|(member, standing)| MemberStanding {
                name: self.me.name_of(member).into(),
                standing: standing.unwrap_or(Standing::Unreachable),
                pending: standing.is_none(),
            })
            .collect();
        let roster =
            row.terms.as_ref().and_then(|terms| Run::roster(proposal, terms, &self.me.roster).ok());
        let coordinator =
            self.me.roster.index_of(&proposal.coordinator).map(|member| self.me.name_of(member));
        Ok(QueryStatus {
            id: row.id,
            name: proposal.name.clone(),
            analyst: self
                .me
                .roster
                .analyst(&proposal.analyst)
                .map_or(proposal.analyst.to_string(), Into::into),
            coordinator: coordinator.map_or(proposal.coordinator.to_string(), Into::into),
            digest: row.digest,
            spec: serde_json::from_str(&proposal.spec)
                .map_err(|error| Refusal::new(Reason::Internal, error))?,
            received: row.received,
            phase: row.phase(self.clock.now()),
            members,
            schedule: row.schedule(),
            progress: RoundProgress {
                rounds_mixed: row.rounds_mixed,
                hop: live.as_ref().map_or(0, |live| live.hop(row.rounds_mixed) as u32),
                hops: 2 * roster.as_ref().unwrap_or(&self.me.roster).layers() as u32,
            },
            devices: row.manifest.map(|manifest| manifest.devices),
            turnout: row.turnout,
            failure: row.failure.clone(),
            retryable: is_retryable(row, &self.me),
        })
    }

    /// For a query that failed unsigned, only the member that refused it is on record.
    fn final_standing(&self, row: &QueryRow, member: usize) -> Standing {
        use Reason::{
            BudgetExhausted, ExactNotAllowed, InvalidQuery, TooManyFailedRuns, UnknownAnalyst,
            VerifiedRequired,
        };
        let refused = row.failure.as_ref().is_some_and(|failure| {
            // Format 1 has the name only at the start of the detail.
            let name = failure.member.as_deref().or(failure.detail.split(' ').next());
            matches!(
                failure.reason,
                BudgetExhausted
                    | ExactNotAllowed
                    | InvalidQuery
                    | TooManyFailedRuns
                    | UnknownAnalyst
                    | VerifiedRequired
            ) && name == Some(self.me.name_of(member))
        });
        match member == self.me.index && row.endorsement.is_some() {
            _ if refused => Standing::Refused,
            _ if member == self.me.index
                && row
                    .failure
                    .as_ref()
                    .is_some_and(|failure| failure.reason == Reason::LeftOut) =>
            {
                Standing::LeftOut
            }
            true => Standing::Signed,
            false => Standing::Unreachable,
        }
    }

    pub(crate) async fn is_busy(&self) -> Result<bool, Refusal> {
        let soon = self.clock.now() + TIME_TO_HOLD_OFF_A_DRAIN;
        let rows = self.store.open_queries().await?;
        Ok(rows.iter().filter_map(QueryRow::schedule).any(|schedule| schedule.opens <= soon))
    }

    pub(crate) async fn is_checking(&self) -> Result<bool, Refusal> {
        let soon = self.clock.now() + TIME_TO_START_CHECKERS;
        let rows = self.store.open_queries().await?;
        let unsummed = rows.into_iter().filter(|row| row.manifest.is_none());
        let mut terms = unsummed.filter_map(|row| Some(row.announcement?.terms));
        Ok(terms.any(|terms| terms.verified.is_some() && terms.schedule.upload().opens <= soon))
    }

    /// How many queries wait for this member's admin.
    pub(crate) fn awaiting_approval(&self) -> usize {
        (lock(&self.live).values())
            .filter(|live| lock(&live.standings)[self.me.index] == Some(Standing::AwaitingApproval))
            .count()
    }
}

/// No member answers before it has seen every manifest, so none has while this one has none.
fn is_retryable(row: &QueryRow, me: &Membership) -> bool {
    use Reason::{Conflict, Interrupted, MemberUnresponsive, RoundHalted, TooLate};
    let mishap = |reason| match reason {
        Interrupted | MemberUnresponsive | RoundHalted | TooLate => true,
        // Two coordinators took one time, as they can where a member runs the first release.
        Conflict => row.terms.is_some() && row.announcement.is_none(),
        _ => false,
    };
    // One that was willing and then had no budget left says so in time for the next attempt.
    let is_dispensable = |failure: &Refusal| {
        me.roster.dispensable() > 0
            && row.terms.is_some()
            && row.announcement.is_none()
            && failure.reason != Reason::Cancelled
            && failure.member.as_deref().is_some_and(|member| member != me.name())
    };
    row.manifest.is_none()
        && row
            .failure
            .as_ref()
            .is_some_and(|failure| mishap(failure.reason) || is_dispensable(failure))
}
