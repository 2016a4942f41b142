use std::net::{Ipv4Addr, SocketAddr};
use std::num::NonZeroU32;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, bail};
use colo_config::{GatewayConfig, GatewayListen, Limits, Policy, ServerConfig, ServerListen};
use colo_control::{Admin, Analyst};
use colo_gateway::Gateway;
use colo_net::http::{Client, Request, Traffic, retry};
use colo_net::tls::{Credential, Role};
use colo_protocol::status::{CeremonyStatus, QueryStatus};
use colo_protocol::{
    Member, NamedKey, QueryId, Reason, Roster, RosterFile, Run, SecretKey, Timestamp, routes,
};
use colo_runtime::{Clock, ManualClock};
use colo_server::Server;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

/// These members turn nobody away.
const BATCH_BYTES: usize = 1 << 40;
const POLL_PAUSE: Duration = Duration::from_millis(50);
/// How long a server may take to answer while all of them compete for this machine's cores.
const PATIENT_SECONDS: NonZeroU32 = NonZeroU32::new(300).expect("it is positive");
const PATIENCE: Duration = Duration::from_secs(PATIENT_SECONDS.get() as u64);
const REQUESTS_PER_SECOND: NonZeroU32 = NonZeroU32::new(1_000_000).expect("it is positive");

/// A federation on loopback, with a gateway for each member and a clock that the caller moves.
pub struct Federation {
    /// Its roster.
    pub roster: Arc<Roster>,
    /// The time by which servers and gateways keep schedules.
    pub clock: ManualClock,
    /// The one enrolment authority.
    pub authority: SecretKey,
    /// The members, by index.
    pub members: Vec<Hosted>,
    /// The bytes on all servers' sockets.
    pub traffic: Traffic,
    shutdown: CancellationToken,
    tasks: JoinSet<anyhow::Result<()>>,
}

/// One member of a [`Federation`].
pub struct Hosted {
    /// Its admin.
    pub admin: Admin,
    /// The one analyst, talking to this member.
    pub analyst: Analyst,
    /// Its gateway's address.
    pub gateway: String,
}

impl Federation {
    /// Starts `servers` members on the current runtime, with their databases in `folder`.
    /// `settings` is the roster without its lists, and `policy` is every member's.
    pub fn start(
        servers: usize,
        settings: RosterFile,
        policy: &Policy,
        folder: &Path,
    ) -> anyhow::Result<Self> {
        Self::start_at(Timestamp::now(), servers, settings, policy, folder)
    }

    /// [`Self::start`], with its clock at `time`.
    pub fn start_at(
        time: Timestamp,
        servers: usize,
        settings: RosterFile,
        policy: &Policy,
        folder: &Path,
    ) -> anyhow::Result<Self> {
        let any_port = SocketAddr::from((Ipv4Addr::LOCALHOST, 0));
        let (analyst, authority) = (SecretKey::generate(), SecretKey::generate());
        let named =
            |name: &str, key: &SecretKey| vec![NamedKey { name: name.into(), key: key.public() }];
        let (analysts, authorities) = (named("analyst", &analyst), named("authority", &authority));
        let mut file = RosterFile { analysts, authorities, ..settings };
        let mut bound = Vec::new();
        for number in 1..=servers {
            let listen = ServerListen { mesh: any_port, admin: any_port, status: any_port };
            let (identity, ports) = (SecretKey::generate(), colo_server::Ports::bind(&listen)?);
            let (name, address) = (format!("server-{number:03}"), ports.mesh.address().to_string());
            file.members.push(Member { name, address, identity_key: identity.public() });
            bound.push((identity, ports));
        }
        let mut federation = Self {
            roster: Roster::new(file)?.into(),
            clock: ManualClock::new(time),
            authority,
            members: Vec::new(),
            traffic: Traffic::default(),
            shutdown: CancellationToken::new(),
            tasks: JoinSet::new(),
        };

        // Every device has one address here, and a busy machine makes everybody slow.
        let limits = Limits {
            header_seconds: PATIENT_SECONDS,
            body_seconds: PATIENT_SECONDS,
            requests_per_second: REQUESTS_PER_SECOND,
            ..Limits::default()
        };
        for (index, (identity, ports)) in bound.into_iter().enumerate() {
            let (roster, shutdown) = (&federation.roster, &federation.shutdown);
            let admin_address = ports.admin.address().to_string();
            let door =
                colo_gateway::Ports::bind(&GatewayListen { devices: any_port, status: any_port })?;
            federation.members.push(Hosted {
                admin: Admin::new(&admin_address, Credential::minted(&identity, Role::Admin)),
                analyst: Analyst::new(
                    analyst.clone(),
                    roster.clone(),
                    identity.public(),
                    &admin_address,
                ),
                gateway: door.devices.address().to_string(),
            });

            let config =
                GatewayConfig { server: admin_address, limits, ..GatewayConfig::default() };
            let mut gateway =
                Gateway::new(config, roster.clone(), Credential::minted(&identity, Role::Gateway));
            gateway.clock = federation.clock.clock();
            federation.tasks.spawn(gateway.serve(door, shutdown.clone()));

            let database = folder.join(format!("server-{index}.db")).display().to_string();
            let config = ServerConfig {
                database,
                policy: policy.clone(),
                max_batch_bytes: Some(BATCH_BYTES),
                limits,
                ..ServerConfig::default()
            };
            let mut server = Server::new(config, roster.clone(), identity);
            (server.clock, server.traffic) = (federation.clock.clock(), federation.traffic.clone());
            federation.tasks.spawn(server.serve(ports, shutdown.clone()));
        }
        Ok(federation)
    }

