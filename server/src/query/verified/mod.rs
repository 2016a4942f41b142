//! A server's part in the verified protocol, from its key shares to its answer.

mod decrypt;
mod feeds;
mod jobs;
mod reports;
mod senders;
mod shard;
mod shares;

pub(crate) use decrypt::Decryptor;
pub(crate) use feeds::Feeds;
pub(crate) use jobs::CheckJobs;
pub(super) use shard::ShardChecker;
pub(crate) use shares::ShareExchange;
