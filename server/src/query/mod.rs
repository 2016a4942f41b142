//! Queries. Each file is one part of the work, and is handed here what it needs and no more. A
//! part uses only parts that are made before it.

mod admit;
mod aggregate;
mod agreement;
mod attendance;
mod calendar;
mod canvass;
mod certify;
mod coordinate;
mod deposit;
mod end;
mod exchange;
mod hop;
mod intake;
mod lifecycle;
mod live;
mod mailbox;
mod policy;
mod records;
mod roll_call;
mod round;
mod stage;
mod status;
mod upload_pages;
mod verified;

use std::sync::Arc;
use std::time::Duration;

use colo_config::ServerConfig;

use crate::ceremony::Ceremonies;
use crate::services::Services;
pub(crate) use admit::Registrar;
pub(crate) use aggregate::Aggregator;
pub(crate) use agreement::Agreement;
pub(crate) use attendance::{Attendance, DEVICES_ASKED_ABOUT};
use calendar::Calendar;
use canvass::Canvasser;
pub(crate) use certify::Certifier;
use coordinate::Coordinator;
use deposit::Deposit;
pub(crate) use end::Closer;
pub(crate) use exchange::UploadExchange;
pub(crate) use intake::Intake;
pub(crate) use lifecycle::Lifecycle;
pub(crate) use live::Live;
use live::LiveQueries;
pub(crate) use mailbox::ChunkPlace;
pub(crate) use policy::Rules;
pub(crate) use records::Records;
pub(crate) use round::Mixer;
pub(crate) use status::Reporter;
use verified::ShardChecker;
pub(crate) use verified::{CheckJobs, Decryptor, Feeds, ShareExchange};

/// The parts that requests and chores reach.
pub(crate) struct QueryParts {
    pub(crate) records: Records,
    pub(crate) rules: Arc<Rules>,
    pub(crate) closer: Closer,
    pub(crate) certifier: Certifier,
    pub(crate) attendance: Attendance,
    pub(crate) mixer: Mixer,
    pub(crate) uploads: UploadExchange,
    pub(crate) agreement: Agreement,
    pub(crate) shares: ShareExchange,
    pub(crate) feeds: Feeds,
    pub(crate) jobs: Arc<CheckJobs>,
    pub(crate) decryptor: Decryptor,
    pub(crate) aggregator: Aggregator,
    pub(crate) lifecycle: Lifecycle,
    pub(crate) registrar: Registrar,
    pub(crate) intake: Intake,
    pub(crate) reporter: Reporter,
}