    /// Runs a key ceremony to its end on every member, telling `watch` how it goes.
    pub async fn ceremony(
        &mut self,
        epoch: u32,
        watch: impl Fn(&CeremonyStatus),
    ) -> anyhow::Result<()> {
        let Self { members, tasks, .. } = self;
        let clock = Clock::default();
        let run = async {
            for Hosted { admin, .. } in members.iter() {
                retry(&clock, clock.now() + PATIENCE, || admin.start_ceremony(epoch)).await?;
            }
            for Hosted { admin, .. } in members.iter() {
                loop {
                    let status = retry(&clock, clock.now() + PATIENCE, || admin.status()).await?;
                    let ceremony = status.ceremony.context("the ceremony did not start")?;
                    watch(&ceremony);
                    match (ceremony.failure, status.keys) {
                        (Some(failure), _) => bail!("the key ceremony failed: {failure}"),
                        (None, Some(keys)) if keys.epoch == epoch => break,
                        _ => tokio::time::sleep(POLL_PAUSE).await,
                    }
                }
            }
            Ok(())
        };
        unless_one_stops(tasks, run).await
    }

    /// Waits until `reached` holds at every member, and returns the first member's status.
    /// It is an error if the query fails.
    pub async fn wait_for(
        &mut self,
        id: QueryId,
        reached: impl Fn(&QueryStatus) -> bool,
    ) -> anyhow::Result<QueryStatus> {
        let Self { members, tasks, .. } = self;
        let clock = Clock::default();
        let run = async {
            let mut first = None;
            for Hosted { analyst, .. } in members.iter() {
                let status = loop {
                    match retry(&clock, clock.now() + PATIENCE, || analyst.status(id)).await {
                        Ok(QueryStatus { failure: Some(failure), .. }) => {
                            return Err(failure.into());
                        }
                        Ok(status) if reached(&status) => break status,
                        Err(error) if error.reason() != Some(Reason::NotFound) => {
                            return Err(error.into());
                        }
                        _ => tokio::time::sleep(POLL_PAUSE).await,
                    }
                };
                first.get_or_insert(status);
            }
            first.context("the federation has no members")
        };
        unless_one_stops(tasks, run).await
    }

    /// Moves the clock to a run's opening, and waits until every gateway has its go-ahead.
    pub async fn open(&mut self, run: &Run) -> anyhow::Result<()> {
        self.clock.advance_to(run.schedule.opens);
        let (clock, request) =
            (Clock::default(), Request::get(routes::device::go_ahead(run.query_id)));
        let ask_each = async {
            for member in &self.members {
                let gateway = Client::for_gateway(&member.gateway, self.roster.clone());
                retry(&clock, clock.now() + PATIENCE, || gateway.send(&request)).await?;
            }
            Ok(())
        };
        unless_one_stops(&mut self.tasks, ask_each).await
    }

    /// Stops every server and gateway, and waits until their files are closed.
    pub async fn stop(mut self) {
        self.shutdown.cancel();
        while self.tasks.join_next().await.is_some() {}
    }
}

async fn unless_one_stops<T>(
    tasks: &mut JoinSet<anyhow::Result<()>>,
    work: impl Future<Output = anyhow::Result<T>>,
) -> anyhow::Result<T> {
    tokio::select! {
        outcome = work => outcome,
        Some(stopped) = tasks.join_next() => {
            stopped??;
            bail!("a server stopped")
        }
    }
}
