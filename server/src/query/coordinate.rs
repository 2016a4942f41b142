//! What the analyst's own member does besides its part: it gathers signatures, picks the start
//! time, and gathers answers. It is trusted with nothing, as all of these are signed.

use std::sync::Arc;
use std::time::Duration;

use colo_net::Clock;
use colo_net::http::Request;
use colo_protocol::messages::{Announcement, CoordinatorOffer, Position, SealedAnswer, Terms};
use colo_protocol::status::Standing;
use colo_protocol::{Reason, Refusal, Run, Signed, routes};
use futures::future::{join_all, try_join_all};
use tokio::time::{sleep, timeout};

use super::calendar::{self, Calendar, LONGEST_WAIT, first_gap};
use super::certify::{Certifier, signing_deadline};
use super::end::Closer;
use super::live::Live;
use super::records::{Records, save};
use super::stage::Stage;
use super::verified::ShareExchange;
use crate::lock::lock;
use crate::membership::Membership;
use crate::peers::Peers;
use crate::store::{QueryRow, retry_while_unavailable};

const FIRST_MEMBER: usize = 0;
const OFFER_TIME: Duration = Duration::from_secs(10);
const FIRST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);
/// Time for the signatures to come in before the first round opens.
const LEAD: Duration = Duration::from_secs(1);

/// This member as the coordinator of its analysts' queries.
#[derive(Clone)]
pub(super) struct Coordinator {
    pub(super) me: Membership,
    pub(super) clock: Clock,
    pub(super) records: Records,
    pub(super) peers: Arc<Peers>,
    pub(super) calendar: Calendar,
    pub(super) certifier: Certifier,
    pub(super) closer: Closer,
    pub(super) shares: ShareExchange,
    /// Held while a start time is chosen, so that two queries do not take the same gap.
    pub(super) scheduling: Arc<tokio::sync::Mutex<()>>,
}

impl Coordinator {
    pub(super) async fn gather_signatures(&self, live: &Live) -> Result<(), Refusal> {
        let (mut pause, mut drafted) = (FIRST_PAUSE, false);
        loop {
            let row = retry_while_unavailable(|| self.records.load_unfailed(live.id)).await?;
            if row.announcement.is_some() {
                return Ok(());
            } else if self.clock.now() >= signing_deadline(&row) {
                return Err(self.certifier.unsigned(live, &row));
            }
            if retry_while_unavailable(|| self.canvass(live)).await? {
                // Not for a draft that follows a withdrawn one, or a refusing member sets the pace.
                pause = if drafted { pause } else { FIRST_PAUSE };
                drafted = true;
            } else {
                sleep(pause).await;
                pause = LONGEST_PAUSE.min(2 * pause);
            }
        }
    }

    /// Asks every member once. Says whether the query has moved on.
    async fn canvass(&self, live: &Live) -> Result<bool, Refusal> {
        let QueryRow { proposal, terms, endorsement, .. } =
            self.records.load_unfailed(live.id).await?;
        let offer = CoordinatorOffer { proposal, terms, standings: lock(&live.standings).clone() };
        let request = Request::post_message(routes::peer::OFFERS, &offer);
        if offer.terms.is_some()
            && endorsement.is_none()
            && !self.claim_time(live, &offer, &request).await?
        {
            return Ok(false);
        }
        let mut replies = join_all(self.me.others().map(|member| self.ask(member, &request))).await;
        replies.insert(
            self.me.index,
            self.certifier.position(live, offer.terms.as_ref()).await.map(Some),
        );
        *lock(&live.standings) = replies.iter().map(standing).collect();
        let positions: Option<Vec<Position>> = replies.into_iter().collect::<Result<_, _>>()?;
        let Some(positions) = positions else { return Ok(false) };

        let Some(terms) = offer.terms else { return self.settle_terms(live, positions).await };
        let endorsements = positions.into_iter().map(|position| match position {
            Position::Signed(endorsement) => Some(endorsement),
            _ => None,
        });
        let Some(endorsements) = endorsements.collect() else { return Ok(false) };
        let proposal = offer.proposal.statement;
        self.certifier.accept_announcement(Announcement { proposal, terms, endorsements }).await?;
        Ok(true)
    }

    /// Offers drafted terms to the first member alone, and says whether it signed. Coordinators
    /// that picked the same time meet there, while the loser can still withdraw and pick another.
    async fn claim_time(
        &self,
        live: &Live,
        offer: &CoordinatorOffer,
        request: &Request,
    ) -> Result<bool, Refusal> {
        let reply = match self.me.index {
            FIRST_MEMBER => self.certifier.position(live, offer.terms.as_ref()).await.map(Some),
            _ => self.ask(FIRST_MEMBER, request).await,
        };
        if reply.as_ref().is_err_and(|refusal| refusal.reason == Reason::Conflict) {
            return self.draft(live, None).await.map(|()| false);
        }
        lock(&live.standings)[FIRST_MEMBER] = standing(&reply);
        Ok(matches!(reply?, Some(Position::Signed(_))))
    }

