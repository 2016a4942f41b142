//! All that a device sends in one round. It is signed in advance, so sending needs no secret.

use borsh::{BorshDeserialize, BorshSerialize};
use colo_net::http::Request;
use colo_protocol::QueryId;
use colo_protocol::routes::device as routes;

use crate::losses::{Edge, LossPrice, Losses};

/// One round of one query.
#[derive(Clone, Copy, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub(crate) struct Place {
    pub(crate) query: QueryId,
    pub(crate) round: u8,
}

#[derive(Clone, BorshSerialize, BorshDeserialize)]
pub(crate) struct RoundMessages {
    pub(crate) place: Place,
    /// Asks whether the onions would be taken.
    pub(crate) room_question: Vec<u8>,
    /// Nothing, once a gateway has acknowledged them.
    pub(crate) onions: Option<Vec<u8>>,
    pub(crate) replies_request: Vec<u8>,
    pub(crate) replies_len: usize,
    /// The gateways that the onions may have reached. Any acknowledgement is the last one's.
    pub(crate) reached: Vec<String>,
    /// The edges that have paid for this round in advance.
    pub(crate) charged: Vec<Edge>,
    pub(crate) price: LossPrice,
}

impl RoundMessages {
    /// The question for room and then the onions, unless those have been acknowledged.
    pub(crate) fn onion_requests(&self) -> Option<[Request; 2]> {
        Some([&self.room_question, self.onions.as_ref()?].map(|body| self.post(body)))
    }

    pub(crate) fn replies_request(&self) -> Request {
        self.post(&self.replies_request).reply_limit(self.replies_len)
    }

    fn post(&self, body: &[u8]) -> Request {
        Request::post(routes::messages(self.place.query), body.to_vec())
    }

    pub(crate) fn note_leaving_for(&mut self, gateway: &str) {
        self.reached.retain(|earlier| earlier != gateway);
        self.reached.push(gateway.into());
    }

    /// For a device that leaves the run. Onions that never left it have been seen by nobody, so their
    /// charge is taken back. A neighbour that sent its own is charged for that.
    pub(crate) fn withdraw(&self, losses: &mut Losses) {
        if self.reached.is_empty() {
            self.charged.iter().for_each(|edge| losses.refund(*edge, self.price));
        }
    }
}
