use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, SystemTime};

use colo_device::{Clock, Device, Roster, State, Timestamp};
use colo_primitives::with_sources;
use zeroize::Zeroizing;

use crate::app::{Bridge, ColoApp, Consent, Series};
use crate::cancellation::Cancellation;
use crate::error::ColoError;
use crate::threads::on_own_threads;

/// The library keeps a folder open only during a call, so that no app depends on when its garbage is
/// collected. Calls from several threads take turns.
static TURN: Mutex<()> = Mutex::new(());

/// This phone as a device of one federation. Every method blocks, so keep it off the main thread.
#[derive(uniffi::Object)]
pub(crate) struct Phone {
    folder: PathBuf,
    key: Zeroizing<[u8; 32]>,
    roster: Arc<Roster>,
    gateways: Vec<String>,
    columns: colo_device::Columns,
}

/// What the app records. The phone sits out a query that reads anything else.
#[derive(uniffi::Record)]
pub(crate) struct Columns {
    /// The columns of the user's own record, also those in which this user has no value.
    own: Vec<String>,
    /// Those of a contact's.
    contact: Vec<String>,
    /// Whether contacts say which way they point.
    #[uniffi(default = false)]
    direction: bool,
    /// Whether they say on which days they were met.
    #[uniffi(default = false)]
    days_met: bool,
}

impl From<Columns> for colo_device::Columns {
    fn from(Columns { own, contact, direction, days_met }: Columns) -> Self {
        let [own, contact] =
            [&own, &contact].map(|names| Vec::from_iter(names.iter().map(String::as_str)));
        let columns = Self::new(&own, &contact);
        let columns = if days_met { columns.with_days_met() } else { columns };
        if direction { columns.with_direction() } else { columns }
    }
}

/// What came of a wake-up.
#[derive(uniffi::Record)]
pub(crate) struct WakeUp {
    /// When to wake the phone again. Earlier does no harm, and later may cost it a query.
    next: SystemTime,
    /// Where the phone stands.
    progress: Progress,
    /// What went wrong, for the developer. Never report it to a server.
    problem: Option<String>,
    /// Whether the phone's clock seems too far off. If so, ask the user to set it.
    clock_is_off: bool,
}

/// Where a phone stands after a wake-up.
#[derive(Debug, PartialEq, uniffi::Enum)]
pub(crate) enum Progress {
    /// It is in no query, and waits for none.
    Idle,
    /// It has consent for a query that it has not joined yet.
    Waiting,
    /// It is in a query.
    Underway,
    /// It has just finished a query.
    Uploaded,
    /// It has just left a query without finishing.
    DroppedOut,
}

#[uniffi::export]
impl Phone {
    /// `folder` is the library's alone, and must be kept out of backups. `key` is 32 random bytes from
    /// Keystore or Keychain. `roster` is the text of the federation's roster, and each gateway a `host:port`.
    #[uniffi::constructor]
    fn new(
        folder: String,
        key: Vec<u8>,
        roster: String,
        gateways: Vec<String>,
        columns: Columns,
    ) -> Result<Self, ColoError> {
        let key = Zeroizing::new(key);
        let wrong_length =
            |_| ColoError::invalid(format!("the key has {} bytes, and needs 32", key.len()));
        let key = Zeroizing::new(key[..].try_into().map_err(wrong_length)?);
        let roster = Roster::from_yaml(&roster)
            .map_err(|error| ColoError::invalid(format!("the roster: {}", with_sources(&error))))?;
        if gateways.is_empty() {
            return Err(ColoError::invalid("a phone needs at least one gateway"));
        }
        Ok(Self {
            folder: folder.into(),
            key,
            roster: roster.into(),
            gateways,
            columns: columns.into(),
        })
    }

    /// The phone's public key, for an enrolment authority to sign.
    fn device_key(&self) -> Result<String, ColoError> {
        self.with_state(|state| Ok(state.device_key().to_string()))
    }

    /// Stores what `colo enrol` printed for that key.
    fn enrol(&self, enrolment: String) -> Result<(), ColoError> {
        let enrolment = hex::decode(enrolment.trim())
            .map_err(|error| ColoError::invalid(format!("the enrolment is not hex: {error}")))?;
        self.with_state(|state| Ok(state.enrol(&enrolment)?))
    }

    /// When the enrolment ends, if there is one.
    fn enrolled_until(&self) -> Result<Option<SystemTime>, ColoError> {
        self.with_state(|state| Ok(state.enrolled_until().map(system_time)))
    }

    /// The series that the app has been asked about, for a screen on which the user can change their mind.
    fn series(&self) -> Result<Vec<Series>, ColoError> {
        self.with_state(|state| {
            Ok(self.device(state).series().into_iter().map(Into::into).collect())
        })
    }

    /// Changes the answer for one of those. Without consent the phone leaves its open runs at once.
    fn set_consent(&self, series: String, consent: Consent) -> Result<(), ColoError> {
        let series =
            series.parse().map_err(|_| ColoError::invalid("that is not the id of a series"))?;
        self.with_state(|state| Ok(self.device(state).set_consent(series, consent.into())?))
    }

