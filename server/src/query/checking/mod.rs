//! Uploads, from their entries through the reviewers of their shard.

pub(crate) mod feeds;
pub(crate) mod jobs;
pub(crate) mod progress;
pub(crate) mod reports;
pub(crate) mod senders;
pub(crate) mod shard;
pub(crate) mod upload_pages;
