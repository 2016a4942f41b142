use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use colo_device::{Contact, Device, EdgeSecret, Record, State};
use colo_edge::{End, Neighbour};
use colo_graph::Graph;
use colo_net::write_private;
use colo_primitives::Hasher;
use colo_protocol::messages::Enrolment;
use colo_protocol::{FileError, Roster, SecretKey, Timestamp, encode};
use rayon::prelude::*;

pub(super) const ENROLMENT_TIME: Duration = Duration::from_secs(3650 * 86_400);

/// One enrolled device for each node of a graph.
pub struct Fleet {
    /// The devices, in the order of the nodes.
    pub devices: Vec<Device>,
    /// Stands in for the devices' meetings: every edge's secret is derived from it.
    meetings: SecretKey,
    folders: Vec<PathBuf>,
    roster: Arc<Roster>,
    gateways: Vec<String>,
}

impl Fleet {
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
            let state = State::open(folder)?;
            let enrolment =
                Enrolment::issue(authority, state.device_key(), Timestamp::now() + ENROLMENT_TIME);
            state.enrol(&encode(&enrolment))?;
            Ok(fleet.device(place, state))
        };
        let devices = fleet.folders.par_iter().enumerate().map(enrol);
        Ok(Self { devices: devices.collect::<anyhow::Result<_>>()?, ..fleet })
    }

    /// Opens a device anew and sealed, as an app that is woken does. It must not be open already.
    pub(crate) fn reopen(&self, place: usize) -> Result<Device, colo_device::Error> {
        let key = self.meetings.derive("colo v1 fleet state key", &[]);
        Ok(self.device(place, State::open_sealed(&self.folders[place], &key)?))
    }

    fn device(&self, place: usize, state: State) -> Device {
        let nth = |step: usize| &self.gateways[(place + step) % self.gateways.len()];
        let device = Device::new(state, self.roster.clone(), nth(0));
        (1..self.gateways.len()).fold(device, |device, step| device.or_gateway(nth(step)))
    }

    /// What the app on `device` would supply, if its contacts are `edges` of `graph`.
    pub fn inputs(&self, graph: &Graph, device: usize, edges: &[usize]) -> (Record, Vec<Contact>) {
        let contact = |edge: &usize| {
            let (Neighbour { secret, end }, edge) =
                (&self.neighbour(graph, device, *edge), &graph.edges[*edge]);
            Contact::new(EdgeSecret::new(*secret, *end == End::First), edge.record.clone())
                .directed(edge.direction_from(device))
        };
        (graph.nodes[device].record.clone(), edges.iter().map(contact).collect())
    }

    /// What `device` knows of the other end of an edge.
    pub(crate) fn neighbour(&self, graph: &Graph, device: usize, edge: usize) -> Neighbour {
        let (a, b) = graph.edges[edge].ends;
        let (a, b) = (&graph.nodes[a].id, &graph.nodes[b].id);
        let secret = *self.meetings.derive("colo v1 fleet edge", &encode(&(a.min(b), a.max(b))));
        Neighbour {
            secret,
            end: if graph.nodes[device].id == *a.min(b) { End::First } else { End::Second },
        }
    }
}
