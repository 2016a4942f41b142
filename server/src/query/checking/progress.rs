use borsh::{BorshDeserialize, BorshSerialize};

/// How far the checking of a shard has come.
#[derive(BorshSerialize, BorshDeserialize)]
pub(crate) struct Progress {
    /// For each member, where its next page starts.
    pub(crate) cursors: Vec<u64>,
    /// Of the uploads on the list.
    pub(crate) sums: Vec<u8>,
    pub(crate) length: u64,
    /// Those that the leader left out.
    pub(crate) invalid: u64,
    /// Whether the list is complete.
    pub(crate) is_whole: bool,
}
