//! Taking devices and servers through a query, moving the clock on when everybody is ready.

use std::path::Path;
use std::sync::Arc;

use anyhow::Context;
use colo_device::{Contact, Device, EdgeSecret, Invitation, Participation, Record};
use colo_edge::verified::cheats::Cheat;
use colo_graph::{DropPoint, Graph, Population};
use colo_net::Compute;
use colo_net::http::Client;
use colo_primitives::random_bytes;
use colo_protocol::status::Phase;
use colo_protocol::{QueryId, QueryResult, Run, Schedule, Timestamp};
use colo_query::QueryManifest;
use futures::{StreamExt, TryStreamExt, stream};
use rayon::ThreadPool;

use super::Simulated;
use super::cost::{MeasuredCost, PrivateCost, device_cpu};
use crate::cost::clock::process_cpu;
use crate::embedded::{CheatingDevice, Federation, Fleet, load_context, proving_key, signed_run};
use crate::output::ProgressBars;

const DEVICES_AT_ONCE: usize = 32;

/// The devices that are still in the run.
struct Present {
    /// Each with its number.
    honest: Vec<(usize, Participation)>,
    cheats: Vec<CheatingDevice>,
}

pub(super) struct Simulation<'a> {
    pub(super) federation: &'a mut Federation,
    pub(super) graph: &'a Graph,
    pub(super) population: &'a Population,
    pub(super) pool: &'a Arc<ThreadPool>,
    pub(super) progress: &'a ProgressBars,
}

/// Cost so far, summed over devices and over servers.
#[derive(Default)]
struct Spent {
    device_cpu: f64,
    /// What was spent on fetching keys, to be taken out again.
    key_cpu: f64,
    key_bytes: u64,
}

fn total_bytes(device: &Device) -> u64 {
    device.traffic().sent() + device.traffic().received()
}

