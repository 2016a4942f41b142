//! Devices with data whose answer is known.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use colo_device::{
    App, Columns, Consent, Contact, Device, EdgeSecret, Error, Invitation, Participation, Record,
    State, WakeUp,
};
use colo_edge::cheats::Cheat;
use colo_net::http::{ClientError, Request};
use colo_protocol::messages::{DeviceMessage, Enrolment, Step};
use colo_protocol::{Day, QueryId, Roster, Run, SecretKey, Timestamp, decode, encode};
use colo_runtime::{Clock, Compute};

use crate::{Federation, Process, Programs, Ring, eventually, until_answered};

/// The size of a [`Crowd`].
pub const DEVICES: usize = 6;
const INFECTED: usize = 4;
/// What the apps seal their states under.
const APP_KEY: [u8; 32] = [7; 32];
const NEVER: Timestamp = Timestamp(i64::MAX);

/// The count and the devices of an exact result when a whole [`Crowd`] takes part. Each infected
/// device opens 3 of the pairs, and offers 3 to others.
pub const EVERYBODY: (f64, u64) = ((INFECTED * (INFECTED - 1)) as f64, DEVICES as u64);

/// Six enrolled devices that have all met each other. The first four are infected. Device `n`
/// uses the gateway of member `n`, modulo the number of members.
pub struct Crowd {
    pub(crate) folder: PathBuf,
    /// The roster that their apps ship with.
    pub roster: Arc<Roster>,
    /// The secrets of further contacts of device 0, which never take part.
    pub absentees: Vec<[u8; 32]>,
    /// What device 0 tries, unless it is honest.
    pub cheat: Option<Cheat>,
    /// The members whose gateways every device uses, in order. With none, each has its own.
    pub entries: Vec<usize>,
    ring: Option<Ring>,
    gateways: Vec<String>,
    meetings: SecretKey,
    clock: Clock,
}

/// The app of a device that is woken. It counts what it is asked.
pub struct SleepingApp {
    /// Its answer to every invitation.
    pub consent: Consent,
    /// What it supplies, unless they cannot be read.
    pub records: Option<(Record, Vec<Contact>)>,
    /// How often it was asked for consent, and for records.
    pub asked: (usize, usize),
}

impl App for SleepingApp {
    fn consent(&mut self, _: &Invitation) -> Consent {
        self.asked.0 += 1;
        self.consent
    }

    fn records(&mut self, _: &Invitation) -> Option<(Record, Vec<Contact>)> {
        self.asked.1 += 1;
        self.records.clone()
    }
}

impl Crowd {
    /// Enrols new devices.
    pub fn new(federation: &Federation) -> Self {
        Self::enrol(federation, None)
    }

    /// Enrols the people of a ring in their place.
    pub fn of(federation: &Federation, ring: Ring) -> Self {
        Self::enrol(federation, Some(ring))
    }

    fn enrol(federation: &Federation, ring: Option<Ring>) -> Self {
        let folder = tempfile::tempdir_in(federation.folder.path()).unwrap().keep();
        fs::write(folder.join("ring"), encode(&ring.map(|ring| (ring.people, ring.start))))
            .unwrap();
        let gateways =
            federation.members.iter().map(|member| format!("{}\n", member.gateway_relay));
        fs::write(folder.join("gateways"), gateways.collect::<String>()).unwrap();
        fs::write(folder.join("roster.yaml"), federation.roster.to_yaml()).unwrap();
        fs::write(folder.join("meetings.key"), SecretKey::generate().to_pem()).unwrap();
        let crowd = Self::load(&folder, federation.clock());
        for device in 0..ring.map_or(DEVICES, |ring| ring.people) {
            let state = State::open(&crowd.state(device)).unwrap();
            let enrolment = Enrolment::issue(&federation.authority, state.device_key(), NEVER);
            state.enrol(&encode(&enrolment)).unwrap();
        }
        crowd
    }

    pub(crate) fn load(folder: &Path, clock: Clock) -> Self {
        let gateways = fs::read_to_string(folder.join("gateways")).unwrap();
        let ring: Option<(usize, Day)> = decode(&fs::read(folder.join("ring")).unwrap()).unwrap();
        Self {
            ring: ring.map(|(people, start)| Ring { people, start }),
            roster: Roster::read(&folder.join("roster.yaml")).unwrap().into(),
            gateways: gateways.lines().map(Into::into).collect(),
            meetings: SecretKey::read(&folder.join("meetings.key")).unwrap(),
            absentees: Vec::new(),
            cheat: None,
            entries: Vec::new(),
            folder: folder.into(),
            clock,
        }
    }

    /// Where a device keeps its state.
    pub fn state(&self, device: usize) -> PathBuf {
        self.folder.join(device.to_string())
    }

