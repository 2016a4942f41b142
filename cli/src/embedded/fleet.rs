use std::path::{Path, PathBuf};
use std::sync::Arc;

use colo_device::{Columns, Contact, Device, EdgeSecret, Record, State};
use colo_files::FileError;
use colo_files::write_private;
use colo_graph::Graph;
use colo_primitives::Hasher;
use colo_protocol::messages::Enrolment;
use colo_protocol::{Roster, SecretKey, Timestamp, encode};
use rayon::prelude::*;

/// A simulation may be of any date.
const NEVER: Timestamp = Timestamp(i64::MAX);

/// One enrolled device for each node of a graph.
pub struct Fleet {
    /// The devices, in the order of the nodes.
    pub devices: Vec<Device>,
    /// Stands in for the devices' meetings: every edge's secret is derived from it.
    meetings: SecretKey,
    /// Where each keeps its state, if not in memory.
    folders: Vec<PathBuf>,
    roster: Arc<Roster>,
    gateways: Vec<String>,
}

/// `count` new devices that last as long as the process, spread over `gateways` as a [`Fleet`]'s are.
pub fn devices_in_memory(
    count: usize,
    roster: &Arc<Roster>,
    authority: &SecretKey,
    gateways: &[String],
) -> Result<Vec<Device>, colo_device::Error> {
    let device =
        |place| Ok(device(place, enrolled(State::in_memory(), authority)?, roster, gateways));
    (0..count).into_par_iter().map(device).collect()
}

fn enrolled(state: State, authority: &SecretKey) -> Result<State, colo_device::Error> {
    let enrolment = Enrolment::issue(authority, state.device_key(), NEVER);
    state.enrol(&encode(&enrolment)).map(|()| state)
}

fn device(place: usize, state: State, roster: &Arc<Roster>, gateways: &[String]) -> Device {
    let nth = |step: usize| &gateways[(place + step) % gateways.len()];
    // Loading the files for a query shows whether they have its columns.
    let device = Device::new(state, roster.clone(), nth(0), Columns::unchecked());
    (1..gateways.len()).fold(device, |device, step| device.or_gateway(nth(step)))
}

impl Fleet {
    /// A fleet of `count` devices that store nothing.
    pub(crate) fn in_memory(
        count: usize,
        roster: &Arc<Roster>,
        authority: &SecretKey,
        gateways: &[String],
    ) -> anyhow::Result<Self> {
        Ok(Self {
            devices: devices_in_memory(count, roster, authority, gateways)?,
            meetings: SecretKey::generate(),
            folders: Vec::new(),
            roster: roster.clone(),
            gateways: gateways.into(),
        })
    }

    /// Opens or makes the state of a device for each of `ids` in `folder`, and spreads the devices
    /// over `gateways`. Each turns to the others if its own is full or down.
    ///
    /// # Panics
    /// If there is no gateway.
    pub fn enrol(
        ids: &[&str],
        folder: &Path,
        roster: &Arc<Roster>,
        authority: &SecretKey,
        gateways: &[String],
    ) -> anyhow::Result<Self> {
        std::fs::create_dir_all(folder).map_err(|error| FileError::caused_by(folder, error))?;
        let meetings = folder.join("meetings.key");
        if !meetings.exists() {
            write_private(&meetings, SecretKey::generate().to_pem().as_bytes())?;
        }
        // An id is the user's text, and no name for a folder.
        let name = |id| hex::encode(Hasher::new("colo v1 fleet folder").bytes(id).finish::<16>());
        let fleet = Self {
            devices: Vec::new(),
            meetings: SecretKey::read(&meetings)?,
            folders: ids.iter().map(|id| folder.join(name(id))).collect(),
            roster: roster.clone(),
            gateways: gateways.into(),
        };
        let enrol = |(place, folder): (usize, &PathBuf)| {
            Ok(device(place, enrolled(State::open(folder)?, authority)?, roster, gateways))
        };
        let devices = fleet.folders.par_iter().enumerate().map(enrol);
        Ok(Self { devices: devices.collect::<anyhow::Result<_>>()?, ..fleet })
    }

    /// Opens a device anew and sealed, as an app that is woken does. It must not be open already.
    pub(crate) fn reopen(&self, place: usize) -> Result<Device, colo_device::Error> {
        let key = self.meetings.derive("colo v1 fleet state key", &[]);
        Ok(device(place, State::seal(&self.folders[place], &key)?, &self.roster, &self.gateways))
    }

    /// What the app on `device` would supply, if its contacts are `edges` of `graph`.
    pub fn inputs(&self, graph: &Graph, device: usize, edges: &[usize]) -> (Record, Vec<Contact>) {
        self.ranked_inputs(graph, device, edges, |_, _| true)
    }

    /// The same, where each edge gets the first of its possible secrets that `suits` it.
    pub(crate) fn ranked_inputs(
        &self,
        graph: &Graph,
        device: usize,
        edges: &[usize],
        suits: impl Fn(usize, &[u8; 32]) -> bool,
    ) -> (Record, Vec<Contact>) {
        let contact = |&number: &usize| {
            let edge = &graph.edges[number];
            let (a, b) = (&graph.nodes[edge.ends.0].id, &graph.nodes[edge.ends.1].id);
            let mut secret =
                *self.meetings.derive("colo v1 fleet edge", &encode(&(a.min(b), a.max(b))));
            while !suits(number, &secret) {
                secret = Hasher::new("colo v1 fleet edge again").bytes(secret).finish();
            }
            let secret = EdgeSecret::new(secret, graph.nodes[device].id == *a.min(b));
            Contact::new(secret, edge.record.clone())
                .directed(edge.direction_from(device))
                .met_on(edge.days_met.clone())
        };
        (graph.nodes[device].record.clone(), edges.iter().map(contact).collect())
    }
}
