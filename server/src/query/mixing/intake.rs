//! Devices' messages, as a gateway hands them over. The gateway's checks are all made again.

use std::collections::BTreeMap;
use std::sync::Arc;

use colo_protocol::messages::{DeviceMessage, Step, Verdict};
use colo_protocol::{QueryId, Reason, Refusal};
use rayon::prelude::*;

use super::deposit::deposit;
use crate::query::lifecycle::Lifecycle;
use crate::services::Services;
use crate::store::QueryRow;

/// What the device is told.
type Taken = Result<Vec<u8>, Refusal>;

/// This member as its devices' entry.
pub(crate) struct Intake {
    pub(crate) services: Arc<Services>,
    pub(crate) lifecycle: Arc<Lifecycle>,
}

impl Intake {
    /// A verdict for each message, in order. An accepted message is on disk.
    pub(crate) async fn take_batch(&self, messages: Vec<DeviceMessage>) -> Vec<Verdict> {
        let mut by_query = BTreeMap::<QueryId, (Vec<usize>, Vec<DeviceMessage>)>::new();
        for (place, message) in messages.into_iter().enumerate() {
            let (places, messages) = by_query.entry(message.query).or_default();
            places.push(place);
            messages.push(message);
        }
        let mut outcomes = BTreeMap::new();
        for (id, (places, messages)) in by_query {
            let taken = self.take(id, messages).await;
            let taken = taken.unwrap_or_else(|refusal| vec![Err(refusal); places.len()]);
            outcomes.extend(places.into_iter().zip(taken));
        }
        let verdict = |outcome: Taken| match outcome {
            Ok(reply) => Verdict::Accepted(reply),
            Err(refusal) => {
                self.services.metrics.refusals.count(refusal.reason);
                Verdict::Refused(refusal.to_json())
            }
        };
        outcomes.into_values().map(verdict).collect()
    }

    async fn take(&self, id: QueryId, messages: Vec<DeviceMessage>) -> Result<Vec<Taken>, Refusal> {
        let live = self.lifecycle.find_live(id).await?;
        let live = live.ok_or_else(|| self.services.records.finished())?;
        let run = self.services.records.run(&live).await?;
        let checked_run = run.clone();
        let check_all = move || {
            let check_one =
                |message: DeviceMessage| message.check_with_body(&checked_run).map(|()| message);
            messages.into_par_iter().map(check_one).collect::<Vec<_>>()
        };
        let checked = self.services.compute.run(check_all).await;

        let mut outcomes: Vec<Taken> = Vec::new();
        let mut to_store = Vec::new();
        let row = self.services.records.load_unfailed(id).await?;
        for message in checked {
            outcomes.push(match message {
                Ok(message @ DeviceMessage { step: Step::Replies(round), .. }) => {
                    self.replies(&row, round, &message).await
                }
                Ok(message) => {
                    to_store.push((outcomes.len(), message));
                    Ok(Vec::new())
                }
                Err(refusal) => Err(refusal),
            });
        }
        if !to_store.is_empty() {
            let refused =
                deposit(&self.services, &live, &run, &to_store).await.map_err(|failure| {
                    let failure = self.services.me.own(failure);
                    if failure.reason == Reason::DiskFull {
                        // These devices may have nowhere else to go, and there is no room to note them.
                        live.doom(failure.clone());
                    }
                    failure
                });
            for (place, refusal) in refused? {
                outcomes[place] = Err(refusal);
            }
        }
        Ok(outcomes)
    }

    async fn replies(&self, row: &QueryRow, round: u8, message: &DeviceMessage) -> Taken {
        if row.rounds_mixed <= round {
            return Err(self.services.me.refuse(Reason::NotReady, "is still mixing this round"));
        }
        let replies = self.services.store.replies(row.id, round, message.device()).await?;
        replies.ok_or_else(|| {
            self.services.me.refuse(Reason::NotFound, "holds no replies for this device")
        })
    }
}