    /// Starts a device's app, once its last life has ended.
    pub async fn open(&self, device: usize) -> Device {
        let state = eventually("a state", async || State::open(&self.state(device)).ok()).await;
        self.device(device, state)
    }

    /// [`Self::open`], with its state sealed.
    pub async fn open_sealed(&self, device: usize) -> Device {
        let open = async || State::seal(&self.state(device), &APP_KEY).ok();
        self.device(device, eventually("a sealed state", open).await)
    }

    /// The app of a device whose user agrees to everything.
    pub fn app(&self, device: usize) -> SleepingApp {
        SleepingApp { consent: Consent::Given, records: Some(self.records(device)), asked: (0, 0) }
    }

    /// Starts that app, wakes the device once, and ends the app.
    pub async fn wake(&self, device: usize) -> WakeUp {
        self.open_sealed(device).await.wake(&mut self.app(device)).await
    }

    fn device(&self, device: usize, state: State) -> Device {
        let first = self.entries.first().copied().unwrap_or(device % self.gateways.len());
        let app = Device::new(
            state,
            self.roster.clone(),
            &self.gateways[first],
            Columns::new(&["inf", "onset"], &[]).with_days_met(),
        );
        let app = self.cheat.filter(|_| device == 0).into_iter().fold(app, Device::cheating);
        (self.entries.iter().skip(1))
            .fold(app, |app, member| app.or_gateway(&self.gateways[*member]))
            .running_on(self.clock.clone(), Compute::default())
    }

    /// The secret of the edge between two devices. The lower number is its first end.
    pub fn secret(&self, device: usize, other: usize) -> [u8; 32] {
        let ends = [device.min(other) as u8, device.max(other) as u8];
        *self.meetings.derive("colo test edge", &ends)
    }

    fn records(&self, device: usize) -> (Record, Vec<Contact>) {
        let contact = |other| {
            Contact::new(EdgeSecret::new(self.secret(device, other), device < other), Record::new())
        };
        if let Some(ring) = self.ring {
            let met = |other| contact(other).met_on(ring.days_met(device, other).map(Into::into));
            return (
                Record::new().with("onset", ring.onset(device).to_string()),
                ring.neighbours(device).map(met).into(),
            );
        }
        let absent =
            |secret: &[u8; 32]| Contact::new(EdgeSecret::new(*secret, true), Record::new());
        let absentees = self.absentees.iter().filter(|_| device == 0).map(absent);
        let present = (0..DEVICES).filter(|other| *other != device).map(contact);
        (Record::new().with("inf", device < INFECTED), present.chain(absentees).collect())
    }

    /// Starts a device's app, which checks a query and joins it.
    pub async fn join(&self, device: usize, id: QueryId) -> Result<Participation, Error> {
        let ((record, contacts), app) = (self.records(device), self.open(device).await);
        let invitation = eventually("an invitation", async || match app.invitation(id).await {
            Err(Error::Gateway(error)) if error.is_transient() => None,
            outcome => Some(outcome),
        });
        app.join(invitation.await?, record, contacts).await
    }

    /// Starts a process that wakes a device once, and prints how often its app was asked for consent.
    pub fn spawn_waking(&self, device: usize, programs: Programs) -> Process {
        programs.clocked(&self.folder, &["wake", &device.to_string()], self.clock.clone())
    }

    /// A device's secret key, read from its state as its owner could.
    pub fn key(&self, device: usize) -> SecretKey {
        let state = fs::read(self.state(device).join("state")).unwrap();
        let (text, last_line) = (String::from_utf8_lossy(&state), "-----END PRIVATE KEY-----");
        let pem = text.find("-----BEGIN").unwrap()..text.find(last_line).unwrap() + last_line.len();
        SecretKey::from_pem(&text[pem]).unwrap()
    }

    /// The upload that a device has sent in a run.
    pub fn upload(&self, federation: &Federation, device: usize, run: &Run) -> DeviceMessage {
        let wanted = (self.key(device).public(), run.query_id, Step::Upload);
        let mut messages = federation.network.sent().into_iter().filter_map(|c| c.device_message());
        messages.find(|message| (message.device(), message.query, message.step) == wanted).unwrap()
    }
}

impl Federation {
    /// Enrols `key`, and signs a message with it.
    pub fn sign(&self, key: &SecretKey, run: &Run, step: Step, body: Vec<u8>) -> DeviceMessage {
        let enrolment = Enrolment::issue(&self.authority, key.public(), NEVER);
        DeviceMessage::new(key, enrolment, run, step, body)
    }

    /// Hands a message to a member's gateway.
    pub async fn send(
        &self,
        member: usize,
        message: &DeviceMessage,
    ) -> Result<Vec<u8>, ClientError> {
        let path = format!("/v3/queries/{}/messages", message.query);
        let (gateway, request) = (self.gateway(member), Request::post_message(path, message));
        until_answered(|| gateway.send(&request)).await
    }
}
