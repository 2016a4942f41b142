//! The members of a folder in `testdata`, and a gateway of north's.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use colo_config::{Approval, GatewayConfig, GatewayListen, Limits, ServerConfig, ServerListen};
use colo_control::{Admin, Analyst};
use colo_device::{Contact, Device, EdgeSecret, Participation, Record, State};
use colo_files::read_yaml;
use colo_gateway::Gateway;
use colo_net::http::{Client, Request};
use colo_net::tls::{Credential, Role};
use colo_protocol::messages::Enrolment;
use colo_protocol::status::{Phase, QueryStatus};
use colo_protocol::{
    Member, PublicKey, QueryId, ROUNDS, Roster, RosterFile, Run, SecretKey, Signed, Timestamp,
    encode,
};
use colo_runtime::{Compute, ManualClock};
use colo_server::Server;
use futures::future::join_all;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use crate::database::Database;

/// Only against hanging: no test asserts speed.
const HANG_LIMIT: Duration = Duration::from_secs(200);

/// A folder in `testdata`.
#[derive(Clone, Copy)]
pub(crate) struct Sample(pub(crate) &'static str);

pub(crate) const V1: Sample = Sample("v1");

impl Sample {
    pub(crate) fn path(self, name: &str) -> PathBuf {
        Path::new(env!("CARGO_MANIFEST_DIR")).join("testdata").join(self.0).join(name)
    }

    pub(crate) fn key(self, name: &str) -> SecretKey {
        SecretKey::read(&self.path(&format!("test-keys/{name}.key"))).unwrap()
    }

    pub(crate) fn roster(self) -> RosterFile {
        read_yaml(&self.path("roster.yaml")).unwrap()
    }
}

pub(crate) fn key(name: &str) -> SecretKey {
    V1.key(name)
}

pub(crate) fn enrolment(device: PublicKey) -> Signed<Enrolment> {
    Enrolment::issue(&key("authority"), device, Timestamp(i64::MAX))
}

pub(crate) async fn in_time<T>(what: &str, work: impl Future<Output = T>) -> T {
    let outcome = tokio::time::timeout(HANG_LIMIT, work).await;
    outcome.unwrap_or_else(|_| panic!("gave up waiting for {what}"))
}

pub(crate) async fn until(what: &str, holds: impl AsyncFn() -> bool) {
    let poll = async {
        while !holds().await {
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
    };
    in_time(what, poll).await;
}

pub(crate) struct Settings {
    /// Whose keys everybody has.
    pub(crate) sample: Sample,
    pub(crate) roster: RosterFile,
    /// Each member's. Those that have none are away.
    pub(crate) databases: Vec<Database>,
    pub(crate) server: ServerConfig,
    pub(crate) gateway_limits: Limits,
    pub(crate) now: Timestamp,
}

impl Default for Settings {
    fn default() -> Self {
        let mut server = ServerConfig::default();
        server.policy.approval = Approval::Automatic;
        (server.policy.allow_exact, server.policy.min_devices) = (true, 1);
        (server.policy.min_window_seconds, server.policy.min_degree_bound) = (1, Some(1));
        Self {
            sample: V1,
            roster: RosterFile { max_lanes: 2, ..V1.roster() },
            databases: vec![Database::sqlite(), Database::sqlite()],
            server,
            gateway_limits: Limits::default(),
            // Ahead of the system's clock, by which a device dates its state.
            now: Timestamp::now() + Duration::from_secs(86_400),
        }
    }
}

pub(crate) struct Federation {
    sample: Sample,
    pub(crate) roster: Arc<Roster>,
    pub(crate) clock: ManualClock,
    pub(crate) north: ServerListen,
    pub(crate) gateway: GatewayListen,
    pub(crate) admins: Vec<Admin>,
    pub(crate) analyst: Analyst,
    pub(crate) databases: Vec<Database>,
    programs: JoinSet<anyhow::Result<()>>,
    shutdown: CancellationToken,
    /// Kept bound, so that calls to an absent member reach nobody else.
    _absent: Vec<colo_server::Ports>,
}

impl Federation {
    pub(crate) async fn start(settings: Settings) -> Self {
        let any: SocketAddr = ([127, 0, 0, 1], 0).into();
        let listen = ServerListen { mesh: any, admin: any, status: any };
        let (mut file, key) = (settings.roster, |name: &str| settings.sample.key(name));
        let mut ports =
            Vec::from_iter(file.members.iter().map(|_| colo_server::Ports::bind(&listen).unwrap()));
        for (member, ports) in file.members.iter_mut().zip(&ports) {
            member.address = ports.mesh.address().to_string();
        }
        let roster = Arc::new(Roster::new(file).unwrap());
        let colo_server::Ports { mesh, admin, status } = &ports[0];
        let north =
            ServerListen { mesh: mesh.address(), admin: admin.address(), status: status.address() };

        let (clock, shutdown) = (ManualClock::new(settings.now), CancellationToken::new());
        let (mut programs, mut admins) = (JoinSet::new(), Vec::new());
        for (Member { name, .. }, database) in roster.members().iter().zip(&settings.databases) {
            let (ports, admin) = (ports.remove(0), Credential::minted(&key(name), Role::Admin));
            admins.push(Admin::new(&ports.admin.address().to_string(), admin));
            let config = ServerConfig { database: database.location(), ..settings.server.clone() };
            let mut server = Server::new(config, roster.clone(), key(name));
            server.clock = clock.clock();
            programs.spawn(server.serve(ports, shutdown.clone()));
        }

        let (server, limits) = (north.admin.to_string(), settings.gateway_limits);
        let config = GatewayConfig { server, limits, ..GatewayConfig::default() };
        let credential = Credential::minted(&key("north"), Role::Gateway);
        let mut program = Gateway::new(config, roster.clone(), credential);
        program.clock = clock.clock();
        let door = colo_gateway::Ports::bind(&GatewayListen { devices: any, status: any }).unwrap();
        let gateway =
            GatewayListen { devices: door.devices.address(), status: door.status.address() };
        programs.spawn(program.serve(door, shutdown.clone()));

        for admin in &admins {
            tokio::select! {
                () = until("a server to start", async || admin.status().await.is_ok()) => {}
                ended = programs.join_next() => panic!("a program stopped: {ended:?}"),
            }
        }
        let mesh = north.mesh.to_string();
        Self {
            analyst: Analyst::new(key("analyst"), roster.clone(), key("north").public(), &mesh),
            databases: settings.databases,
            sample: settings.sample,
            _absent: ports,
            roster,
            clock,
            north,
            gateway,
            admins,
            programs,
            shutdown,
        }
    }

    /// Stops every program, which must end cleanly, and hands the databases back.
    pub(crate) async fn stop(self) -> Vec<Database> {
        self.shutdown.cancel();
        in_time("shutdown", self.programs.join_all()).await.into_iter().for_each(Result::unwrap);
        self.databases
    }

    /// Runs a ceremony unless there are keys, and has an exact count of infected pairs signed.
    pub(crate) async fn announce(&self, degree_bound: u32) -> Run {
        for admin in &self.admins {
            until("the ceremony to start", async || admin.start_ceremony(1).await.is_ok()).await;
        }
        for admin in &self.admins {
            until("keys", async || admin.status().await.is_ok_and(|s| s.keys.is_some())).await;
        }
        let spec = serde_json::json!({
            "sql": "SELECT COUNT(*) FROM neigh(1) WHERE self.inf & neighbor.inf",
            "node": {"inf": {"type": "bool"}},
            "degreeBound": degree_bound,
            "privacy": {"exact": true},
        });
        let (spec, now) = (serde_json::from_value(spec).unwrap(), self.clock.clock().now());
        let proposal = self.analyst.propose("pairs", &spec, [0; 32], now);
        let id = self.analyst.submit(&proposal).await.unwrap().id;
        self.until_all(id, "signatures", |status| status.phase == Phase::Scheduled).await;
        self.run(id).await
    }

    pub(crate) async fn run(&self, id: QueryId) -> Run {
        let request = Request::get(format!("/v3/gateway/queries/{id}"));
        Run::verify(&self.as_gateway().message(&request).await.unwrap(), &self.roster).unwrap()
    }

    pub(crate) fn as_gateway(&self) -> Client {
        let north = self.sample.key("north");
        Client::for_server(
            &self.north.admin.to_string(),
            north.public(),
            Credential::minted(&north, Role::Gateway),
        )
    }

    pub(crate) fn as_device(&self) -> Client {
        Client::for_gateway(&self.gateway.devices.to_string(), self.roster.clone())
    }

    async fn until_all(&self, id: QueryId, what: &str, holds: impl Fn(&QueryStatus) -> bool) {
        for admin in &self.admins {
            until(what, async || {
                let queries = admin.queries().await.unwrap_or_default();
                queries.iter().find(|status| status.id == id).is_some_and(|status| {
                    assert_eq!(status.failure, None);
                    holds(status)
                })
            })
            .await;
        }
    }

    /// Opens the run and has two infected neighbours join it, who count as two pairs.
    pub(crate) async fn join(&self, run: &Run) -> Vec<Participation> {
        self.clock.advance_to(run.schedule.opens);
        let join = async |first_end: bool| {
            let state = State::in_memory();
            let enrolment = Enrolment::issue(
                &self.sample.key("authority"),
                state.device_key(),
                Timestamp(i64::MAX),
            );
            state.enrol(&encode(&enrolment)).unwrap();
            let device = Device::new(
                state,
                self.roster.clone(),
                &self.gateway.devices.to_string(),
                colo_device::Columns::unchecked(),
            )
            .running_on(self.clock.clock(), Compute::default());
            let invitation = device.invitation(run.query_id).await.unwrap();
            let contacts = vec![Contact::new(EdgeSecret::new([1; 32], first_end), Record::new())];
            device.join(invitation, Record::new().with("inf", true), contacts).await.unwrap()
        };
        in_time("devices to join", join_all([true, false].map(join))).await
    }

    /// Has each device take its next step.
    pub(crate) async fn step(&self, devices: Vec<Participation>) -> Vec<Participation> {
        self.clock.advance_to(devices.iter().map(Participation::due).max().unwrap());
        let steps = in_time("devices", join_all(devices.into_iter().map(Participation::step)));
        steps.await.into_iter().filter_map(Result::unwrap).collect()
    }

    /// Takes two devices through both rounds and their uploads.
    pub(crate) async fn take_part(&self, run: &Run) {
        let mut devices = self.join(run).await;
        for round in 0..ROUNDS {
            devices = self.step(devices).await;
            self.clock.advance_to(run.schedule.mix(round).opens);
            self.until_all(run.query_id, "a round", |s| s.progress.rounds_mixed > round).await;
            devices = self.step(devices).await;
        }
        assert!(self.step(devices).await.is_empty());
    }

    pub(crate) async fn aggregate(&self, run: &Run) {
        self.clock.advance_to(run.schedule.aggregate().opens);
        self.until_all(run.query_id, "answers", |status| status.phase == Phase::Succeeded).await;
    }

    /// The one number of a result, and how many devices it covers.
    pub(crate) async fn result(&self, id: QueryId) -> (f64, u64) {
        let outcome = self.analyst.result(id).await.unwrap().sole().unwrap().clone();
        match outcome.answer.counted.as_ref().unwrap_or(&outcome.answer.rows).concat()[..] {
            [colo_query::Cell::Number(number)] => (number, outcome.devices),
            _ => panic!("not one number: {outcome:?}"),
        }
    }
}
