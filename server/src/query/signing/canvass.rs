//! How a query's coordinator picks its members and its start time, and gathers their signatures.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use colo_net::http::Request;
use colo_primitives::limits::MAX_PROTECTED_CONTACTS;
use colo_protocol::messages::{Announcement, Bookings, CoordinatorOffer, Position, Terms};
use colo_protocol::status::Standing;
use colo_protocol::{Digest, Planned, Reason, Refusal, Timestamp, routes};
use futures::future::join_all;
use tokio::time::{Instant, sleep, timeout};

use super::calendar::{self, LONGEST_WAIT, first_opening};
use super::certify::{Certifier, signing_deadline};
use crate::query::live::Live;
use crate::services::Services;
use crate::store::QueryRow;

const OFFER_TIME: Duration = Duration::from_secs(10);
const FIRST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);
/// Time for the signatures to come in before the first round opens.
const LEAD: Duration = Duration::from_secs(1);

/// A member's reply to an offer, if it gave one.
type Reply = Result<Option<Position>, Refusal>;

/// Gathers signatures for this member's analysts.
pub(crate) struct Canvasser {
    pub(crate) services: Arc<Services>,
    pub(crate) certifier: Arc<Certifier>,
    /// Held while a start time is chosen, so that two queries do not take the same gap.
    pub(crate) scheduling: tokio::sync::Mutex<()>,
}

/// What a coordinator keeps in mind from one offer of a query to the next.
#[derive(Default)]
struct Canvass {
    /// When it stops waiting for more than a quorum.
    patience_ends: Option<Instant>,
    /// Of the members that were willing, and then refused a draft.
    refusals: BTreeMap<usize, Refusal>,
}

/// The members that would sign.
struct Willing {
    members: Vec<usize>,
    proving_key: Digest,
    booked: Bookings,
    /// The shortest of their budgets' periods.
    budget_days: Option<u32>,
    /// The most that any of them asks for.
    protected_contacts: u32,
    /// Whether the others have all refused, so that there is nobody to wait for.
    is_final: bool,
}

impl Canvasser {
    pub(crate) async fn gather_signatures(&self, live: &Live) -> Result<(), Refusal> {
        let (mut pause, mut drafted, mut canvass) = (FIRST_PAUSE, false, Canvass::default());
        loop {
            let row = self.services.records.load_unfailed(live.id).await?;
            if row.announcement.is_some() {
                return Ok(());
            } else if self.services.clock.now() >= signing_deadline(&row) {
                return Err(self.certifier.unsigned(live, &row));
            }
            let has_moved_on = match &row.terms {
                None => self.settle_terms(live, &row, &mut canvass).await?,
                Some(terms) => self.collect_signatures(live, &row, terms, &mut canvass).await?,
            };
            if has_moved_on {
                // Not for a draft that follows a withdrawn one, or a refusing member sets the pace.
                pause = if drafted { pause } else { FIRST_PAUSE };
                drafted = true;
            } else {
                sleep(pause).await;
                pause = LONGEST_PAUSE.min(2 * pause);
            }
        }
    }

    /// Returns once enough members would sign the runs of a series.
    pub(crate) async fn gather_approvals(&self, live: &Live) -> Result<(), Refusal> {
        let mut pause = FIRST_PAUSE;
        loop {
            let row = self.services.records.load_unfailed(live.id).await?;
            if self.services.clock.now() >= signing_deadline(&row) {
                return Err(self.certifier.unsigned(live, &row));
            }
            let replies = self.offer(live, &row, &self.everybody()).await?;
            if self.willing(live, &*self.services.records.planned(live).await?, replies)?.is_some()
            {
                return Ok(());
            }
            sleep(pause).await;
            pause = LONGEST_PAUSE.min(2 * pause);
        }
    }

    /// Tells the others how a series stands. One that does not hear it learns it from the next run.
    pub(crate) async fn spread_word(&self, live: &Live, row: &QueryRow) -> Result<(), Refusal> {
        live.standings.lock()[self.services.me.index] = Standing::Signed;
        self.offer(live, row, &Vec::from_iter(self.services.me.others())).await.map(drop)
    }

    fn everybody(&self) -> Vec<usize> {
        (0..self.services.me.roster.members().len()).collect()
    }

