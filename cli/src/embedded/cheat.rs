//! An enrolled device that cheats. It shares no code with the device library.

use std::sync::Arc;

use anyhow::Context as _;
use colo_edge::verified::cheats::{Cheat, Cheater, GREED};
use colo_edge::{AnyContext, End, Neighbour, Upload};
use colo_mixnet::{Exchange, Talk};
use colo_net::Compute;
use colo_net::http::{Client, Request};
use colo_protocol::messages::{DeviceMessage, Enrolment, Step};
use colo_protocol::routes::device as routes;
use colo_protocol::{Run, SecretKey, Signed};

use super::fleet::ENROLMENT_TIME;

type Messages = Vec<Option<Vec<u8>>>;

/// A cheat on its way through one run, in the same five steps as an honest device.
pub struct CheatingDevice {
    key: SecretKey,
    enrolment: Signed<Enrolment>,
    run: Arc<Run>,
    gateways: [Client; 2],
    neighbours: Vec<Option<Neighbour>>,
    /// In the first protocol a cheat has no need of the rounds, and so none of this.
    cheater: Option<Cheater>,
    steps_taken: u8,
    exchange: Option<Exchange>,
    /// Its next onions, or its uploads.
    to_send: Vec<Vec<u8>>,
}

impl CheatingDevice {
    /// In a verified run it tries `cheat`. In the first protocol it simply adds a thousand to every
    /// lane. The second gateway is for a second upload.
    pub fn join(
        cheat: Cheat,
        (run, context): (&Arc<Run>, &AnyContext),
        authority: &SecretKey,
        neighbours: Vec<Neighbour>,
        gateways: [Client; 2],
    ) -> anyhow::Result<Self> {
        let key = SecretKey::generate();
        let mut neighbours: Vec<_> = neighbours.into_iter().map(Some).collect();
        neighbours.resize(run.slots(), None);
        let (id, expires) = (key.public(), run.schedule.opens + ENROLMENT_TIME);
        let mut device = Self {
            enrolment: Enrolment::issue(authority, id, expires),
            key,
            run: run.clone(),
            gateways,
            neighbours,
            cheater: None,
            steps_taken: 0,
            exchange: None,
            to_send: Vec::new(),
        };
        match context {
            AnyContext::First(first) => {
                let upload = Upload::parse(first.shape(), &context.idle_upload(&id.0))?;
                device.to_send = vec![upload.inflated(GREED)];
            }
            AnyContext::Verified(context) => {
                let (cheater, requests) = Cheater::start(cheat, context, &id.0, &device.neighbours);
                device.cheater = Some(cheater);
                device.wrap(0, &requests);
            }
        }
        Ok(device)
    }

    /// Takes its next step at once: it sends, fetches, sends, fetches and uploads.
    pub async fn step(mut self, compute: &Compute) -> anyhow::Result<Self> {
        let (number, round) = (self.steps_taken, self.steps_taken / 2);
        self.steps_taken += 1;
        match number {
            4.. => self.send(Step::Upload).await?,
            _ if self.cheater.is_none() => {}
            0 | 2 => self.send(Step::Onions(round)).await?,
            _ => {
                let replies = self.tell(0, Step::Replies(round), Vec::new()).await?;
                return compute.run(move || self.hear(round, &replies).map(|()| self)).await;
            }
        }
        Ok(self)
    }

    fn hear(&mut self, round: u8, replies: &[u8]) -> anyhow::Result<()> {
        let (exchange, cheater) =
            self.exchange.take().zip(self.cheater.as_ref()).context("it sent nothing")?;
        let heard = exchange.finish(replies);
        match round {
            0 => self.wrap(1, &cheater.respond(&heard)),
            _ => self.to_send = cheater.finish(&heard),
        }
        Ok(())
    }

    fn wrap(&mut self, round: u8, messages: &Messages) {
        let talks = self.neighbours.iter().zip(messages).map(|(neighbour, message)| {
            let (Neighbour { secret, end }, message) = neighbour.as_ref().zip(message.as_ref())?;
            Some(Talk { secret, first_end: *end == End::First, message })
        });
        let (exchange, onions) = Exchange::start(self.run.round(round), &talks.collect::<Vec<_>>());
        (self.exchange, self.to_send) = (Some(exchange), vec![onions]);
    }

    async fn send(&mut self, step: Step) -> anyhow::Result<()> {
        for (gateway, body) in std::mem::take(&mut self.to_send).into_iter().enumerate() {
            self.tell(gateway, step, body).await?;
        }
        Ok(())
    }

    async fn tell(&self, gateway: usize, step: Step, body: Vec<u8>) -> anyhow::Result<Vec<u8>> {
        let message = DeviceMessage::new(&self.key, self.enrolment.clone(), &self.run, step, body);
        let request = Request::post_message(routes::messages(self.run.query_id), &message);
        Ok(self.gateways[gateway].send(&request.reply_limit(self.run.max_body_len())).await?)
    }
}
