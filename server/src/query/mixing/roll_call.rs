//! Makes sure that a run's members are all there before any device sends.
//!
//! A member may have been stopped since it signed. The others wait for it through the first part of
//! the first window. If it stays away they call the run off, which costs no edge a lossy round.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use colo_net::http::Request;
use colo_protocol::{Reason, Refusal, Run, Timestamp, routes};
use futures::future::try_join_all;
use tokio::time::{sleep, timeout};
use tracing::instrument;

use crate::peers::Peers;
use crate::query::live::Live;

const PAUSE: Duration = Duration::from_millis(250);
const LONGEST_CALL: Duration = Duration::from_secs(5);

/// Returns once every other member of an open run has answered, or devices may have sent.
#[instrument(name = "roll_call", skip_all)]
pub(crate) async fn call_roll(peers: &Arc<Peers>, live: &Live, run: &Run) -> Result<(), Refusal> {
    let (Peers { me, clock, .. }, last_call) = (&**peers, run.schedule.last_call());
    let is_in_run =
        |member: &usize| run.roster.index_of(&me.roster.members()[*member].identity_key).is_some();
    let mut missing = Vec::from_iter(me.others().filter(is_in_run));
    let request = &Request::get(routes::peer::failure(run.query_id));
    let patience = LONGEST_CALL.min(last_call.closes.since(last_call.opens) / 4);
    // A member that refuses is there, and its own task says what is wrong.
    let is_away = |member: usize| async move {
        match timeout(patience, peers.client(member).send(request)).await {
            // The others may have called the run off while this member was away.
            Ok(Ok(reply)) => Refusal::from_json(&reply)
                .map_or(Ok(None), |failure| Err(me.reported_by(member, failure))),
            Ok(Err(error)) if !error.is_transient() => Ok(None),
            _ => Ok(Some(member)),
        }
    };
    while !missing.is_empty() && clock.now() < last_call.closes {
        let is_last = clock.now() >= last_call.opens;
        missing =
            try_join_all(missing.into_iter().map(is_away)).await?.into_iter().flatten().collect();
        if !missing.is_empty() {
            if is_last && clock.now() < last_call.closes {
                let detail = format!(
                    "called the run off before any device sent, as {} did not answer",
                    me.names_of(&missing)
                );
                return Err(me.notice(Reason::MemberUnresponsive, detail, &missing));
            }
            sleep(PAUSE.min(patience / 2)).await;
        }
    }
    live.roll_is_called.store(true, Relaxed);
    Ok(())
}

/// Whether the run may yet be called off for a missing member, so that devices should keep their onions.
pub(crate) fn is_calling_roll(live: &Live, run: &Run, now: Timestamp) -> bool {
    !live.roll_is_called.load(Relaxed) && now < run.schedule.last_call().closes
}