    /// Makes the offer of `row` to each of `members`, this one included, and notes their replies.
    async fn offer(
        &self,
        live: &Live,
        row: &QueryRow,
        members: &[usize],
    ) -> Result<Vec<Reply>, Refusal> {
        let state = match row.proposal.statement.series() {
            Some(series) => self.services.records.load_unfailed(series).await?.series_state,
            None => row.series_state.clone(),
        };
        let amendment = state.and_then(|state| state.amendment);
        let standings = live.standings.lock().clone();
        let (proposal, terms) = (row.proposal.clone(), row.terms.clone());
        let offer = CoordinatorOffer { proposal, amendment, terms, standings };
        let request = &Request::post_message(routes::peer::OFFERS, &offer);
        let ask = |member: usize| async move {
            let reply = match member == self.services.me.index {
                true => self.certifier.position(live, row.terms.as_ref()).await.map(Some),
                false => self.ask(member, request).await,
            };
            live.standings.lock()[member] = match &reply {
                Ok(Some(position)) => position.standing(),
                Ok(None) => Standing::Unreachable,
                Err(_) => Standing::Refused,
            };
            reply
        };
        Ok(join_all(members.iter().copied().map(ask)).await)
    }

    async fn ask(&self, member: usize, offer: &Request) -> Reply {
        match timeout(OFFER_TIME, self.services.peers.client(member).message(offer)).await {
            Ok(Ok(position)) => Ok(Some(position)),
            Ok(Err(error)) if !error.is_transient() => {
                Err(self.services.peers.failure_from(member, error))
            }
            _ => Ok(None),
        }
    }

    /// Asks every member once. Drafts terms for the first time at which all who are willing are
    /// free, if they are everybody, or a quorum that has waited for the rest. Says whether it did.
    async fn settle_terms(
        &self,
        live: &Live,
        row: &QueryRow,
        canvass: &mut Canvass,
    ) -> Result<bool, Refusal> {
        let mut replies = self.offer(live, row, &self.everybody()).await?;
        for (member, refusal) in &canvass.refusals {
            (replies[*member], live.standings.lock()[*member]) =
                (Err(refusal.clone()), Standing::Refused);
        }
        let planned = self.services.records.planned(live).await?;
        let Some(willing) = self.willing(live, &planned, replies)? else { return Ok(false) };
        let Willing { members, proving_key, mut booked, budget_days, protected_contacts, is_final } =
            willing;
        let quorum_wait = Duration::from_secs(self.services.config.quorum_wait_seconds.into());
        let patience = quorum_wait.min(signing_deadline(row).since(self.services.clock.now()) / 2);
        if !is_final
            && Instant::now()
                < *canvass.patience_ends.get_or_insert_with(|| Instant::now() + patience)
        {
            return Ok(false);
        }
        let roster = &self.services.me.roster;
        let planned = planned.among(members.len(), protected_contacts, roster)?;
        let Some(gathered) = self.certifier.shares.gather(live, &planned.shape, &members).await?
        else {
            return Ok(false);
        };
        let _turn = self.scheduling.lock().await;
        booked.extend(self.certifier.calendar.booked().await?);
        let opens = self
            .start(&planned, &booked)
            .ok_or_else(|| self.services.me.notice(Reason::Conflict, calendar::FULL, &[]))?;
        let has_quorum = roster.policy_floor().is_some();
        let members = has_quorum.then(|| members.iter().map(|member| *member as u8).collect());
        let terms = planned.terms(opens, proving_key, gathered.keys, roster);
        self.draft(live, Some(Terms { members, budget_days, ..terms })).await?;
        Ok(true)
    }

    /// The first time that is free, if it is soon enough.
    fn start(&self, planned: &Planned, booked: &Bookings) -> Option<Timestamp> {
        let soonest = calendar::soonest(planned, self.services.clock.now() + LEAD);
        let opens = first_opening(&planned.schedule(soonest), booked);
        let is_in_time = planned.due.is_none_or(|due| opens < due.opening.closes);
        (is_in_time && opens <= soonest + LONGEST_WAIT).then_some(opens)
    }