impl Simulation<'_> {
    pub(super) async fn run(
        mut self,
        manifest: &QueryManifest,
        folder: &Path,
    ) -> anyhow::Result<Simulated> {
        let (progress, before_ceremony) = (self.progress, process_cpu());
        let watch = |status: &colo_protocol::status::CeremonyStatus| {
            progress.show("key ceremony", status.step as usize, status.steps as usize);
        };
        self.federation.ceremony(1, watch).await?;
        let ceremony_cpu_seconds = process_cpu() - before_ceremony;
        let fleet = self.enrol(folder)?;

        let server_bytes =
            |federation: &Federation| federation.traffic.sent() + federation.traffic.received();
        let (cpu_before, bytes_before) = (process_cpu(), server_bytes(self.federation));
        let (id, schedule) = self.certify(manifest).await?;
        let mut spent = Spent::default();
        let run = Arc::new(signed_run(&self.gateway(0), &self.federation.roster, id).await?);
        let honest = self.join(&fleet, &run, &mut spent).await?;
        let mut present = Present { honest, cheats: self.cheats(&fleet, &run).await? };
        for (round, dropping) in [(0, DropPoint::BeforeRound1), (1, DropPoint::BetweenRounds)] {
            let name = |step: &str| format!("round {}: {step}", round + 1);
            present
                .honest
                .retain(|(device, _)| self.population.drop_point(*device) != Some(dropping));
            present = self.step(&name("devices send"), present, &mut spent).await?;
            self.mix(&name("servers mix"), id, schedule, round).await?;
            let work = if round == 0 { "devices prove" } else { "devices verify" };
            present = self.step(&name(work), present, &mut spent).await?;
        }
        present.honest.retain(|(device, _)| self.population.drop_point(*device).is_none());
        let finishers: Vec<_> =
            present.honest.iter().map(|(device, _)| &fleet.devices[*device]).collect();
        self.step("devices upload", present, &mut spent).await?;

        progress.show("servers aggregate", 0, 1);
        self.federation.clock.advance_to(schedule.aggregate().opens);
        self.federation.wait_for(id, |status| status.phase == Phase::Succeeded).await?;
        let devices = fleet.devices.len().max(1) as f64;
        let range = |of: &dyn Fn(&Device) -> u64| {
            let values = finishers.iter().map(|device| of(device));
            [values.clone().min().unwrap_or(0), values.max().unwrap_or(0)]
        };
        let cost = MeasuredCost {
            device_cpu_seconds: (spent.device_cpu - spent.key_cpu) / devices,
            device_bytes: fleet
                .devices
                .iter()
                .map(|d| total_bytes(d) - spent.key_bytes)
                .sum::<u64>() as f64
                / devices,
            server_cpu_seconds: process_cpu() - cpu_before - spent.device_cpu,
            server_bytes: (server_bytes(self.federation) - bytes_before) as f64,
            private: Some(PrivateCost {
                servers: self.federation.members.len(),
                device_bytes_range: range(&|device| total_bytes(device) - spent.key_bytes),
                device_requests_range: range(&|device| device.traffic().requests()),
                device_key_bytes: spent.key_bytes,
                ceremony_cpu_seconds,
            }),
        };
        let QueryResult { answer, turnout, coverage, .. } =
            self.federation.members[0].analyst.result(id).await?;
        Ok(Simulated { answer, cost, turnout, coverage })
    }

    fn gateway(&self, member: usize) -> Client {
        let Federation { members, roster, .. } = &*self.federation;
        Client::for_gateway(&members[member % members.len()].gateway, roster.clone())
    }

    /// Each takes the place of a device that drops out at the start, and has its neighbours.
    async fn cheats(&self, fleet: &Fleet, run: &Arc<Run>) -> anyhow::Result<Vec<CheatingDevice>> {
        let Self { graph, population, federation, .. } = self;
        let devices: Vec<_> =
            (0..population.devices()).filter(|at| population.is_cheat(*at)).collect();
        if devices.is_empty() {
            return Ok(Vec::new());
        }
        let context = load_context(run, &proving_key(&self.gateway(0), run).await?)?;
        let join = |(device, cheat): (usize, Cheat)| {
            let edges = population.neighbours(device).iter();
            let neighbours = edges.map(|edge| fleet.neighbour(graph, device, *edge)).collect();
            let gateways = [device, device + 1].map(|member| self.gateway(member));
            CheatingDevice::join(
                cheat,
                (run, &context),
                &federation.authority,
                neighbours,
                gateways,
            )
        };
        devices.into_iter().zip(Cheat::ALL.into_iter().cycle()).map(join).collect()
    }

    /// In place of the contacts that the seed has left out, as many that rank last in this run. The
    /// device then keeps the seed's sample, and still reports how many contacts it holds.
    fn surplus_contacts(&self, fleet: &Fleet, run: &Run, device: usize) -> Vec<Contact> {
        let rank = |secret: &[u8; 32]| colo_mixnet::rank(secret, &run.id.0);
        let kept = self.population.neighbours(device).iter();
        let last = kept.map(|edge| rank(&fleet.neighbour(self.graph, device, *edge).secret)).max();
        let secrets =
            std::iter::repeat_with(random_bytes).filter(|secret| Some(rank(secret)) > last);
        let count =
            run.verified().map_or(0, |_| self.population.surplus(device).min(3 * run.slots()));
        secrets
            .take(count)
            .map(|secret| Contact::new(EdgeSecret::new(secret, true), Record::new()))
            .collect()
    }

    fn enrol(&self, folder: &Path) -> anyhow::Result<Fleet> {
        self.progress.show("enrolment", 0, 1);
        let Federation { roster, authority, members, clock, .. } = &*self.federation;
        let ids: Vec<_> = self.graph.nodes.iter().map(|node| node.id.as_str()).collect();
        let gateways: Vec<_> = members.iter().map(|member| member.gateway.clone()).collect();
        let mut fleet = self.pool.install(|| {
            Fleet::enrol(&ids, &folder.join("devices"), roster, authority, &gateways)
        })?;
        let simulated =
            |device: Device| device.running_on(clock.clock(), Compute::on(self.pool.clone()));
        fleet.devices = fleet.devices.into_iter().map(simulated).collect();
        clock.advance_to(Timestamp::now());
        Ok(fleet)
    }

    async fn certify(&mut self, manifest: &QueryManifest) -> anyhow::Result<(QueryId, Schedule)> {
        self.progress.show("servers sign", 0, 1);
        let (analyst, now) =
            (&self.federation.members[0].analyst, self.federation.clock.clock().now());
        let id = analyst
            .submit(&analyst.propose("simulation", &manifest.spec, random_bytes(), now))
            .await?
            .id;
        let status =
            self.federation.wait_for(id, |status| status.phase == Phase::Scheduled).await?;
        Ok((id, status.schedule.context("a signed query has no schedule")?))
    }

    async fn join(
        &self,
        fleet: &Fleet,
        run: &Run,
        spent: &mut Spent,
    ) -> anyhow::Result<Vec<(usize, Participation)>> {
        let (id, schedule) = (run.query_id, run.schedule);
        let invite = async |device: &Device| {
            anyhow::ensure!(
                device.open_queries().await? == [id],
                "a gateway does not list the query"
            );
            Ok(device.invitation(id).await?)
        };
        let invitations =
            self.each("devices check the query", fleet.devices.iter().map(invite), spent).await?;

        let (cpu_before, bytes_before) = (spent.device_cpu, fleet.devices.first().map(total_bytes));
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
        spent.key_bytes = fleet.devices.first().map_or(0, total_bytes) - bytes_before.unwrap_or(0);

        self.federation.clock.advance_to(schedule.opens);
        let join = async |(device, invitation): (usize, Invitation)| {
            let (record, mut contacts) =
                fleet.inputs(self.graph, device, self.population.neighbours(device));
            contacts.extend(self.surplus_contacts(fleet, run, device));
            Ok((device, fleet.devices[device].join(invitation, record, contacts).await?))
        };
        self.each("round 1: devices choose", invitations.into_iter().enumerate().map(join), spent)
            .await
    }

    /// Has every device take its next step.
    async fn step(
        &self,
        phase: &str,
        present: Present,
        spent: &mut Spent,
    ) -> anyhow::Result<Present> {
        let Present { honest, cheats } = present;
        if let Some(last_due) = honest.iter().map(|(_, participation)| participation.due()).max() {
            self.federation.clock.advance_to(last_due);
        }
        let step = async |(device, participation): (usize, Participation)| {
            Ok(participation.step().await?.map(|next| (device, next)))
        };
        let honest = self.each(phase, honest.into_iter().map(step), spent).await?;
        let compute = Compute::on(self.pool.clone());
        let steps = cheats.into_iter().map(|cheat| cheat.step(&compute));
        let cheats =
            if steps.len() > 0 { self.each(phase, steps, spent).await? } else { Vec::new() };
        Ok(Present { honest: honest.into_iter().flatten().collect(), cheats })
    }

    async fn mix(
        &mut self,
        phase: &str,
        id: QueryId,
        schedule: Schedule,
        round: u8,
    ) -> anyhow::Result<()> {
        self.federation.clock.advance_to(schedule.mix(round).opens);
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
        self.federation.wait_for(id, mixed).await.map(drop)
    }

    /// Runs a job for each device, a few at a time, and counts their CPU time.
    async fn each<T>(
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
