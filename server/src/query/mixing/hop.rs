//! One hop of a round: every member's batch goes out while theirs come in and are worked on.

use colo_mixnet::Batch;
use colo_net::http::Request;
use colo_protocol::{QueryId, Refusal, routes};
use colo_runtime::Compute;
use futures::future::try_join_all;

use super::mailbox::{ChunkPlace, Mailbox};
use crate::query::stage::Stage;

/// Takes in chunks, each from the member beside it.
pub(crate) type Absorb<T> = fn(&mut T, &[(usize, &[u8])]) -> colo_mixnet::Result<()>;

pub(crate) struct Hop<'a> {
    pub(crate) query: QueryId,
    pub(crate) round: u8,
    pub(crate) number: usize,
    pub(crate) own_index: usize,
    pub(crate) mailbox: &'a Mailbox,
    pub(crate) stage: &'a Stage<'a>,
    pub(crate) compute: &'a Compute,
}

impl Hop<'_> {
    /// Sends every member its batch, and has `absorb` put one from each into `sink`.
    pub(crate) async fn swap<T: Send + 'static>(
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
            } else {
                let ChunkPlace { hop, number, last, .. } = place;
                let path = routes::peer::chunk(self.query, self.round, hop, number, last);
                self.stage.call(member, &Request::post(path, chunk)).await?;
            }
            self.mailbox.note_sent(place);
            place.number += 1;
        }
        Ok(())
    }
}
