//! Uploads through a real federation of two: gateway, server and SQLite.

use std::sync::Arc;
use std::time::Duration;

use colo_mixnet::{Exchange, Topology};
use colo_net::http::{Client, Request, Traffic};
use colo_primitives::random_bytes;
use colo_protocol::messages::{CheckJob, DeviceMessage, Enrolment, Step};
use colo_protocol::routes::device as routes;
use colo_protocol::status::Phase;
use colo_protocol::{Planned, RosterFile, Run, SecretKey, UploadCheck};
use colo_query::ScheduleSpec;
use serde::Serialize;

use super::{ServerThreads, ThreadTimes};
use crate::cost::clock::{median, on_one_core, timed};
use crate::embedded::{Federation, proving_key, signed_run};
use crate::output::ProgressBars;
use crate::simulate::private::trial_policy;

const SERVERS: usize = 2;
const GETS: usize = 128;
const CHECKS: usize = 3;
/// The bytes of onions that are timed.
const ONION_BYTES: usize = 24 << 20;

/// Each request includes a TLS handshake.
#[derive(Serialize)]
pub(crate) struct IntakeRates {
    /// A device's side of a small request.
    pub(crate) client_seconds: f64,
    /// What TLS and HTTP add to a request and its reply.
    pub(crate) connection_bytes: f64,
    /// The gateway's side of a request that it answers by itself.
    pub(crate) get_seconds: f64,
    /// A signed message, checked by gateway and server and stored.
    pub(crate) post_seconds: f64,
    /// Each byte of a long one.
    pub(crate) post_byte_seconds: f64,
    /// Passing an upload to another server, which stores it.
    pub(crate) exchange_seconds: f64,
    /// Checking the proofs of one upload.
    pub(crate) check_seconds: f64,
}

impl IntakeRates {
    /// Also returns the proving key that the federation's ceremony made.
    pub(crate) async fn measure(
        planned: &Planned,
        uploads: usize,
        progress: &ProgressBars,
    ) -> anyhow::Result<(Self, Vec<u8>)> {
        let folder = tempfile::Builder::new().prefix("colo-cost-").tempdir()?;
        let threads = ServerThreads::new()?;
        let settings = RosterFile {
            route: Topology::Chain,
            lossy_rounds: 1,
            max_lanes: planned.shape.key_size(),
            ..RosterFile::default()
        };
        let mut federation = threads
            .enter(|| Federation::start(SERVERS, settings, &trial_policy(), folder.path()))?;
        progress.show("starting two servers", 0, 1);
        let outcome = async {
            let trial = Trial::open(&mut federation, planned).await?;
            trial.measure(uploads, progress).await
        };
        let outcome = outcome.await;
        federation.stop().await;
        outcome
    }
}

/// A query that every member has signed.
struct Trial<'a> {
    federation: &'a mut Federation,
    gateway: Client,
    traffic: Traffic,
    run: Arc<Run>,
    key: Vec<u8>,
}

impl<'a> Trial<'a> {
    async fn open(federation: &'a mut Federation, planned: &Planned) -> anyhow::Result<Self> {
        federation.ceremony(1, |_| ()).await?;
        let mut spec = planned.query.spec().clone();
        spec.schedule = ScheduleSpec::brief();
        let (member, now) = (&federation.members[0], federation.clock.clock().now());
        let proposal = member.analyst.propose("trial", &spec, random_bytes(), now);
        let id = member.analyst.submit(&proposal).await?.id;
        let traffic = Traffic::default();
        let gateway = Client::for_gateway(&member.gateway, federation.roster.clone())
            .metered(traffic.clone());
        federation.wait_for(id, |status| status.phase == Phase::Scheduled).await?;

        let run = signed_run(&gateway, &federation.roster, id).await?;
        let key = proving_key(&gateway, &run).await?;
        Ok(Self { federation, gateway, traffic, run: run.into(), key })
    }