impl QueryParts {
    pub(crate) fn new(services: &Services, ceremonies: &Ceremonies, config: &ServerConfig) -> Self {
        let Services { me, clock, compute, store, peers, metrics, mixnet, room, tasks } = services;
        let live = Arc::<LiveQueries>::default();
        let records = Records {
            me: me.clone(),
            compute: compute.clone(),
            store: store.clone(),
            tasks: tasks.clone(),
        };
        let rules = Arc::new(Rules { me: me.clone(), policy: config.policy.clone() });
        let calendar = Calendar {
            me: me.clone(),
            clock: clock.clone(),
            store: store.clone(),
            longest_run: rules.longest_run(),
        };
        let closer = Closer {
            me: me.clone(),
            clock: clock.clone(),
            store: store.clone(),
            records: records.clone(),
            peers: peers.clone(),
            metrics: metrics.clone(),
            tasks: tasks.clone(),
            live: live.clone(),
            retention: Duration::from_secs(config.retention_seconds.into()),
        };
        let shares = ShareExchange {
            me: me.clone(),
            compute: compute.clone(),
            store: store.clone(),
            records: records.clone(),
            peers: peers.clone(),
        };
        let certifier = Certifier {
            me: me.clone(),
            clock: clock.clone(),
            compute: compute.clone(),
            store: store.clone(),
            records: records.clone(),
            rules: rules.clone(),
            room: room.clone(),
            calendar: calendar.clone(),
            ceremonies: ceremonies.clone(),
            shares: shares.clone(),
        };
        let canvasser = Canvasser {
            me: me.clone(),
            clock: clock.clone(),
            records: records.clone(),
            peers: peers.clone(),
            calendar: calendar.clone(),
            certifier: certifier.clone(),
            shares: shares.clone(),
            quorum_wait: Duration::from_secs(config.quorum_wait_seconds.into()),
            scheduling: Arc::default(),
        };
        let coordinator = Coordinator {
            me: me.clone(),
            records: records.clone(),
            peers: peers.clone(),
            closer: closer.clone(),
        };
        let attendance =
            Attendance { store: store.clone(), records: records.clone(), room: room.clone() };
        let mixer = Mixer {
            me: me.clone(),
            clock: clock.clone(),
            compute: compute.clone(),
            store: store.clone(),
            records: records.clone(),
            peers: peers.clone(),
            metrics: metrics.clone(),
            tasks: tasks.clone(),
            mixnet: mixnet.clone(),
            attendance: attendance.clone(),
            closer: closer.clone(),
        };
        let agreement = Agreement {
            me: me.clone(),
            records: records.clone(),
            rules: rules.clone(),
            attendance: attendance.clone(),
        };
        let uploads = UploadExchange {
            me: me.clone(),
            clock: clock.clone(),
            compute: compute.clone(),
            store: store.clone(),
            records: records.clone(),
            agreement: agreement.clone(),
        };
        let feeds = Feeds {
            me: me.clone(),
            clock: clock.clone(),
            store: store.clone(),
            records: records.clone(),
        };
        let jobs = Arc::new(CheckJobs::new(me.clone(), metrics.clone()));
        let shards = ShardChecker {
            store: store.clone(),
            records: records.clone(),
            metrics: metrics.clone(),
            feeds: feeds.clone(),
            jobs: jobs.clone(),
        };
        let decryptor = Decryptor {
            me: me.clone(),
            clock: clock.clone(),
            compute: compute.clone(),
            store: store.clone(),
            records: records.clone(),
            shards,
            agreement: agreement.clone(),
        };
        let aggregator = Aggregator {
            me: me.clone(),
            clock: clock.clone(),
            compute: compute.clone(),
            store: store.clone(),
            records: records.clone(),
            peers: peers.clone(),
            metrics: metrics.clone(),
            uploads: uploads.clone(),
            decryptor: decryptor.clone(),
            closer: closer.clone(),
        };
        let lifecycle = Lifecycle {
            me: me.clone(),
            store: store.clone(),
            records: records.clone(),
            tasks: tasks.clone(),
            live: live.clone(),
            certifier: certifier.clone(),
            peers: peers.clone(),
            canvasser,
            coordinator,
            mixer: mixer.clone(),
            aggregator: aggregator.clone(),
            closer: closer.clone(),
            max_batch_bytes: room.batch_bytes(),
        };
        let registrar = Registrar {
            me: me.clone(),
            clock: clock.clone(),
            compute: compute.clone(),
            store: store.clone(),
            records: records.clone(),
            rules: rules.clone(),
            room: room.clone(),
            certifier: certifier.clone(),
            lifecycle: lifecycle.clone(),
        };
        let deposit = Deposit {
            me: me.clone(),
            clock: clock.clone(),
            store: store.clone(),
            records: records.clone(),
            room: room.clone(),
            metrics: metrics.clone(),
        };
        let intake = Intake {
            me: me.clone(),
            compute: compute.clone(),
            store: store.clone(),
            records: records.clone(),
            metrics: metrics.clone(),
            lifecycle: lifecycle.clone(),
            deposit,
        };
        let reporter = Reporter {
            me: me.clone(),
            clock: clock.clone(),
            store: store.clone(),
            live: live.clone(),
        };
        Self {
            records,
            rules,
            closer,
            certifier,
            attendance,
            mixer,
            uploads,
            agreement,
            shares,
            feeds,
            jobs,
            decryptor,
            aggregator,
            lifecycle,
            registrar,
            intake,
            reporter,
        }
    }
}
