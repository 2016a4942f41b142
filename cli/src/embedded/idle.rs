//! Devices with no contacts, for trying an installation under load.
//!
//! They make the same requests as a real device, of the same sizes and at the same times, with real
//! onions and a real upload. They save what no server sees: a state on disk, checking the query
//! once each, and opening replies that hold nothing.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use anyhow::ensure;
use colo_edge::AnyContext;
use colo_mixnet::Exchange;
use colo_net::http::{Client, ClientError, Gateways, Request};
use colo_net::{Clock, Compute};
use colo_protocol::messages::{Announcement, DeviceMessage, Enrolment, Step};
use colo_protocol::routes::device as routes;
use colo_protocol::{QueryId, Roster, Run, SecretKey, Signed, Timestamp, encode};
use futures::{StreamExt, stream};
use rayon::prelude::*;
use tokio::sync::Semaphore;
use tokio_util::task::AbortOnDropHandle;

use super::fleet::ENROLMENT_TIME;
use super::{load_context, proving_key, signed_run};

/// Messages are made ahead of their time, up to this many bytes of them.
const BYTES_AHEAD: usize = 2 << 30;
const REQUESTS_AT_ONCE: usize = 256;
const POLL_PAUSE: Duration = Duration::from_millis(300);
/// In place of a gateway, for a device that has dropped out.
const DROPPED: usize = usize::MAX;

/// Enrolled devices that have met nobody.
pub struct IdleFleet {
    devices: Vec<(SecretKey, Signed<Enrolment>)>,
    roster: Arc<Roster>,
    gateways: Gateways,
    clock: Clock,
}

/// The fleet in one run.
struct IdleRun {
    fleet: Arc<IdleFleet>,
    run: Run,
    context: AnyContext,
    /// Where each device starts its search for a gateway.
    homes: Vec<AtomicUsize>,
    /// Few, so that other work in this process never queues behind thousands of messages.
    computing: Semaphore,
    requesting: Semaphore,
}

impl IdleFleet {
    /// Enrols `count` new devices, and spreads them over `gateways`, of which there must be one.
    pub fn enrol(
        count: usize,
        roster: &Arc<Roster>,
        authority: &SecretKey,
        gateways: &[String],
        clock: Clock,
    ) -> Arc<Self> {
        let enrol = |_| {
            let key = SecretKey::generate();
            let enrolment = Enrolment::issue(authority, key.public(), clock.now() + ENROLMENT_TIME);
            (key, enrolment)
        };
        let devices = (0..count).into_par_iter().map(enrol).collect();
        let mut all = Gateways::default();
        gateways.iter().for_each(|address| all.add(Client::for_gateway(address, roster.clone())));
        Arc::new(Self { devices, roster: roster.clone(), gateways: all, clock })
    }

    /// Takes part in each query as it opens.
    pub async fn watch(self: Arc<Self>) {
        let mut seen = std::collections::HashSet::new();
        loop {
            tokio::time::sleep(POLL_PAUSE).await;
            let request = Request::get(routes::QUERIES);
            let wanted = self.roster.dispensable() + 1;
            let lists = self
                .gateways
                .ask_several(wanted, |gateway| gateway.message::<Vec<QueryId>>(&request));
            let listed = lists.await.unwrap_or_default();
            // A list has the most urgent first, and may gain an earlier one while this waits.
            let Some(id) = listed.into_iter().flatten().find(|id| !seen.contains(id)) else {
                continue;
            };
            let run = self.gateways.ask(|gateway| signed_run(gateway, &self.roster, id)).await;
            let Ok(run) = run else { continue };
            if run.schedule.opens <= self.clock.now() {
                seen.insert(id);
                match self.take_part(run).await {
                    Ok(uploaded) => {
                        let dropped = self.devices.len() - uploaded;
                        tracing::info!(query = %id, uploaded, dropped, "query over for the idle devices");
                    }
                    Err(error) => {
                        tracing::warn!(query = %id, %error, "the idle devices sit it out")
                    }
                }
            }
        }
    }

