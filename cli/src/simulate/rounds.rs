//! Taking devices and servers through a query, moving the clock on when everybody is ready.

use std::path::Path;
use std::sync::Arc;

use colo_device::{Contact, Device, EdgeSecret, Invitation, Participation, Record};
use colo_edge::cheats::Cheat;
use colo_graph::{DropPoint, Graph, Population};
use colo_net::http::Client;
use colo_primitives::random_bytes;
use colo_protocol::status::Phase;
use colo_protocol::{Day, QueryId, Run};
use colo_query::{QuerySpec, ScheduleSpec};
use colo_runtime::Compute;
use futures::{StreamExt, TryStreamExt, stream};
use rayon::ThreadPool;

use super::Simulated;
use super::cost::{MeasuredCost, PrivateCost, device_cpu};
use super::sleep::Sleep;
use crate::cost::clock::process_cpu;
use crate::embedded::{Federation, Fleet, signed_run};
use crate::output::ProgressBars;

const DEVICES_AT_ONCE: usize = 32;

/// The devices that are still in the run, each with its number.
type Present = Vec<(usize, Participation)>;

pub(super) struct Simulation<'a> {
    pub(super) federation: &'a mut Federation,
    pub(super) date: Day,
    pub(super) graph: &'a Graph,
    /// Of each device.
    pub(super) edges: Vec<Vec<usize>>,
    pub(super) population: &'a Population,
    /// Nothing, if devices stay awake.
    pub(super) sleep: Option<&'a Sleep>,
    pub(super) pool: &'a Arc<ThreadPool>,
    pub(super) progress: &'a ProgressBars,
}

/// Cost so far, summed over devices and over servers.
#[derive(Default)]
pub(super) struct Spent {
    device_cpu: f64,
    /// What was spent on fetching keys, to be taken out again.
    key_cpu: f64,
    key_bytes: u64,
}

/// One device's traffic.
#[derive(Clone, Copy, Default)]
pub(super) struct Used {
    /// Sent plus received.
    pub(super) bytes: u64,
    pub(super) requests: u64,
}

impl Used {
    pub(super) fn by(device: &Device) -> Self {
        let traffic = device.traffic();
        Self { bytes: traffic.sent() + traffic.received(), requests: traffic.requests() }
    }
}