    /// Nothing, unless this member and a quorum are willing. It fails once they cannot be.
    fn willing(
        &self,
        live: &Live,
        planned: &Planned,
        replies: Vec<Reply>,
    ) -> Result<Option<Willing>, Refusal> {
        let own_key = match replies[self.services.me.index].clone()? {
            Some(Position::Willing { proving_key, .. }) => Some(proving_key),
            _ => None,
        };
        let (mut members, mut all_booked, mut refusals) =
            (Vec::new(), Bookings::default(), Vec::new());
        let (mut periods, mut most_protected) = (Vec::new(), 0);
        for (member, reply) in replies.into_iter().enumerate() {
            match reply {
                Ok(Some(Position::Willing {
                    proving_key,
                    booked,
                    budget_days,
                    protected_contacts,
                })) if Some(proving_key) == own_key => {
                    if !(1..=MAX_PROTECTED_CONTACTS).contains(&protected_contacts) {
                        let detail = format!("asks for protectedContacts of {protected_contacts}");
                        refusals.push((
                            member,
                            self.services.me.blame(member, Reason::MemberMisbehaved, detail),
                        ));
                    } else if self.start(planned, &booked).is_some() {
                        members.push(member);
                        all_booked.extend(booked);
                        periods.extend(budget_days);
                        most_protected = most_protected.max(protected_contacts);
                    } else {
                        refusals.push((
                            member,
                            self.services.me.blame(member, Reason::Conflict, calendar::FULL),
                        ));
                    }
                }
                Ok(Some(Position::Willing { .. })) if own_key.is_some() => {
                    live.standings.lock()[member] = Standing::AwaitingKeys;
                }
                Ok(_) => {}
                Err(refusal) => refusals.push((member, refusal)),
            }
        }
        if let Some((_, own)) =
            refusals.iter().find(|(member, _)| *member == self.services.me.index)
        {
            return Err(own.clone());
        } else if refusals.len() > self.services.me.roster.dispensable() {
            return Err(self.veto(refusals));
        }
        let is_final = members.len() + refusals.len() == self.services.me.roster.members().len();
        let proving_key = own_key.filter(|_| members.len() >= self.services.me.roster.quorum());
        Ok(proving_key.map(|proving_key| Willing {
            members,
            proving_key,
            booked: all_booked,
            budget_days: periods.into_iter().min(),
            protected_contacts: most_protected,
            is_final,
        }))
    }

    /// The failure of a query that too many members refuse: the first one's, with the others' names.
    fn veto(&self, mut refusals: Vec<(usize, Refusal)>) -> Refusal {
        let first = refusals.remove(0).1;
        if self.services.me.roster.dispensable() == 0 {
            return first;
        }
        let others = self
            .services
            .me
            .names_of(&Vec::from_iter(refusals.into_iter().map(|(member, _)| member)));
        let detail =
            format!("{}; {others} refused too{}", first.detail, self.services.me.quorum_clause());
        Refusal::new(first.reason, detail).blaming(first.member.as_deref())
    }

    /// Offers drafted terms to each of their members once. Says whether all have signed.
    async fn collect_signatures(
        &self,
        live: &Live,
        row: &QueryRow,
        terms: &Terms,
        canvass: &mut Canvass,
    ) -> Result<bool, Refusal> {
        let members =
            (0..self.services.me.roster.members().len()).filter(|member| terms.includes(*member));
        let members = Vec::from_iter(members);
        if row.endorsement.is_none() && !self.claim_time(live, row, members[0], canvass).await? {
            return Ok(false);
        }
        let replies =
            self.offer(live, row, &members).await?.into_iter().collect::<Result<Vec<_>, _>>()?;
        let endorsements = replies.into_iter().map(|position| match position {
            Some(Position::Signed(endorsement)) => Some(endorsement),
            _ => None,
        });
        let Some(endorsements) = endorsements.collect() else { return Ok(false) };
        let (proposal, terms) = (row.proposal.statement.clone(), terms.clone());
        self.certifier.accept_announcement(Announcement { proposal, terms, endorsements }).await?;
        Ok(true)
    }

    /// Offers drafted terms to their first member alone, and says whether it signed. Coordinators
    /// that picked the same time meet there, while the loser can still withdraw and pick another.
    async fn claim_time(
        &self,
        live: &Live,
        row: &QueryRow,
        first: usize,
        canvass: &mut Canvass,
    ) -> Result<bool, Refusal> {
        match self.offer(live, row, &[first]).await?.remove(0) {
            Ok(Some(Position::Signed(_))) => Ok(true),
            Err(Refusal { reason: Reason::Conflict, .. }) => {
                self.draft(live, None).await.map(|()| false)
            }
            // The next draft can do without it, even if it has signed this one unheard.
            reply
                if first != self.services.me.index && self.services.me.roster.dispensable() > 0 =>
            {
                canvass.refusals.extend(reply.err().map(|refusal| (first, refusal)));
                self.draft(live, None).await.map(|()| false)
            }
            reply => reply.map(|_| false),
        }
    }

    /// Records terms before anybody hears of them, or withdraws them.
    async fn draft(&self, live: &Live, terms: Option<Terms>) -> Result<(), Refusal> {
        let draft = |row: &mut QueryRow| {
            if row.endorsement.is_none() {
                row.terms.clone_from(&terms);
            }
            Ok(())
        };
        self.services.records.change(live.id, draft).await
    }
}