    /// Returns how many devices uploaded.
    async fn take_part(self: &Arc<Self>, run: Run) -> anyhow::Result<usize> {
        ensure!(self.clock.now() < run.schedule.join_by(), "it is too late to join");
        let key = self.gateways.ask(|gateway| proving_key(gateway, &run)).await?;
        let (context, run) = Compute::default().run(move || (load_context(&run, &key), run)).await;
        let idle = Arc::new(IdleRun {
            context: context?,
            homes: (0..self.devices.len()).map(AtomicUsize::new).collect(),
            computing: Semaphore::new(rayon::current_num_threads()),
            requesting: Semaphore::new(REQUESTS_AT_ONCE),
            fleet: self.clone(),
            run,
        });
        // Each round's messages are made while the round before is still being mixed.
        idle.all(Step::Onions(0)).await;
        tokio::join!(idle.all(Step::Replies(0)), idle.all(Step::Onions(1)));
        tokio::join!(idle.all(Step::Replies(1)), idle.all(Step::Upload));
        Ok(idle.homes.iter().filter(|home| home.load(Relaxed) != DROPPED).count())
    }
}

impl IdleRun {
    /// Has every device take a step, each at its own time.
    async fn all(self: &Arc<Self>, step: Step) {
        let schedule = &self.run.schedule;
        let window = match step {
            Step::Onions(round) | Step::Room(round) => schedule.collect(round),
            Step::Replies(round) => schedule.fetch(round),
            Step::Upload => schedule.upload(),
        };
        let due = |device| match step {
            Step::Replies(_) => (window.fetching_time(), device),
            _ => (window.sending_time(window.opens), device),
        };
        let mut order: Vec<_> = (0..self.homes.len()).map(due).collect();
        order.sort_unstable();
        let start = |(due, device)| {
            let idle = self.clone();
            AbortOnDropHandle::new(tokio::spawn(async move {
                if let Err(error) = idle.take_step(device, step, (due, window.closes)).await {
                    tracing::debug!(%error, "an idle device drops out");
                    idle.homes[device].store(DROPPED, Relaxed);
                }
            }))
        };
        let ahead = (BYTES_AHEAD / (self.run.body_len(step) + DeviceMessage::OVERHEAD)).max(1);
        stream::iter(order).map(start).buffer_unordered(ahead).count().await;
    }

    async fn take_step(
        self: &Arc<Self>,
        device: usize,
        step: Step,
        (due, deadline): (Timestamp, Timestamp),
    ) -> Result<(), ClientError> {
        let IdleFleet { gateways, clock, .. } = &*self.fleet;
        let (home, until) = (|| self.homes[device].load(Relaxed), (clock, deadline));
        if home() == DROPPED {
            return Ok(());
        } else if step == Step::Onions(0) {
            let _permit = self.requesting.acquire().await;
            for path in [routes::QUERIES.into(), routes::announcement(self.run.query_id)] {
                let request = Request::get(path).reply_limit(Announcement::MAX_BYTES);
                gateways.insist(home(), until, |gateway| gateway.send(&request)).await?;
            }
        }
        let message = self.make(device, step).await;
        clock.sleep_until(due).await;
        if home() == DROPPED {
            return Ok(());
        }
        let _permit = self.requesting.acquire().await;
        let taker = match step {
            Step::Onions(round) => {
                let question = self.sign(device, Step::Room(round), Vec::new());
                gateways.send_onions(home(), until, &[question, message], |_| Ok(())).await?
            }
            _ => gateways.insist(home(), until, |gateway| gateway.send(&message)).await?.0,
        };
        self.homes[device].store(taker, Relaxed);
        Ok(())
    }

    async fn make(self: &Arc<Self>, device: usize, step: Step) -> Request {
        let (_permit, idle) = (self.computing.acquire().await, self.clone());
        let make = move || {
            let Self { fleet, run, context, .. } = &*idle;
            let body = match step {
                Step::Onions(round) => {
                    Exchange::start(run.round(round), &vec![None; run.slots()]).1
                }
                Step::Upload => context.idle_upload(&fleet.devices[device].0.public().0),
                Step::Replies(_) | Step::Room(_) => Vec::new(),
            };
            idle.sign(device, step, body)
        };
        Compute::default().run(make).await
    }

    fn sign(&self, device: usize, step: Step, body: Vec<u8>) -> Request {
        let (key, enrolment) = &self.fleet.devices[device];
        let message = DeviceMessage::new(key, enrolment.clone(), &self.run, step, body);
        // Replies are shorter than the onions that they answer.
        Request::post(routes::messages(self.run.query_id), encode(&message))
            .reply_limit(self.run.max_body_len())
    }
}
