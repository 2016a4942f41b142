//! The key ceremony, as admins and other members see it.

use std::sync::Arc;
use std::time::Duration;

use colo_net::http::Request;
use colo_protocol::status::{CeremonyPhase, CeremonyStatus};
use colo_protocol::transcript::{Attestation, Charter, Transcript};
use colo_protocol::{Reason, Refusal, Signed, encode, routes};
use futures::future::join_all;
use tokio::sync::watch;
use tokio::time::timeout;

use crate::services::Services;
use crate::store::CeremonyRow;

const ASKING_TIME: Duration = Duration::from_secs(5);
const OTHER_ROSTER: &str =
    "the roster's members or maxLanes have changed since: start a later epoch";

/// The keys that new queries use.
pub(crate) struct CurrentKeys {
    pub(crate) epoch: u32,
    pub(crate) attestation: Attestation,
}

/// The stored ceremonies.
#[derive(Clone)]
pub(crate) struct Ceremonies {
    services: Arc<Services>,
    /// Signals that an admin has started one.
    pub(super) started: watch::Sender<()>,
    /// Signals that this member has something new for the others.
    pub(super) published: watch::Sender<()>,
}

impl Ceremonies {
    pub(crate) fn new(services: Arc<Services>) -> Self {
        Self { services, started: Default::default(), published: Default::default() }
    }

    pub(crate) async fn current_keys(&self) -> Result<Option<CurrentKeys>, Refusal> {
        let row = self.services.store.latest_complete_ceremony().await?;
        Ok(row.filter(|row| row.charter.fits(&self.services.me.roster)).and_then(|row| {
            Some(CurrentKeys {
                epoch: row.charter.epoch,
                attestation: row.own_attestation?.statement,
            })
        }))
    }

    pub(crate) async fn start(&self, epoch: u32) -> Result<(), Refusal> {
        match self.services.store.latest_ceremony().await?.map(|row| row.charter) {
            _ if epoch == 0 => Err(Refusal::new(Reason::Malformed, "epochs start at 1")),
            Some(latest) if latest.epoch > epoch => Err(self
                .services
                .me
                .refuse(Reason::Conflict, format!("is at epoch {} already", latest.epoch))),
            Some(latest) if latest.epoch == epoch && !latest.fits(&self.services.me.roster) => {
                Err(self
                    .services
                    .me
                    .refuse(Reason::Conflict, format!("began epoch {epoch}, but {OTHER_ROSTER}")))
            }
            Some(latest) if latest.epoch == epoch => Ok(()),
            _ => {
                self.check_follows(epoch).await?;
                // Signalled whatever the database says, as a commit that it doubts may have happened.
                let begun = self
                    .services
                    .store
                    .begin_ceremony(&Charter::new(&self.services.me.roster, epoch))
                    .await;
                self.started.send_replace(());
                Ok(begun?)
            }
        }
    }

    /// That of the latest ceremony that was started, or 0.
    pub(crate) async fn last_epoch(&self) -> Result<u32, Refusal> {
        Ok(self.services.store.latest_ceremony().await?.map_or(0, |row| row.charter.epoch))
    }

    /// Epochs never go back, so a slip of the finger could use them all up. A member that is new, or has
    /// missed a ceremony, goes by the others' last epoch.
    async fn check_follows(&self, epoch: u32) -> Result<(), Refusal> {
        let Services { me, peers, .. } = &*self.services;
        let mut last = self.last_epoch().await?;
        if epoch - 1 > last {
            let request = Request::get(routes::peer::EPOCH);
            let ask = |member| timeout(ASKING_TIME, peers.client(member).message::<u32>(&request));
            let theirs = join_all(me.others().map(ask)).await.into_iter().flatten().flatten();
            last = theirs.fold(last, u32::max);
        }
        if epoch - 1 > last {
            let detail = format!("knows of no epoch after {last}, so the next is {}", last + 1);
            return Err(me.refuse(Reason::Conflict, detail));
        }
        Ok(())
    }

    pub(crate) async fn status(&self) -> Result<Option<CeremonyStatus>, Refusal> {
        let Some(row) = self.services.store.latest_ceremony().await? else { return Ok(None) };
        let (epoch, steps) = (row.charter.epoch, row.charter.steps());
        let step = self.services.store.count_contributions(epoch).await? as u32;
        let failure = row
            .failure
            .or((!row.charter.fits(&self.services.me.roster)).then(|| OTHER_ROSTER.into()));
        let phase = match (&failure, &row.all_attestations) {
            (Some(_), _) => CeremonyPhase::Failed,
            (None, Some(_)) => CeremonyPhase::Complete,
            (None, None) => CeremonyPhase::Running,
        };
        let waiting_for = (phase == CeremonyPhase::Running && step < steps).then(|| {
            self.services
                .me
                .name_of(step as usize % self.services.me.roster.members().len())
                .to_owned()
        });
        Ok(Some(CeremonyStatus { epoch, phase, step, steps, waiting_for, failure }))
    }

    /// A contribution, once this server has made or verified it.
    pub(crate) async fn contribution(&self, epoch: u32, step: u32) -> Result<Vec<u8>, Refusal> {
        let look = || async {
            match self.services.store.contribution(epoch, step).await? {
                None => unless_failed(self.services.store.ceremony(epoch).await?).map(|()| None),
                found => Ok(found),
            }
        };
        self.services
            .tasks
            .long_poll(&self.published, look)
            .await?
            .ok_or_else(|| self.services.me.not_yet())
    }

    /// This member's signature on the keys, once it has verified every contribution.
    pub(crate) async fn attestation(&self, epoch: u32) -> Result<Signed<Attestation>, Refusal> {
        let look = || async {
            match self.services.store.ceremony(epoch).await? {
                Some(CeremonyRow { own_attestation: Some(own), .. }) => Ok(Some(own)),
                row => unless_failed(row).map(|()| None),
            }
        };
        self.services
            .tasks
            .long_poll(&self.published, look)
            .await?
            .ok_or_else(|| self.services.me.not_yet())
    }

    pub(crate) async fn transcript(&self, epoch: u32) -> Result<Vec<u8>, Refusal> {
        let Some(CeremonyRow { charter, all_attestations: Some(attestations), .. }) =
            self.services.store.ceremony(epoch).await?
        else {
            return Err(self
                .services
                .me
                .refuse(Reason::NotFound, format!("has no finished ceremony for epoch {epoch}")));
        };
        let mut contributions = Vec::new();
        for step in 0..charter.steps() {
            contributions.extend(self.services.store.contribution(epoch, step).await?);
        }
        Ok(encode(&Transcript { charter, contributions, attestations }))
    }
}

fn unless_failed(row: Option<CeremonyRow>) -> Result<(), Refusal> {
    let failure = row.and_then(|row| row.failure);
    failure.map_or(Ok(()), |failure| Err(Refusal::new(Reason::MemberMisbehaved, failure)))
}
