//! Queries. Each file is one part of the work. A part uses the server's [`Services`], and only parts
//! that are made before it.

pub(crate) mod answering;
pub(crate) mod checking;
pub(crate) mod end;
pub(crate) mod lifecycle;
pub(crate) mod live;
pub(crate) mod mixing;
pub(crate) mod records;
pub(crate) mod series;
pub(crate) mod signing;
mod stage;
pub(crate) mod status;

use std::sync::Arc;

use crate::ceremony::Ceremonies;
use crate::services::Services;
use answering::aggregate::Aggregator;
use answering::agreement::Agreement;
use answering::coordinate::Coordinator;
use answering::decrypt::Decryptor;
use checking::feeds::Feeds;
use checking::jobs::CheckJobs;
use checking::shard::ShardReviewer;
use end::Closer;
use lifecycle::Lifecycle;
use mixing::attendance::Attendance;
use mixing::intake::Intake;
use mixing::round::Mixer;
use series::keeper::Keeper;
use series::rules::SeriesRules;
use signing::admit::Registrar;
use signing::calendar::Calendar;
use signing::canvass::Canvasser;
use signing::certify::Certifier;
use signing::opening::Opener;
use signing::shares::ShareExchange;
use status::Reporter;

/// A server's parts, as requests and chores reach them.
pub(crate) struct Parts {
    pub(crate) services: Arc<Services>,
    pub(crate) ceremonies: Ceremonies,
    pub(crate) closer: Arc<Closer>,
    pub(crate) certifier: Arc<Certifier>,
    pub(crate) attendance: Arc<Attendance>,
    pub(crate) mixer: Arc<Mixer>,
    pub(crate) feeds: Feeds,
    pub(crate) jobs: Arc<CheckJobs>,
    pub(crate) aggregator: Arc<Aggregator>,
    pub(crate) lifecycle: Arc<Lifecycle>,
    pub(crate) registrar: Registrar,
    pub(crate) intake: Intake,
    pub(crate) reporter: Reporter,
}

impl Parts {
    pub(crate) fn new(services: &Arc<Services>) -> Self {
        let shared = || services.clone();
        let ceremonies = Ceremonies::new(shared());
        let closer = Arc::new(Closer { services: shared() });
        let certifier = Arc::new(Certifier {
            services: shared(),
            calendar: Calendar { services: shared() },
            ceremonies: ceremonies.clone(),
            shares: ShareExchange { services: shared() },
        });
        let attendance = Arc::new(Attendance { services: shared() });
        let mixer = Arc::new(Mixer {
            services: shared(),
            attendance: attendance.clone(),
            closer: closer.clone(),
        });
        let (feeds, jobs) = (Feeds { services: shared() }, Arc::new(CheckJobs::new(shared())));
        let decryptor = Decryptor {
            services: shared(),
            shards: ShardReviewer { services: shared(), feeds, jobs: jobs.clone() },
            agreement: Agreement { services: shared(), attendance: attendance.clone() },
        };
        let aggregator =
            Arc::new(Aggregator { services: shared(), decryptor, closer: closer.clone() });
        let scheduling = tokio::sync::Mutex::default();
        let canvasser =
            Arc::new(Canvasser { services: shared(), certifier: certifier.clone(), scheduling });
        let lifecycle = Arc::new(Lifecycle {
            services: shared(),
            certifier: certifier.clone(),
            keeper: Keeper {
                services: shared(),
                canvasser: canvasser.clone(),
                closer: closer.clone(),
            },
            canvasser,
            opener: Opener { services: shared(), certifier: certifier.clone() },
            coordinator: Coordinator { services: shared(), closer: closer.clone() },
            mixer: mixer.clone(),
            aggregator: aggregator.clone(),
            closer: closer.clone(),
        });
        Self {
            registrar: Registrar {
                services: shared(),
                certifier: certifier.clone(),
                series: SeriesRules { services: shared() },
                lifecycle: lifecycle.clone(),
            },
            intake: Intake { services: shared(), lifecycle: lifecycle.clone() },
            reporter: Reporter { services: shared() },
            feeds: Feeds { services: shared() },
            services: shared(),
            ceremonies,
            jobs,
            closer,
            certifier,
            attendance,
            mixer,
            aggregator,
            lifecycle,
        }
    }
}
