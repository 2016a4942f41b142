use std::path::Path;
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
        let enrol = |(place, id): (usize, &&str)| {
            // An id is the user's text, and no name for a folder.
            let name = hex::encode(Hasher::new("colo v1 fleet folder").bytes(id).finish::<16>());
            let state = State::open(&folder.join(name))?;
            let enrolment =
                Enrolment::issue(authority, state.device_key(), Timestamp::now() + ENROLMENT_TIME);
            state.enrol(&encode(&enrolment))?;
            let nth = |step: usize| &gateways[(place + step) % gateways.len()];
            let device = Device::new(state, roster.clone(), nth(0));
            Ok((1..gateways.len()).fold(device, |device, step| device.or_gateway(nth(step))))
        };
        let devices = ids.par_iter().enumerate().map(enrol).collect::<anyhow::Result<_>>()?;
        Ok(Self { devices, meetings: SecretKey::read(&meetings)? })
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
