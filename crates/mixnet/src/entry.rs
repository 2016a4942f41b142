//! Between devices and layer 0.

use crate::batch::{Batch, whole};
use crate::onion::HOP_LEN;
use crate::{Error, Result, Round};

/// Splits the submissions that one server was handed among their first mixes, and puts the replies
/// together again. It learns nothing that the device's network would not.
pub struct Entry {
    round: Round,
    /// `None` once they have been sent.
    batches: Option<Vec<Batch>>,
    /// For each submission, the first mix of each onion.
    first_mixes: Vec<Box<[u8]>>,
}

impl Entry {
    /// An entry with no submissions yet.
    pub fn new(round: &Round) -> Self {
        let batches = Some(vec![Batch::default(); round.servers()]);
        Self { round: round.clone(), batches, first_mixes: Vec::new() }
    }

    /// Takes all of a submission or none of it, and returns its index among [`Self::replies`].
    /// Any number of slots from 1 up passes: the caller knows how many a device has.
    pub fn add(&mut self, submission: &[u8]) -> Result<usize> {
        let batches = self.batches.as_mut().ok_or(Error::OutOfOrder("add"))?;
        let (len, entry_len) = (submission.len(), self.round.entry_len(0));
        if len == 0 || !len.is_multiple_of(2 * entry_len) {
            return Err(Error::SubmissionLength { len, entry_len });
        }
        let entries = submission.chunks_exact(entry_len);
        let first_mixes: Box<[u8]> = entries.clone().map(|entry| entry[0]).collect();
        let mut servers = first_mixes.iter().copied().map(usize::from).enumerate();
        if let Some((onion, server)) =
            servers.find(|(_, server)| !self.round.servers_in(0).contains(server))
        {
            return Err(Error::UnknownServer { onion, server });
        }
        for entry in entries {
            batches[usize::from(entry[0])].push_record(&entry[HOP_LEN..]);
        }
        self.first_mixes.push(first_mixes);
        Ok(self.first_mixes.len() - 1)
    }

    /// Closes the entry and hands over its batch for each server's layer 0. A second call finds
    /// them empty.
    pub fn release(&mut self) -> Vec<Batch> {
        self.batches.take().unwrap_or_else(|| vec![Batch::default(); self.round.servers()])
    }

    /// [`Self::release`], with each batch in one piece.
    pub fn batches(&mut self) -> Vec<Vec<u8>> {
        whole(self.release())
    }

    /// From every server's replies to its batch, the replies to each submission, in the order
    /// added.
    pub fn replies(&self, reply_batches: Vec<impl AsRef<[u8]>>) -> Result<Vec<Vec<u8>>> {
        Ok(self.each_reply(&reply_batches)?.collect())
    }

    /// [`Self::replies`], each put together only when it is asked for.
    pub fn each_reply<'a>(
        &'a self,
        reply_batches: &'a [impl AsRef<[u8]>],
    ) -> Result<impl Iterator<Item = Vec<u8>> + Send + 'a> {
        if self.batches.is_some() {
            return Err(Error::OutOfOrder("replies"));
        }
        let mut sent = vec![0; self.round.servers()];
        self.first_mixes.iter().flatten().for_each(|&server| sent[usize::from(server)] += 1);
        let mut unread: Vec<&[u8]> = reply_batches.iter().map(AsRef::as_ref).collect();
        self.round.check_replies(0, &sent, &unread)?;

        let reply_len = self.round.reply_len();
        let mut gather = move |first_mixes: &[u8]| {
            let mut replies = Vec::with_capacity(first_mixes.len() * reply_len);
            for &server in first_mixes {
                let (reply, rest) = unread[usize::from(server)].split_at(reply_len);
                replies.extend_from_slice(reply);
                unread[usize::from(server)] = rest;
            }
            replies
        };
        Ok(self.first_mixes.iter().map(move |first_mixes| gather(first_mixes)))
    }
}

impl std::fmt::Debug for Entry {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Entry").finish_non_exhaustive()
    }
}