    /// Does whatever is due, and says when to call again. The app may be killed at any instant.
    ///
    /// It takes `limit` at most, by default 25 seconds, unless a computation runs over. `app` must not call this phone back.
    #[uniffi::method(default(limit = None, cancellation = None))]
    fn wake(
        &self,
        app: Arc<dyn ColoApp>,
        limit: Option<Duration>,
        cancellation: Option<Arc<Cancellation>>,
    ) -> Result<WakeUp, ColoError> {
        self.with_state(|state| {
            let device = self.device(state);
            let mut bridge = Bridge { app, problem: None };
            let woken = on_own_threads(async |compute| {
                let device = device.running_on(Clock::default(), compute);
                let whole = device.wake_within(&mut bridge, limit.unwrap_or(Device::WAKING_TIME));
                match cancellation.unwrap_or_default().0.run_until_cancelled(whole).await {
                    Some(woken) => woken,
                    // With no time, it only says where the phone stands.
                    None => device.wake_within(&mut bridge, Duration::ZERO).await,
                }
            });
            let woken = woken.map_err(|error| ColoError::Storage { reason: error.to_string() })?;
            let problem = woken.problem.map(|problem| with_sources(&problem));
            Ok(WakeUp {
                next: system_time(woken.next),
                progress: match woken.progress {
                    colo_device::Progress::Waiting => Progress::Waiting,
                    colo_device::Progress::Underway { .. } => Progress::Underway,
                    colo_device::Progress::Uploaded => Progress::Uploaded,
                    colo_device::Progress::DroppedOut => Progress::DroppedOut,
                    _ => Progress::Idle,
                },
                problem: bridge.problem.map(|problem| problem.to_string()).or(problem),
                clock_is_off: woken.clock_fault.is_some(),
            })
        })
    }
}

impl Phone {
    fn device(&self, state: State) -> Device {
        let device =
            Device::new(state, self.roster.clone(), &self.gateways[0], self.columns.clone());
        self.gateways[1..].iter().fold(device, |device, next| device.or_gateway(next))
    }

    fn with_state<T>(
        &self,
        work: impl FnOnce(State) -> Result<T, ColoError>,
    ) -> Result<T, ColoError> {
        let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
        work(State::open_sealed(&self.folder, &self.key)?)
    }
}

/// Others choose these times, so they are kept within what every platform's dates can hold.
pub(crate) fn system_time(time: Timestamp) -> SystemTime {
    const THOUSAND_YEARS: Duration = Duration::from_secs(1000 * 365 * 86_400);
    SystemTime::UNIX_EPOCH + time.since(Timestamp(0)).min(THOUSAND_YEARS)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::app::{Invitation, Records};

    const ROSTER: &str = include_str!("../../server/testdata/v1/roster.yaml");

    struct Unasked;

    impl ColoApp for Unasked {
        fn consent(&self, _: Invitation) -> Result<Consent, ColoError> {
            unreachable!("no gateway answers")
        }

        fn records(&self, _: Invitation) -> Result<Records, ColoError> {
            unreachable!("no gateway answers")
        }
    }

    #[test]
    fn a_wake_up_that_hangs_at_its_gateway_can_be_cancelled_and_leaves_the_folder_free() {
        let (folder, gateway) =
            (tempfile::tempdir().unwrap(), std::net::TcpListener::bind("127.0.0.1:0").unwrap());
        let (folder, address) = (folder.path().display(), gateway.local_addr().unwrap());
        let columns =
            Columns { own: Vec::new(), contact: Vec::new(), direction: false, days_met: false };
        let gateways = vec![address.to_string()];
        let phone =
            Phone::new(folder.to_string(), vec![1; 32], ROSTER.into(), gateways, columns).unwrap();
        let cancellation = Arc::new(Cancellation::default());
        std::thread::scope(|scope| {
            let waking = scope.spawn(|| {
                phone.wake(
                    Arc::new(Unasked),
                    Some(Duration::from_secs(3600)),
                    Some(cancellation.clone()),
                )
            });
            let _silent = gateway.accept().unwrap();
            cancellation.cancel();
            // Had it waited the gateway out, it would have a problem to tell.
            assert_eq!(waking.join().unwrap().unwrap().problem, None);
        });
        assert!(
            phone
                .wake(Arc::new(Unasked), Some(Duration::from_secs(1)), None)
                .unwrap()
                .problem
                .is_some()
        );
    }

    #[test]
    fn bad_arguments_and_a_wrong_key_are_named_and_change_nothing() {
        let folder = tempfile::tempdir().unwrap();
        let phone = |key: &[u8], roster: &str, gateways: usize| {
            let (folder, gateways) =
                (folder.path().display(), vec!["localhost:1".into(); gateways]);
            let columns =
                Columns { own: Vec::new(), contact: Vec::new(), direction: false, days_met: false };
            Phone::new(folder.to_string(), key.into(), roster.into(), gateways, columns)
        };
        let refusals = [
            (phone(&[1; 16], ROSTER, 1), "16 bytes"),
            (phone(&[1; 32], "members: 5", 1), "the roster"),
            (phone(&[1; 32], ROSTER, 0), "one gateway"),
        ];
        for (refusal, words) in refusals {
            assert!(
                matches!(refusal, Err(ColoError::Invalid { reason }) if reason.contains(words))
            );
        }
        let (own, other) =
            (phone(&[1; 32], ROSTER, 1).unwrap(), phone(&[2; 32], ROSTER, 1).unwrap());
        let key = own.device_key().unwrap();
        assert!(matches!(other.device_key(), Err(ColoError::WrongKey { .. })));
        for enrolment in ["no hex", "00ff"] {
            assert!(matches!(own.enrol(enrolment.into()), Err(ColoError::Invalid { .. })));
        }
        for series in ["no id".into(), "0".repeat(64)] {
            assert!(matches!(
                own.set_consent(series, Consent::Given),
                Err(ColoError::Invalid { .. })
            ));
        }
        assert!(own.series().unwrap().is_empty());
        assert_eq!((own.device_key().unwrap(), own.enrolled_until().unwrap()), (key, None));
    }
}
