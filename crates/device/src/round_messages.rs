//! All that a device sends in one round. It is signed in advance, so sending needs no secret.

use borsh::{BorshDeserialize, BorshSerialize};
use colo_net::http::Request;
use colo_protocol::routes::device as routes;
use colo_protocol::{QueryId, Window};

use crate::losses::{Edge, LossPrice, Losses};
use crate::state::Outgoing;

#[derive(Clone, BorshSerialize, BorshDeserialize)]
pub(crate) struct RoundMessages {
    pub(crate) query: QueryId,
    pub(crate) round: u8,
    /// Asks whether the onions would be taken.
    pub(crate) room_question: Vec<u8>,
    /// Nothing, once a gateway has acknowledged them.
    pub(crate) onions: Option<Outgoing>,
    pub(crate) replies_request: Outgoing,
    pub(crate) replies_len: usize,
    /// In which the replies are fetched and the next message is sent.
    pub(crate) next_window: Window,
    /// The gateways that the onions may have reached. Any acknowledgement is the last one's.
    pub(crate) reached: Vec<String>,
    /// The edges that have paid for this round in advance, and how much.
    pub(crate) charged: (Vec<Edge>, LossPrice),
}

impl RoundMessages {
    /// The question for room, and then the onions.
    pub(crate) fn onion_requests(&self, onions: &Outgoing) -> [Request; 2] {
        [&self.room_question, &onions.bytes]
            .map(|body| Request::post(routes::messages(self.query), body.clone()))
    }

    pub(crate) fn note_leaving_for(&mut self, gateway: &str) {
        self.reached.retain(|earlier| earlier != gateway);
        self.reached.push(gateway.into());
    }

    /// For a device that leaves the run. Onions that never left it have been seen by nobody, so their
    /// charge is taken back. A neighbour that sent its own is charged for that.
    pub(crate) fn withdraw(&self, losses: &mut Losses) {
        let (edges, price) = &self.charged;
        if self.reached.is_empty() {
            edges.iter().for_each(|edge| losses.refund(*edge, *price));
        }
    }
}