impl Simulation<'_> {
    /// What the app on `device` supplies. Secrets are picked so that their ranks in this run make the
    /// seed's choices: low for an edge that it keeps, and above the sample for one outside it. The
    /// edges that it has no room for get secrets of its own, which rank between those.
    pub(super) fn inputs(&self, fleet: &Fleet, run: &Run, device: usize) -> (Record, Vec<Contact>) {
        let (population, sample) = (self.population, run.planned.query.sample());
        if !run.shape().has_rounds() {
            return fleet.inputs(self.graph, device, &self.edges[device]);
        }
        let rank =
            |secret: &[u8; 32]| colo_mixnet::rank_fraction(&colo_mixnet::rank(secret, &run.id.0));
        let suits = |edge, secret: &_| match population.is_in_sample(edge) {
            true => rank(secret) < sample / 2.0,
            false => !population.is_recent(edge) || rank(secret) >= sample,
        };
        let edges = &self.edges[device];
        let (record, mut contacts) = fleet.ranked_inputs(self.graph, device, edges, suits);
        let is_cut = |edge: &usize| {
            population.is_in_sample(*edge) && !population.neighbours(device).contains(edge)
        };
        let cut = contacts.iter_mut().zip(edges).filter(|(_, edge)| is_cut(edge));
        let secrets = std::iter::repeat_with(random_bytes)
            .filter(|secret| (sample / 2.0..sample).contains(&rank(secret)));
        cut.zip(secrets)
            .for_each(|((contact, _), secret)| contact.secret = EdgeSecret::new(secret, true));
        (record, contacts)
    }

    pub(super) async fn run(
        mut self,
        spec: &QuerySpec,
        folder: &Path,
        ceremony_cpu_seconds: f64,
    ) -> anyhow::Result<Simulated> {
        let progress = self.progress;
        let fleet = self.enrol(folder)?;

        let server_bytes =
            |federation: &Federation| federation.traffic.sent() + federation.traffic.received();
        let (cpu_before, bytes_before) = (process_cpu(), server_bytes(self.federation));
        let id = self.certify(spec).await?;
        let mut spent = Spent::default();
        let Federation { members, roster, .. } = &*self.federation;
        let run = signed_run(&Client::for_gateway(&members[0].gateway, roster.clone()), roster, id)
            .await?;
        let invitations = self.invite(&fleet, id, &mut spent).await?;
        let used = match self.sleep {
            Some(sleep) => {
                // Each checks the query again when it is woken.
                spent.device_cpu = spent.key_cpu;
                self.play_woken(fleet, &run, sleep, &mut spent).await?
            }
            None => self.play_awake(&fleet, &run, invitations, &mut spent).await?,
        };

        progress.show("servers aggregate", 0, 1);
        self.federation.clock.advance_to(run.schedule.aggregate().opens);
        self.federation.wait_for(id, |status| status.phase == Phase::Succeeded).await?;
        let devices = used.len().max(1) as f64;
        let range = |of: fn(&Used) -> u64| {
            let finishers = (0..used.len()).filter(|at| self.population.drop_point(*at).is_none());
            let values = finishers.map(|device| of(&used[device]));
            [values.clone().min().unwrap_or(0), values.max().unwrap_or(0)]
        };
        let cost = MeasuredCost {
            device_cpu_seconds: (spent.device_cpu - spent.key_cpu) / devices,
            device_bytes: used.iter().map(|used| used.bytes).sum::<u64>() as f64 / devices,
            server_cpu_seconds: process_cpu() - cpu_before - spent.device_cpu,
            server_bytes: (server_bytes(self.federation) - bytes_before) as f64,
            private: Some(PrivateCost {
                servers: self.federation.members.len(),
                device_bytes_range: range(|used| used.bytes),
                device_requests_range: range(|used| used.requests),
                device_key_bytes: spent.key_bytes,
                ceremony_cpu_seconds,
            }),
        };
        Ok(Simulated { result: self.federation.members[0].analyst.result(id).await?, cost })
    }

    async fn play_awake(
        &mut self,
        fleet: &Fleet,
        run: &Run,
        invitations: Vec<Invitation>,
        spent: &mut Spent,
    ) -> anyhow::Result<Vec<Used>> {
        self.federation.open(run).await?;
        let join = async |(device, invitation): (usize, Invitation)| {
            let (record, contacts) = self.inputs(fleet, run, device);
            Ok((device, fleet.devices[device].join(invitation, record, contacts).await?))
        };
        let for_second_uploads = invitations.first().cloned();
        let joins = invitations.into_iter().enumerate().map(join);
        let mut present = self.each("round 1: devices choose", joins, spent).await?;
        // A cheat counts as a device that has dropped out, but stays to the end.
        let population = self.population;
        let stays = |device, point| {
            population.is_cheat(device) || population.drop_point(device) != Some(point)
        };
        for (round, dropping) in
            run.schedule.rounds().zip([DropPoint::BeforeRound1, DropPoint::BetweenRounds])
        {
            let name = |step: &str| format!("round {}: {step}", round + 1);
            present.retain(|(device, _)| stays(*device, dropping));
            present = self.step(&name("devices send"), present, spent).await?;
            self.mix(run, round).await?;
            let work = if round == 0 { "devices prove" } else { "devices verify" };
            present = self.step(&name(work), present, spent).await?;
        }
        present.retain(|(device, _)| {
            population.is_cheat(*device) || population.drop_point(*device).is_none()
        });
        self.step("devices upload", present, spent).await?;
        for (device, cheat) in self.cheats() {
            if let (Cheat::TwoUploads, Some(invitation)) = (cheat, &for_second_uploads) {
                fleet.devices[device].upload_again(invitation).await?;
            }
        }
        let without_key = |used: Used| Used { bytes: used.bytes - spent.key_bytes, ..used };
        Ok(fleet.devices.iter().map(Used::by).map(without_key).collect())
    }

    /// The devices that cheat, and how each does.
    fn cheats(&self) -> impl Iterator<Item = (usize, Cheat)> {
        let cheats = (0..self.population.devices()).filter(|at| self.population.is_cheat(*at));
        cheats.zip(Cheat::ALL.into_iter().cycle())
    }

    fn enrol(&self, folder: &Path) -> anyhow::Result<Fleet> {
        self.progress.show("enrolment", 0, 1);
        let Federation { roster, authority, members, clock, .. } = &*self.federation;
        let ids: Vec<_> = self.graph.nodes.iter().map(|node| node.id.as_str()).collect();
        let gateways: Vec<_> = members.iter().map(|member| member.gateway.clone()).collect();
        let mut fleet = self.pool.install(|| match self.sleep {
            Some(_) => Fleet::enrol(
                &ids,
                &folder.join(self.date.to_string()),
                roster,
                authority,
                &gateways,
            ),
            None => Fleet::in_memory(ids.len(), roster, authority, &gateways),
        })?;
        let simulated =
            |device: Device| device.running_on(clock.clock(), Compute::on(self.pool.clone()));
        fleet.devices = fleet.devices.into_iter().map(simulated).collect();
        for (device, cheat) in self.cheats() {
            fleet.devices[device] = fleet.devices[device].clone().cheating(cheat);
        }
        clock.advance_to(self.date.start());
        fleet.devices.iter().try_for_each(|device| device.backdate(self.date.start()))?;
        Ok(fleet)
    }

    async fn certify(&mut self, spec: &QuerySpec) -> anyhow::Result<QueryId> {
        // Simulated time passes as fast as the work is done, whatever the manifest asks for.
        let spec = QuerySpec {
            schedule: ScheduleSpec::brief(),
            repeat: None,
            suspend: false,
            ..spec.clone()
        };
        self.progress.show("servers sign", 0, 1);
        let (analyst, now) =
            (&self.federation.members[0].analyst, self.federation.clock.clock().now());
        let id =
            analyst.submit(&analyst.propose("simulation", &spec, random_bytes(), now)).await?.id;
        self.federation.wait_for(id, |status| status.phase == Phase::Scheduled).await?;
        Ok(id)
    }

    /// Has every device check the query and fetch its key.
    async fn invite(
        &self,
        fleet: &Fleet,
        id: QueryId,
        spent: &mut Spent,
    ) -> anyhow::Result<Vec<Invitation>> {
        let invite = async |device: &Device| {
            anyhow::ensure!(
                device.open_queries().await? == [id],
                "a gateway does not list the query"
            );
            Ok(device.invitation(id).await?)
        };
        let invitations =
            self.each("devices check the query", fleet.devices.iter().map(invite), spent).await?;

        let first_bytes = || fleet.devices.first().map_or(0, |device| Used::by(device).bytes);
        let (cpu_before, bytes_before) = (spent.device_cpu, first_bytes());
        let fetch = async |(device, invitation): (&Device, &Invitation)| {
            Ok(device.fetch_key(invitation).await?)
        };
        self.each(
            "devices fetch the key",
            fleet.devices.iter().zip(&invitations).map(fetch),
            spent,
        )
        .await?;
        spent.key_cpu = spent.device_cpu - cpu_before;
        spent.key_bytes = first_bytes() - bytes_before;
        Ok(invitations)
    }

    /// Has every device take its next step.
    async fn step(
        &self,
        phase: &str,
        present: Present,
        spent: &mut Spent,
    ) -> anyhow::Result<Present> {
        if let Some(last_due) = present.iter().map(|(_, participation)| participation.due()).max() {
            self.federation.clock.advance_to(last_due);
        }
        let step = async |(device, participation): (usize, Participation)| {
            Ok(participation.step().await?.map(|next| (device, next)))
        };
        let stepped = self.each(phase, present.into_iter().map(step), spent).await?;
        Ok(stepped.into_iter().flatten().collect())
    }

    pub(super) async fn mix(&mut self, run: &Run, round: u8) -> anyhow::Result<()> {
        self.federation.clock.advance_to(run.schedule.mix(round).opens);
        let phase = &format!("round {}: servers mix", round + 1);
        let progress = self.progress;
        let mixed = |status: &colo_protocol::status::QueryStatus| {
            let (mixed, hops) = (status.progress.rounds_mixed > round, status.progress.hops);
            progress.show(
                phase,
                if mixed { hops } else { status.progress.hop } as usize,
                hops as usize,
            );
            mixed
        };
        self.federation.wait_for(run.query_id, mixed).await.map(drop)
    }

    /// Runs a job for each device, a few at a time, and counts their CPU time.
    pub(super) async fn each<T>(
        &self,
        phase: &str,
        jobs: impl ExactSizeIterator<Item = impl Future<Output = anyhow::Result<T>>>,
        spent: &mut Spent,
    ) -> anyhow::Result<Vec<T>> {
        let (total, before) = (jobs.len(), device_cpu(self.pool));
        self.progress.show(phase, 0, total);
        let outputs =
            stream::iter(jobs).buffered(DEVICES_AT_ONCE).enumerate().map(|(done, output)| {
                self.progress.show(phase, done + 1, total);
                output
            });
        let outputs = outputs.try_collect().await;
        spent.device_cpu += device_cpu(self.pool) - before;
        outputs
    }
}
