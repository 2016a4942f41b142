//! Members, analysts and authorities, and the relays between them.

use std::sync::Arc;

use colo_control::Analyst;
use colo_net::http::{Client, Request};
use colo_net::tls::Role;
use colo_primitives::random_bytes;
use colo_protocol::messages::Announcement;
use colo_protocol::status::{QueryStatus, Standing};
use colo_protocol::{
    NamedKey, PolicyFloor, QueryId, QueryResult, Refusal, Roster, RosterFile, Run, SecretKey,
    Timestamp, Topology,
};
use colo_query::QuerySpec;
use colo_runtime::{Clock, ManualClock};
use futures::future::join_all;
use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{ConnectOptions, SqliteConnection};
use tempfile::TempDir;

use crate::ceremony::member_key;
use crate::{Loopback, Member, Network, Programs, eventually, until_answered};

/// What a federation is made of.
pub struct Setup {
    /// How many members it has.
    pub members: usize,
    /// The roster's `maxMalicious`. In a mesh, none makes for three layers, and one of three members for 21.
    pub max_malicious: usize,
    /// The roster's `route`.
    pub route: Topology,
    /// The roster's `maxLanes`.
    pub max_lanes: usize,
    /// The roster's `lossyRounds`.
    pub lossy_rounds: u32,
    /// The roster's `quorum`, and its floor.
    pub quorum: Option<(usize, PolicyFloor)>,
    /// Whether everybody listens on IPv6.
    pub ipv6: bool,
    /// Runs servers and gateways as processes.
    pub programs: Option<Programs>,
}

impl Default for Setup {
    fn default() -> Self {
        Self {
            members: 3,
            max_malicious: 0,
            route: Topology::Chain,
            max_lanes: 2,
            lossy_rounds: 1,
            quorum: None,
            ipv6: false,
            programs: None,
        }
    }
}

impl Setup {
    /// Three members, of which one may be malicious.
    pub fn wary() -> Self {
        Self { max_malicious: 1, ..Self::default() }
    }

    /// The same on another route.
    pub fn on(self, route: Topology) -> Self {
        Self { route, ..self }
    }

    /// Its federation, running and with keys.
    pub async fn ready(self) -> Federation {
        Federation::new(self).start().await.with_keys().await
    }

    /// With a quorum, under a floor that allows whatever a test's members do.
    pub fn with_quorum(self, quorum: usize) -> Self {
        let mut floor = PolicyFloor::default();
        (floor.allow_exact, floor.min_devices, floor.min_window_seconds, floor.budget.epsilon) =
            (true, 1, 1, 1e6);
        floor.min_degree_bound = Some(1);
        Self { quorum: Some((quorum, floor)), ..self }
    }
}

/// A federation on loopback. Member 0 coordinates, unless a test names another.
pub struct Federation {
    /// The members, by index. They are named `member-0`, `member-1` and so on.
    pub members: Vec<Member>,
    /// The roster, with the relays' addresses.
    pub roster: Arc<Roster>,
    /// The relays.
    pub network: Arc<Network>,
    /// The keys of the two listed analysts.
    pub analysts: [SecretKey; 2],
    /// The key of the listed authority.
    pub authority: SecretKey,
    /// The first analyst, talking to the coordinator through its relay.
    pub analyst: Analyst,
    coordinator: usize,
    manual: ManualClock,
    /// Holds everybody's files.
    pub folder: TempDir,
}

impl Federation {
    /// Three members in this process, with keys.
    pub async fn ready() -> Self {
        Setup::default().ready().await
    }

    /// The same, of which one may be malicious. For tests of noise, mixing and cheating.
    pub async fn wary() -> Self {
        Setup::wary().ready().await
    }

