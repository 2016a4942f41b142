//! Devices that stay awake, and take part in every query.

use std::collections::HashSet;
use std::time::Duration;

use colo_device::{Contact, Device, Error, Invitation, Record};
use colo_protocol::QueryId;
use colo_runtime::Clock;
use futures::StreamExt;
use futures::future::join_all;
use futures::stream::FuturesUnordered;
use tokio::sync::Semaphore;
use tokio::time::{sleep, timeout};

const POLL_PAUSE: Duration = Duration::from_millis(300);
const POLL_TIME: Duration = Duration::from_secs(2);
/// Each has a connection open meanwhile.
const STEPS_AT_ONCE: usize = 256;

/// Has `devices` take part in each query that one of the first `scouts` hears of, for ever.
///
/// For a query, `data` gives each device's record and contacts by its place, or nothing to sit it out.
pub async fn watch<Inputs: Fn(usize) -> (Record, Vec<Contact>)>(
    devices: &[Device],
    scouts: usize,
    clock: &Clock,
    data: impl Fn(&Invitation) -> Option<Inputs>,
) {
    let (mut seen, mut running) = (HashSet::new(), FuturesUnordered::new());
    loop {
        let look = async {
            sleep(POLL_PAUSE).await;
            let asked =
                devices.iter().take(scouts).map(|scout| timeout(POLL_TIME, news(scout, &seen)));
            Vec::from_iter(join_all(asked).await.into_iter().flatten().flatten().flatten())
        };
        let keep_running = async {
            while running.next().await.is_some() {}
            std::future::pending().await
        };
        for invitation in tokio::select! { found = look => found, never = keep_running => never } {
            if seen.insert(invitation.id())
                && let Some(inputs) = data(&invitation)
            {
                running.push(take_part(devices, clock, invitation, inputs));
            }
        }
    }
}

async fn news(scout: &Device, seen: &HashSet<QueryId>) -> Result<Vec<Invitation>, Error> {
    let mut found = Vec::new();
    let listed =
        scout.open_queries().await.inspect_err(|error| tracing::debug!(%error, "no list"))?;
    for id in listed.into_iter().filter(|id| !seen.contains(id)) {
        let invitation = scout.invitation(id).await;
        found
            .push(invitation.inspect_err(|error| tracing::warn!(query = %id, %error, "declined"))?);
    }
    Ok(found)
}

async fn take_part(
    devices: &[Device],
    clock: &Clock,
    scouted: Invitation,
    inputs: impl Fn(usize) -> (Record, Vec<Contact>),
) {
    let (id, turns) = (scouted.id(), Semaphore::new(STEPS_AT_ONCE));
    tracing::info!(query = %id, name = scouted.name(), opens = %scouted.opens(), "taking part");
    let play = async |(place, device): (usize, &Device)| {
        let turn = turns.acquire().await;
        let (invitation, (record, contacts)) =
            (invited(device, &scouted, clock).await?, inputs(place));
        let mut next = Some(device.join(invitation, record, contacts).await?);
        drop(turn);
        while let Some(participation) = next {
            clock.sleep_until(participation.due()).await;
            let _turn = turns.acquire().await;
            next = participation.step().await?;
        }
        Ok::<_, Error>(())
    };
    let outcomes = join_all(devices.iter().enumerate().map(play)).await;
    let errors: Vec<_> = outcomes.iter().filter_map(|outcome| outcome.as_ref().err()).collect();
    let (uploaded, first_error) =
        (outcomes.len() - errors.len(), errors.first().map(ToString::to_string));
    tracing::info!(query = %id, uploaded, dropped = errors.len(), first_error, "query over");
}

/// Each device checks the query for itself. Its gateway may hear of it a moment after the scout's.
async fn invited(
    device: &Device,
    scouted: &Invitation,
    clock: &Clock,
) -> Result<Invitation, Error> {
    loop {
        match device.invitation(scouted.id()).await {
            Err(Error::Gateway(_)) if clock.now() < scouted.join_by() => sleep(POLL_PAUSE).await,
            outcome => return outcome,
        }
    }
}
