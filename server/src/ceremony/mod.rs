//! The key ceremony, as admins and other members see it.

mod drive;
pub(crate) mod transcript;

use colo_wire::control::{CeremonyPhase, CeremonyStatus};
use colo_wire::{Reason, Refusal, Signed, encode};
use tokio::sync::watch;

use crate::node::Node;
use crate::store::CeremonyRow;
pub(crate) use drive::drive;
use transcript::Transcript;
pub(crate) use transcript::{Attestation, Charter};
pub use transcript::{TranscriptError, VerifiedTranscript, verify_transcript};

const OTHER_ROSTER: &str =
    "the roster's members or maxLanes have changed since: start a later epoch";

/// Signals between the task that runs ceremonies and the handlers.
#[derive(Default)]
pub(crate) struct Desk {
    started: watch::Sender<()>,
    published: watch::Sender<()>,
}

/// The keys that new queries use.
pub(crate) struct Keys {
    pub(crate) epoch: u32,
    pub(crate) attestation: Attestation,
}

pub(crate) async fn current_keys(node: &Node) -> Result<Option<Keys>, Refusal> {
    let row = node.store.latest_complete_ceremony().await?;
    Ok(row.filter(|row| row.charter.fits(&node.roster)).and_then(|row| {
        Some(Keys { epoch: row.charter.epoch, attestation: row.own_attestation?.statement })
    }))
}

pub(crate) async fn start(node: &Node, epoch: u32) -> Result<(), Refusal> {
    match node.store.latest_ceremony().await?.map(|row| row.charter) {
        _ if epoch == 0 => Err(Refusal::new(Reason::Malformed, "epochs start at 1")),
        Some(latest) if latest.epoch > epoch => {
            Err(node.refuse(Reason::Conflict, format!("is at epoch {} already", latest.epoch)))
        }
        Some(latest) if latest.epoch == epoch && !latest.fits(&node.roster) => {
            Err(node.refuse(Reason::Conflict, format!("began epoch {epoch}, but {OTHER_ROSTER}")))
        }
        Some(latest) if latest.epoch == epoch => Ok(()),
        _ => {
            // Signalled whatever the database says, as a commit that it doubts may have happened.
            let begun = node.store.begin_ceremony(&Charter::new(&node.roster, epoch)).await;
            node.ceremony.started.send_replace(());
            Ok(begun?)
        }
    }
}

pub(crate) async fn status(node: &Node) -> Result<Option<CeremonyStatus>, Refusal> {
    let Some(row) = node.store.latest_ceremony().await? else { return Ok(None) };
    let (epoch, steps) = (row.charter.epoch, row.charter.steps());
    let step = node.store.count_contributions(epoch).await? as u32;
    let failure = row.failure.or((!row.charter.fits(&node.roster)).then(|| OTHER_ROSTER.into()));
    let phase = match (&failure, &row.all_attestations) {
        (Some(_), _) => CeremonyPhase::Failed,
        (None, Some(_)) => CeremonyPhase::Complete,
        (None, None) => CeremonyPhase::Running,
    };
    let waiting_for = (phase == CeremonyPhase::Running && step < steps)
        .then(|| node.name_of(step as usize % node.roster.members().len()).to_owned());
    Ok(Some(CeremonyStatus { epoch, phase, step, steps, waiting_for, failure }))
}

/// A contribution, once this server has made or verified it.
pub(crate) async fn contribution(node: &Node, epoch: u32, step: u32) -> Result<Vec<u8>, Refusal> {
    let look = || async {
        match node.store.contribution(epoch, step).await? {
            None => unless_failed(node.store.ceremony(epoch).await?).map(|()| None),
            found => Ok(found),
        }
    };
    node.long_poll(&node.ceremony.published, look).await
}

/// This member's signature on the keys, once it has verified every contribution.
pub(crate) async fn attestation(node: &Node, epoch: u32) -> Result<Signed<Attestation>, Refusal> {
    let look = || async {
        match node.store.ceremony(epoch).await? {
            Some(CeremonyRow { own_attestation: Some(own), .. }) => Ok(Some(own)),
            row => unless_failed(row).map(|()| None),
        }
    };
    node.long_poll(&node.ceremony.published, look).await
}

fn unless_failed(row: Option<CeremonyRow>) -> Result<(), Refusal> {
    let failure = row.and_then(|row| row.failure);
    failure.map_or(Ok(()), |failure| Err(Refusal::new(Reason::MemberMisbehaved, failure)))
}

pub(crate) async fn transcript(node: &Node, epoch: u32) -> Result<Vec<u8>, Refusal> {
    let Some(CeremonyRow { charter, all_attestations: Some(attestations), .. }) =
        node.store.ceremony(epoch).await?
    else {
        return Err(
            node.refuse(Reason::NotFound, format!("has no finished ceremony for epoch {epoch}"))
        );
    };
    let mut contributions = Vec::new();
    for step in 0..charter.steps() {
        contributions.extend(node.store.contribution(epoch, step).await?);
    }
    Ok(encode(&Transcript { charter, contributions, attestations }))
}