    /// Makes keys, the roster and the relays. No server runs yet.
    pub fn new(setup: Setup) -> Self {
        let folder = tempfile::Builder::new().prefix("colo-federation-").tempdir().unwrap();
        let manual = ManualClock::new(Timestamp::now());
        let (clock, mut ports) =
            (manual.clock(), if setup.ipv6 { Loopback::v6() } else { Loopback::default() });
        let analysts = [(); 2].map(|()| SecretKey::generate());
        let authority = SecretKey::generate();
        let mut file = RosterFile {
            max_malicious: Some(setup.max_malicious),
            route: setup.route,
            lossy_rounds: setup.lossy_rounds,
            max_lanes: setup.max_lanes,
            quorum: setup.quorum.map(|(quorum, _)| quorum),
            policy: setup.quorum.map(|(_, floor)| floor),
            analysts: named("analyst", &analysts),
            authorities: named("authority", std::slice::from_ref(&authority)),
            ..RosterFile::default()
        };
        let mut members = Vec::new();
        for index in 0..setup.members {
            let (name, key) = (format!("member-{index}"), member_key(index));
            let folder = folder.path().join(&name);
            let member = Member::new(key, folder, &mut ports, clock.clone(), setup.programs);
            let (address, identity_key) = (member.mesh_relay.to_string(), member.key.public());
            file.members.push(colo_protocol::Member { name, address, identity_key });
            members.push(member);
        }

        let (roster, network) =
            (Arc::new(Roster::new(file.clone()).unwrap()), Arc::<Network>::default());
        let servers = members.iter().map(|member| (member.key.clone(), Role::Server));
        let callers: Vec<_> =
            servers.chain(analysts.clone().map(|key| (key, Role::Analyst))).collect();
        for member in &mut members {
            member.roster = file.clone();
            let (mesh, devices) = (member.config.listen.mesh, member.gateway_config.listen.devices);
            network.relay_server((member.mesh_relay, mesh), (&roster, &member.key), &callers);
            network.relay_gateway((member.gateway_relay, devices), (&roster, &member.key));
        }
        let analyst = analyst_via(&analysts[0], &roster, 0);
        Self {
            members,
            roster,
            network,
            analysts,
            authority,
            analyst,
            coordinator: 0,
            manual,
            folder,
        }
    }

    /// Starts every server and gateway.
    pub async fn start(mut self) -> Self {
        let start = async |member: &mut Member| {
            member.start_server().await;
            member.start_gateway().await;
        };
        join_all(self.members.iter_mut().map(start)).await;
        self
    }

    /// Restarts every server.
    pub async fn restart_servers(&self) {
        join_all(self.members.iter().map(Member::restart_server)).await;
    }

    /// Gives everybody but the devices a roster with other settings.
    pub async fn change_roster(&mut self, change: impl Fn(&mut RosterFile)) {
        for member in &mut self.members {
            change(&mut member.roster);
            member.restart_server().await;
            member.stop_gateway().await;
            member.start_gateway().await;
        }
        self.roster = Roster::new(self.members[0].roster.clone()).unwrap().into();
        self.analyst = analyst_via(&self.analysts[0], &self.roster, 0);
    }

    /// Has another member coordinate from now on.
    pub fn coordinate_at(&mut self, member: usize) {
        (self.coordinator, self.analyst) =
            (member, analyst_via(&self.analysts[0], &self.roster, member));
    }

    /// The members whose servers run, the coordinator first.
    pub fn running(&self) -> Vec<usize> {
        let all =
            (0..self.members.len()).map(|step| (self.coordinator + step) % self.members.len());
        all.filter(|member| self.members[*member].is_running()).collect()
    }

    /// The time by which everybody keeps schedules.
    pub fn clock(&self) -> Clock {
        self.manual.clock()
    }

    /// Moves the clock on.
    pub fn advance_to(&self, time: Timestamp) {
        self.manual.advance_to(time);
    }

    /// Proposes a query.
    pub async fn submit(&self, spec: &QuerySpec) -> QueryId {
        self.submit_as(0, self.coordinator, spec).await
    }

    /// Proposes a query as one of the analysts, through one of the members.
    pub async fn submit_as(&self, analyst: usize, coordinator: usize, spec: &QuerySpec) -> QueryId {
        let analyst = analyst_via(&self.analysts[analyst], &self.roster, coordinator);
        // A device sits out any query that opened before its state was made.
        self.advance_to(Timestamp::now());
        let proposal = analyst.propose("q1", spec, random_bytes(), self.clock().now());
        until_answered(|| analyst.submit(&proposal)).await.unwrap().id
    }

    /// Proposes a query, and waits until every member has every signature.
    pub async fn schedule(&self, spec: &QuerySpec) -> Arc<Run> {
        self.signed(self.submit(spec).await).await
    }

    /// Waits until every member has every signature of a query.
    pub async fn signed(&self, id: QueryId) -> Arc<Run> {
        let unsigned = colo_protocol::status::Phase::Certifying;
        for status in self.wait_everywhere(id, |status| status.phase != unsigned).await {
            assert_eq!(status.failure, None);
        }
        Run::verify(&self.announcement(id).await, &self.roster).unwrap().into()
    }

