//! A device that follows the protocol by hand, so that it can stray from it.

use std::sync::Arc;

use colo_edge::{Choosing, Context, End, Lane, Neighbour, ProvingKey, Shape};
use colo_mixnet::{Exchange, Talk};
use colo_net::http::{ClientError, Request};
use colo_protocol::Run;
use colo_protocol::messages::Step;
use colo_tests::{Crowd, DEVICES, Federation, Play, exact, until_answered};

type Messages = Vec<Option<Vec<u8>>>;

/// Takes the place of device 0, which is infected.
pub(crate) struct Rogue<'a> {
    federation: &'a Federation,
    crowd: Crowd,
    run: Arc<Run>,
    context: Context,
}

impl<'a> Rogue<'a> {
    /// Begins a query in which the rogue proves its weights against `bound`. The plan's is 1.
    pub(crate) async fn among_honest(federation: &'a Federation, bound: u32) -> (Self, Play) {
        let crowd = Crowd::new(federation);
        let run = federation.schedule(&exact()).await;
        let play = Play::with(1..DEVICES, federation, &crowd, &run).await;
        let request =
            Request::get(format!("/v1/queries/{}/key", run.query_id)).reply_limit(1 << 20);
        let gateway = federation.gateway(0);
        let key = until_answered(|| gateway.send(&request)).await.unwrap();
        let key = ProvingKey::from_bytes(&key, 1).unwrap().into();
        let shape = Shape::new(run.planned.dimensions.classes, &[bound], run.slots()).unwrap();
        let context =
            Context::new(&run.id.0, &shape, &run.first().unwrap().voucher_keys, key).unwrap();
        (Self { federation, crowd, run, context }, play)
    }

    /// A fresh message 1 for each neighbour.
    pub(crate) fn choose(&self, class: usize) -> (Choosing, Messages) {
        let neighbour =
            |other| Some(Neighbour { secret: self.crowd.secret(0, other), end: End::First });
        let id = self.crowd.key(0).public();
        Choosing::start(&self.context, &id.0, class, (1..DEVICES).map(neighbour).collect())
    }

    /// A message 2 that is worth `weight` to every neighbour, whatever its class.
    pub(crate) fn offer(&self, choosing: Choosing, requests: &Messages, weight: u32) -> Messages {
        let lane = Lane { selected: vec![true; self.context.shape().classes()], weight };
        choosing.respond(requests, &vec![vec![lane]; self.run.slots()]).1
    }

    /// Sends a round's messages through a member's gateway.
    pub(crate) async fn send(
        &self,
        member: usize,
        round: u8,
        messages: &Messages,
    ) -> Result<Exchange, ClientError> {
        let secrets: Vec<_> = (1..DEVICES).map(|other| self.crowd.secret(0, other)).collect();
        let talks = secrets.iter().zip(messages).map(|(secret, message)| {
            Some(Talk { secret, first_end: true, message: message.as_ref()? })
        });
        let (exchange, onions) = Exchange::start(self.run.round(round), &talks.collect::<Vec<_>>());
        self.tell(member, Step::Onions(round), onions).await.map(|_| exchange)
    }

    /// The neighbours' messages 1.
    pub(crate) async fn fetch(&self, member: usize, exchange: Exchange) -> Messages {
        exchange.finish(&self.tell(member, Step::Replies(0), Vec::new()).await.unwrap())
    }

    async fn tell(&self, member: usize, step: Step, body: Vec<u8>) -> Result<Vec<u8>, ClientError> {
        let message = self.federation.sign(&self.crowd.key(0), &self.run, step, body);
        self.federation.send(member, &message).await
    }
}
