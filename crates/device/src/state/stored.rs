//! States in formats 1 and 3, which are only read.

use std::collections::{BTreeMap, BTreeSet};
use std::io;

use borsh::BorshDeserialize;
use colo_protocol::messages::Enrolment;
use colo_protocol::stored::Announcement;
use colo_protocol::{QueryId, Signed, Timestamp, Window};
use zeroize::{Zeroize, ZeroizeOnDrop};

use crate::agenda::Agenda;
use crate::content::{Content, NEVER_BUSY, Outgoing};
use crate::losses::{Edge, LossPrice, Losses};

#[derive(BorshDeserialize)]
struct Format1 {
    key_pem: String,
    created: Timestamp,
    enrolment: Option<Signed<Enrolment>>,
    joined: BTreeSet<QueryId>,
    losses: BTreeMap<Edge, u32>,
    unsent: BTreeMap<QueryId, Outgoing>,
}

pub(super) fn format_1(bytes: &[u8]) -> io::Result<Content> {
    let Format1 { key_pem, created, enrolment, joined, losses, unsent } = borsh::from_slice(bytes)?;
    // Its other runs ended for the device when the release that joined them stopped.
    let busy_until = unsent.values().map(|upload| upload.deadline).fold(NEVER_BUSY, Ord::max);
    let (losses, agenda) = (Losses::from_counts(losses), Agenda::default());
    Ok(Content { key_pem, created, enrolment, joined, busy_until, losses, unsent, agenda })
}

/// A run in progress, of which only the last round's charge still matters.
#[derive(BorshDeserialize)]
struct Format3Run {
    _public: (Announcement, Signed<Enrolment>, LossPrice),
    _secrets: Format3Secrets,
    _round: (QueryId, u8, Vec<u8>, Option<Outgoing>, Outgoing, usize, Window),
    reached: Vec<String>,
    charged: Vec<Edge>,
    price: LossPrice,
    _replies: Option<(Vec<Vec<u8>>, Timestamp)>,
}

#[derive(BorshDeserialize, Zeroize, ZeroizeOnDrop)]
struct Format3Secrets {
    slots: Vec<Option<([u8; 32], bool)>>,
    edge_step: Vec<u8>,
    tables: Option<Vec<Vec<Format3Lane>>>,
    exchange: Vec<u8>,
}

#[derive(BorshDeserialize, Zeroize)]
struct Format3Lane(Vec<bool>, u32);

/// Its run has failed at the servers, so the device leaves it.
pub(super) fn format_3(bytes: &[u8]) -> io::Result<Content> {
    let (mut content, decisions, run, gateway): (Content, _, Option<Format3Run>, _) =
        borsh::from_slice(bytes)?;
    content.agenda = Agenda { decisions, gateway, ..Agenda::default() };
    if let Some(run) = run.filter(|run| run.reached.is_empty()) {
        run.charged.into_iter().for_each(|edge| content.losses.refund(edge, run.price));
    }
    Ok(content)
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use crate::State;
    use crate::losses::{LossPrice, Losses};
    use crate::meeting::EdgeSecret;

    fn open(sample: &str, key: Option<[u8; 32]>) -> (tempfile::TempDir, State) {
        let samples = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../server/testdata");
        let folder = tempfile::tempdir().unwrap();
        std::fs::copy(samples.join(sample), folder.path().join("state")).unwrap();
        let open = || match &key {
            Some(key) => State::open_sealed(folder.path(), key).unwrap(),
            None => State::open(folder.path()).unwrap(),
        };
        // The second time, from what the first has written.
        drop(open());
        let state = open();
        (folder, state)
    }

    fn assert_is_enrolled(state: &State, joined: usize) {
        let content = state.read();
        assert_eq!(content.enrolment.as_ref().unwrap().statement.device, state.device_key());
        assert_eq!(content.joined.len(), joined);
    }

    #[test]
    fn a_device_in_the_middle_of_a_run_leaves_it_and_keeps_the_rest() {
        for sample in ["first-round-1", "first-round-2", "verified-round-1", "verified-round-2"] {
            let (folder, state) = open(&format!("v3/{sample}.state"), Some([7; 32]));
            assert!(!state.read().joined.is_empty() && state.enrolled_until().is_some());
            let agenda = state.read().agenda.clone();
            assert!(agenda.runs.is_empty() && agenda.decisions.len() == 1, "{sample}");
            assert!(folder.path().join("state").metadata().unwrap().len() < 1000);
        }
    }

    #[test]
    fn onions_that_have_left_stay_charged() {
        let key = include_bytes!("../../../../server/testdata/schema-5/sealed.key");
        let (_folder, state) = open("schema-5/sealed.state", Some(*key));
        assert_is_enrolled(&state, 1);
        let mut expected = Losses::default();
        expected.charge(EdgeSecret::new([0x5a; 32], true).fingerprint(), LossPrice::under(32));
        assert_eq!(state.read().losses, expected);
    }

    #[test]
    fn a_plain_state_keeps_its_queries() {
        assert_is_enrolled(&open("schema-5/plain.state", None).1, 4);
    }
}
