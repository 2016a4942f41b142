//! One hop of a round: every member's batch goes out while theirs come in and are worked on.

use axum::body::Bytes;
use colo_mixnet::Batch;
use colo_net::Compute;
use colo_net::http::Request;
use colo_protocol::{QueryId, Reason, Refusal, routes};
use futures::future::try_join_all;

use super::mailbox::{ChunkPlace, Mailbox};
use super::stage::Stage;

/// Takes in chunks, each from the member beside it.
pub(super) type Absorb<T> = fn(&mut T, &[(usize, &[u8])]) -> colo_mixnet::Result<()>;

pub(super) struct Hop<'a> {
    pub(super) query: QueryId,
    pub(super) round: u8,
    pub(super) number: usize,
    pub(super) own_index: usize,
    pub(super) mailbox: &'a Mailbox,
    pub(super) stage: &'a Stage<'a>,
    pub(super) compute: &'a Compute,
}

impl Hop<'_> {
    /// Sends every member its batch, and has `absorb` put one from each into `sink`.
    pub(super) async fn swap<T: Send + 'static>(
        &self,
        outgoing: Vec<Batch>,
        (mut sink, absorb): (T, Absorb<T>),
        fault: impl Fn(colo_mixnet::Error) -> Refusal,
    ) -> Result<T, Refusal> {
        let send = |(member, batch)| self.send(member, batch);
        let receive = async move {
            while let Some(chunks) = self.mailbox.next_chunks().await {
                let work = move || {
                    let chunks =
                        Vec::from_iter(chunks.iter().map(|(from, chunk)| (*from, &chunk[..])));
                    absorb(&mut sink, &chunks).map(|()| sink)
                };
                sink = self.compute.run(work).await.map_err(&fault)?;
            }
            Ok(sink)
        };
        Ok(tokio::try_join!(try_join_all(outgoing.into_iter().enumerate().map(send)), receive)?.1)
    }

    async fn send(&self, member: usize, mut batch: Batch) -> Result<(), Refusal> {
        let mut place = ChunkPlace { hop: self.number, member, number: 0, last: false };
        while !place.last {
            let chunk = batch.next_chunk().unwrap_or_default();
            place.last = batch.is_empty();
            if member == self.own_index {
                self.mailbox.deliver(place, chunk).await?;
            } else if place.number == 0 && place.last {
                self.send_whole(member, chunk).await?;
            } else {
                let chunk = Bytes::from(chunk);
                let path = routes::peer::chunk(
                    self.query,
                    self.round,
                    self.number,
                    place.number,
                    place.last,
                );
                match self.stage.call(member, &Request::post(path, chunk.clone())).await {
                    // The first release takes a batch only in one piece.
                    Err(refusal) if refusal.reason == Reason::NotFound && place.number == 0 => {
                        let mut whole = std::mem::take(&mut batch).into_whole();
                        whole.splice(..0, chunk);
                        place.last = true;
                        self.send_whole(member, whole).await?;
                    }
                    outcome => drop(outcome?),
                }
            }
            self.mailbox.note_sent(place);
            place.number += 1;
        }
        Ok(())
    }

    async fn send_whole(&self, member: usize, batch: Vec<u8>) -> Result<(), Refusal> {
        let path = routes::peer::batch(self.query, self.round, self.number);
        self.stage.call(member, &Request::post(path, batch)).await.map(drop)
    }
}