    /// Moves the clock to a run's opening, and waits until every member has the go-ahead.
    pub async fn open(&self, run: &Run) {
        self.advance_to(run.schedule.opens);
        let request = Request::get(colo_protocol::routes::device::go_ahead(run.query_id));
        for member in run.roster.members() {
            let gateway = self.gateway(self.roster.index_of(&member.identity_key).unwrap());
            until_answered(|| gateway.send(&request)).await.unwrap();
        }
    }

    /// A signed query as devices get it.
    pub async fn announcement(&self, id: QueryId) -> Announcement {
        let (gateway, request) =
            (self.gateway(self.coordinator), Request::get(format!("/v3/queries/{id}")));
        until_answered(|| gateway.message(&request)).await.unwrap()
    }

    /// A client that goes straight to a member's gateway.
    pub fn gateway(&self, member: usize) -> Client {
        let address = self.members[member].gateway_config.listen.devices;
        Client::for_gateway(&address.to_string(), self.roster.clone())
    }

    /// A client that goes straight to the server of `to`, as the server of `from`.
    pub fn peer(&self, from: usize, to: usize) -> Client {
        let to = &self.members[to];
        to.client(to.config.listen.mesh, &self.members[from].key, Role::Server)
    }

    /// Waits until `reached` holds for a query at one member, or the query has ended there.
    pub async fn wait(
        &self,
        member: usize,
        id: QueryId,
        reached: impl Fn(&QueryStatus) -> bool,
    ) -> QueryStatus {
        let look = async || {
            let status = self.members[member].admin.query(id).await.ok()?;
            (reached(&status) || status.phase.has_ended()).then_some(status)
        };
        eventually(&format!("a query to move on at member-{member}"), look).await
    }

    /// [`Self::wait`] at the coordinator, and then at each member that runs and is not left out.
    async fn wait_everywhere(
        &self,
        id: QueryId,
        reached: impl Fn(&QueryStatus) -> bool,
    ) -> Vec<QueryStatus> {
        let running = self.running();
        let mut seen = vec![self.wait(running[0], id, &reached).await];
        for member in &running[1..] {
            if seen[0].members[*member].standing != Standing::LeftOut {
                seen.push(self.wait(*member, id, &reached).await);
            }
        }
        seen
    }

    /// Waits until a query has ended at every member that runs it. Returns the coordinator's view.
    pub async fn ended(&self, id: QueryId) -> QueryStatus {
        self.wait_everywhere(id, |_| false).await.remove(0)
    }

    /// Waits for a query that must fail, and returns what the analyst is told.
    pub async fn failure(&self, id: QueryId) -> Refusal {
        let failure = self.ended(id).await.failure.expect("the query should have failed");
        assert_eq!(crate::refusal(until_answered(|| self.analyst.result(id)).await), failure);
        failure
    }

    /// Waits for a query that must succeed, and returns its count and how many devices it covers.
    pub async fn result(&self, id: QueryId) -> (f64, u64) {
        assert_eq!(self.ended(id).await.failure, None);
        let outcome = self.table(id).await;
        (outcome.answer.counted.unwrap()[0][0].as_f64().unwrap(), outcome.devices)
    }

    /// The result of a query with `sql` that has succeeded.
    pub async fn table(&self, id: QueryId) -> QueryResult {
        until_answered(|| self.analyst.result(id)).await.unwrap().sole().unwrap().clone()
    }

    /// A connection to a member's SQLite database, behind its server's back.
    pub async fn database(&self, member: usize) -> SqliteConnection {
        let file =
            SqliteConnectOptions::new().filename(self.members[member].folder.join("colo.db"));
        file.connect().await.unwrap()
    }

    /// Checks that every ledger has reserved nothing and has been charged `rho`.
    pub async fn assert_spent(&self, rho: f64) {
        for member in &self.members {
            let budget = member.status().await.budget;
            let as_expected = (budget.spent_rho - rho).abs() < 1e-9 && budget.reserved_rho == 0.0;
            assert!(as_expected, "expected {rho} to be spent: {budget:?}");
        }
    }
}

fn analyst_via(key: &SecretKey, roster: &Arc<Roster>, coordinator: usize) -> Analyst {
    let member = &roster.members()[coordinator];
    Analyst::new(key.clone(), roster.clone(), member.identity_key, &member.address)
}

fn named(kind: &str, keys: &[SecretKey]) -> Vec<NamedKey> {
    let entry = |(index, key): (usize, &SecretKey)| NamedKey {
        name: format!("{kind}-{index}"),
        key: key.public(),
    };
    keys.iter().enumerate().map(entry).collect()
}
