//! A result as its coordinator stores it and its analyst fetches it. This is a stored format, which
//! holds no message of the wire but the members' answers.

use borsh::{BorshDeserialize, BorshSerialize};
use colo_primitives::Hasher;

use super::legend::Legend;
use crate::messages::SealedAnswer;
use crate::{Digest, Signed};

/// Everything that the analyst needs to check and open a result.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub enum SealedResult {
    /// From a database of schema 5 or before: see [`stored`](crate::stored).
    Schema5 {
        /// The column of that name.
        announcement: Vec<u8>,
        /// The column `all_answers`.
        answers: Vec<u8>,
    },
    /// With its legend.
    Answers(Answers),
}

/// The members' answers, and how to read them.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Answers {
    /// The hash of the run's announcement.
    pub announcement: Digest,
    /// The run's members, lanes and reading, as JSON.
    pub legend: String,
    /// One for each member of the run, in order.
    pub answers: Vec<Signed<SealedAnswer>>,
}

impl Answers {
    pub(crate) fn awaited(announcement: Digest, legend: &Legend) -> Self {
        let legend = serde_json::to_string(legend).expect("a legend is plain data");
        Self { announcement, legend, answers: Vec::new() }
    }

    /// Each answer is signed for it, and so for the legend.
    pub(crate) fn run_id(&self) -> Digest {
        Digest(Hasher::new("colo v2 run").bytes(self.announcement.0).bytes(&self.legend).finish())
    }
}