    async fn measure(
        mut self,
        uploads: usize,
        progress: &ProgressBars,
    ) -> anyhow::Result<(IntakeRates, Vec<u8>)> {
        let (run, key) = (self.run.clone(), self.key.clone());
        let (upload, check_seconds) = on_one_core(move || sample_upload(&run, &key)).await?;
        progress.show("timing onions", 0, 1);
        let post_byte_seconds = self.time_rounds().await?;
        let get =
            ThreadTimes::each(GETS, self.send(GETS, |_| Request::get(routes::QUERIES))).await?;

        let signed = |number: usize| {
            progress.show("timing uploads", number + 1, uploads);
            self.sign(Step::Upload, &upload)
        };
        let bytes = || (self.traffic.sent() + self.traffic.received()) as f64;
        let before = bytes();
        let post = ThreadTimes::each(uploads, self.send(uploads, signed)).await?;
        let connection_bytes =
            (bytes() - before) / uploads as f64 - (upload.len() + DeviceMessage::OVERHEAD) as f64;

        // Only valid uploads are passed on, and those are slow to make. Passing one on is no
        // more work than taking it from a device, whose handshake it saves.
        let exchange_seconds = (post.servers - get.servers).max(post.servers / 10.0);
        let rates = IntakeRates {
            client_seconds: get.client,
            connection_bytes,
            get_seconds: get.servers,
            post_seconds: post.servers,
            post_byte_seconds,
            exchange_seconds,
            check_seconds,
        };
        Ok((rates, self.key))
    }

    /// Takes the run up to its uploads. Returns the time for each byte that a device sends.
    async fn time_rounds(&mut self) -> anyhow::Result<f64> {
        let run = self.run.clone();
        if !run.shape().has_rounds() {
            return Ok(0.0);
        }
        self.mix(0).await?;
        let onions = Exchange::start(run.round(1), &vec![None; run.slots()]).1;
        let count = (ONION_BYTES / onions.len()).clamp(2, 256);
        let requests = self.send(count, |_| self.sign(Step::Room(1), &[]));
        let empty = ThreadTimes::each(count, requests).await?;
        let requests = self.send(count, |_| self.sign(Step::Onions(1), &onions));
        let full = ThreadTimes::each(count, requests).await?;
        self.mix(1).await?;
        // A difference of two timings can come out below zero, where the body is short.
        Ok((full.servers - empty.servers).max(full.servers / 10.0) / onions.len() as f64)
    }

    async fn mix(&mut self, round: u8) -> anyhow::Result<()> {
        let (federation, window) = (&mut *self.federation, self.run.schedule.mix(round));
        federation.clock.advance_to(window.opens);
        federation.wait_for(self.run.query_id, |s| s.progress.rounds_mixed > round).await?;
        // Not into the upload window, in which uploads would be checked while they are timed.
        federation.clock.advance_to(window.at(if round == 0 { 1.0 } else { 0.5 }));
        Ok(())
    }

    /// A message of a new device. All devices share one body, which a server does the same work for.
    fn sign(&self, step: Step, body: &[u8]) -> Request {
        let (run, key) = (&self.run, SecretKey::generate());
        let expires = run.schedule.opens + Duration::from_secs(1);
        let enrolment = Enrolment::issue(&self.federation.authority, key.public(), expires);
        let message = DeviceMessage::new(&key, enrolment, run, step, body.to_vec());
        Request::post_message(routes::messages(run.query_id), &message)
    }

    /// One at a time, as devices are spread over a window. A crowd would share commits, and look cheap.
    async fn send(&self, count: usize, request: impl Fn(usize) -> Request) -> anyhow::Result<()> {
        for request in (0..count).map(request) {
            self.gateway.send(&request).await?;
        }
        Ok(())
    }
}

/// The upload of a device without neighbours, and the time to check it.
fn sample_upload(run: &Arc<Run>, key: &[u8]) -> anyhow::Result<(Vec<u8>, f64)> {
    let check = UploadCheck::new(run.clone(), key)?;
    let upload = check.context().idle_upload(&[0; 32]);
    // A server lets uploads gather until a job is about half full.
    let job = vec![(&[0; 32], &upload[..]); CheckJob::uploads(upload.len()).div_ceil(2)];
    let sample = |_| {
        let mut seconds = 0.0;
        let verdicts = timed(&mut seconds, || check.context().check_uploads(&job));
        anyhow::Ok(seconds / verdicts.into_iter().collect::<Result<Vec<_>, _>>()?.len() as f64)
    };
    let seconds = median((0..CHECKS).map(sample).collect::<Result<_, _>>()?, |seconds| *seconds);
    Ok((upload, seconds))
}
