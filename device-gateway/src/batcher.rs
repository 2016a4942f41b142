//! Hands devices' messages to the server in batches, each of which it stores in one transaction.
//!
//! Nothing waits for a batch to fill: one holds whatever queued up behind the ones before.

use colo_net::http::Request;
use colo_protocol::messages::{DeviceMessage, Verdict};
use colo_protocol::routes::gateway;
use colo_protocol::{Reason, Refusal};
use tokio::sync::{Mutex, mpsc, oneshot};

use crate::{GatewayState, for_now, upstream};

const QUEUE_LEN: usize = 1024;
/// A batch stops growing here. One more message of the largest size still fits the server's limit.
const FULL_BATCH_BYTES: usize = 8 << 20;

type DeviceReply = Result<Vec<u8>, Refusal>;

struct Waiting {
    message: DeviceMessage,
    /// The bytes of the message and of its reply.
    weight: usize,
    reply: oneshot::Sender<DeviceReply>,
}

pub(crate) struct Batcher {
    queue: mpsc::Sender<Waiting>,
    queued: Mutex<mpsc::Receiver<Waiting>>,
}

impl Batcher {
    pub(crate) fn new() -> Self {
        let (queue, queued) = mpsc::channel(QUEUE_LEN);
        Self { queue, queued: Mutex::new(queued) }
    }

    fn len(&self) -> usize {
        self.queue.max_capacity() - self.queue.capacity()
    }

    /// Returns the server's verdict, or refuses at once if the queue is full.
    pub(crate) async fn send(&self, message: DeviceMessage, weight: usize) -> DeviceReply {
        let (reply, verdict) = oneshot::channel();
        let overloaded = || for_now(Reason::Overloaded, "the gateway's queue is full");
        self.queue.try_send(Waiting { message, weight, reply }).map_err(|_| overloaded())?;
        verdict
            .await
            .map_err(|_| Refusal::new(Reason::Unavailable, "the server gave no verdict"))?
    }
}

/// Keeps two batches of messages in flight, so that one is checked while the other is stored.
pub(crate) async fn forward(state: &GatewayState) {
    let messages = || forward_in_turn(state, &state.messages);
    tokio::join!(messages(), messages(), forward_in_turn(state, &state.room_questions));
}

async fn forward_in_turn(state: &GatewayState, batcher: &Batcher) {
    while let Some(batch) = next_batch(state, batcher).await {
        let messages: Vec<_> = batch.iter().map(|waiting| &waiting.message).collect();
        let request = Request::post_message(gateway::MESSAGES, &messages);
        let request = request.reply_limit(DeviceMessage::MAX_BATCH_BYTES);
        let verdicts = state.server.message::<Vec<Verdict>>(&request).await.map_err(upstream);
        let outcomes = match verdicts {
            Ok(verdicts) => verdicts.into_iter().map(outcome).collect(),
            Err(refusal) => vec![Err(refusal); batch.len()],
        };
        for (waiting, outcome) in batch.into_iter().zip(outcomes) {
            drop(waiting.reply.send(outcome));
        }
    }
}

async fn next_batch(state: &GatewayState, batcher: &Batcher) -> Option<Vec<Waiting>> {
    let mut queued = batcher.queued.lock().await;
    let mut batch = vec![queued.recv().await?];
    let mut bytes = batch[0].weight;
    while batch.len() < DeviceMessage::MAX_BATCH_LEN
        && bytes < FULL_BATCH_BYTES
        && let Ok(waiting) = queued.try_recv()
    {
        bytes += waiting.weight;
        batch.push(waiting);
    }
    state.metrics.queued.set((state.messages.len() + state.room_questions.len()) as f64);
    Some(batch)
}

fn outcome(verdict: Verdict) -> DeviceReply {
    match verdict {
        Verdict::Accepted(reply) => Ok(reply),
        Verdict::Refused(json) => Err(Refusal::from_json(json.as_bytes())?),
    }
}