    /// Records terms before anybody hears of them, or withdraws them.
    async fn draft(&self, live: &Live, terms: Option<Terms>) -> Result<(), Refusal> {
        let (writer, mut row) = self.records.edit(live.id).await?;
        if row.endorsement.is_none() {
            row.terms = terms;
        }
        save(writer, &row).await
    }

    async fn ask(&self, member: usize, offer: &Request) -> Result<Option<Position>, Refusal> {
        match timeout(OFFER_TIME, self.peers.client(member).message(offer)).await {
            Ok(Ok(position)) => Ok(Some(position)),
            Ok(Err(error)) if !error.is_transient() => Err(self.peers.failure_from(member, error)),
            _ => Ok(None),
        }
    }

    /// Drafts terms for the first start time at which every member is free, if all are willing.
    async fn settle_terms(&self, live: &Live, positions: Vec<Position>) -> Result<bool, Refusal> {
        let Position::Willing { proving_key, .. } = positions[self.me.index] else {
            return Ok(false);
        };
        let (planned, mut verified) = (self.records.planned(live).await?, None);
        let is_willing = |position: &Position| matches!(position, Position::Willing { .. });
        if planned.dimensions.is_verified && positions.iter().all(is_willing) {
            let Some(gathered) = self.shares.gather(live, &planned).await? else {
                return Ok(false);
            };
            verified = Some(gathered.terms);
        }
        let _turn = self.scheduling.lock().await;
        let soonest = calendar::soonest(&planned, self.clock.now() + LEAD);
        let length = planned.length();
        let mut all_booked = self.calendar.booked().await?;
        for (member, position) in positions.into_iter().enumerate() {
            match position {
                Position::Willing { proving_key: theirs, booked } if theirs == proving_key => {
                    if first_gap(soonest, length, booked.clone()) > soonest + LONGEST_WAIT {
                        return Err(self.me.blame(member, Reason::Conflict, calendar::FULL));
                    }
                    all_booked.extend(booked);
                }
                Position::Willing { .. } => {
                    lock(&live.standings)[member] = Standing::AwaitingKeys;
                    return Ok(false);
                }
                _ => return Ok(false),
            }
        }
        let opens = first_gap(soonest, length, all_booked);
        if opens > soonest + LONGEST_WAIT {
            return Err(self.me.notice(Reason::Conflict, calendar::FULL, &[]));
        }
        self.draft(live, Some(Terms { verified, ..planned.terms(opens, proving_key) }))
            .await
            .map(|()| true)
    }

    pub(super) async fn announce(&self, run: &Run) -> Result<(), Refusal> {
        let row = retry_while_unavailable(|| self.records.load_unfailed(run.query_id)).await?;
        let Some(announcement) = row.announcement else { return Ok(()) };
        let request = Request::post_message(routes::peer::ANNOUNCEMENTS, &announcement);
        let deadline = run.schedule.mix(0).closes;
        try_join_all(self.me.others().map(|m| self.peers.call(m, &request, deadline)))
            .await
            .map(drop)
    }

    pub(super) async fn gather_answers(&self, run: &Run) -> Result<(), Refusal> {
        let (id, stage) =
            (run.query_id, &Stage::until(&self.peers, run.schedule.aggregate().closes));
        let own = retry_while_unavailable(|| self.records.load_unfailed(id)).await?.answer;
        let own = own.ok_or_else(|| self.me.refuse(Reason::Internal, "has lost its own answer"))?;
        let manifest = own.statement.manifest;
        let request = &Request::post_message(routes::peer::answer(id), &manifest);
        let fetch = |member: usize| async move {
            let answer: Signed<SealedAnswer> = stage.ask(member, request).await?;
            let fits = (answer.statement.run, answer.statement.manifest) == (run.id, manifest);
            match fits && answer.is_by(&self.me.roster.members()[member].identity_key) {
                true => Ok(answer),
                false => Err(self.me.blame(
                    member,
                    Reason::MemberMisbehaved,
                    "signed no answer for this run",
                )),
            }
        };
        let others = try_join_all(self.me.others().map(fetch));
        let mut answers = stage.bound("(aggregateSeconds)", others).await?;
        answers.insert(self.me.index, own);
        retry_while_unavailable(|| async {
            let (writer, mut row) = self.records.edit(id).await?;
            row.all_answers = Some(answers.clone());
            self.closer.succeed(writer, row).await
        })
        .await
    }
}

fn standing(reply: &Result<Option<Position>, Refusal>) -> Standing {
    match reply {
        Ok(Some(position)) => position.standing(),
        Ok(None) => Standing::Unreachable,
        Err(_) => Standing::Refused,
    }
}
