//! Refusals, statuses and results, and the ids and times in them.

use std::fmt::{Debug, Display};
use std::str::FromStr;

use colo_protocol::status::{QueryStatus, ServerStatus};
use colo_protocol::{QueryId, QueryResult, Reason, Refusal, Timestamp};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::explained;
use crate::samples::{VALID, texts};
use crate::{Decoder, Target};

const OUTCOME: &str = r#"{"devices":4,"turnout":{"counted":4},"answer":{"columns":["place","AVG(hours)"],"keys":1,
"rows":[["work",2.5],[7,null]],"uncertainty":[[null,{"stdDev":0.5,"interval":[1.5,3.5]}],[null,null]]}}"#;

pub(super) const TARGET: Target = Target {
    name: "json",
    cases: 1000,
    decoders: &[
        Decoder {
            name: "refusal",
            seeds: || vec![Refusal::new(Reason::TooLate, "north has \"closed\"").to_json().into()],
            accepts: refusal,
        },
        Decoder { name: "server status", seeds: || status(0), accepts: stable::<ServerStatus> },
        Decoder {
            name: "query statuses",
            seeds: || status(1),
            accepts: stable::<Vec<QueryStatus>>,
        },
        Decoder { name: "result", seeds: || texts(&[OUTCOME]), accepts: stable::<QueryResult> },
        Decoder { name: "id", seeds: || texts(&[&"9a".repeat(32)]), accepts: word::<QueryId> },
        Decoder {
            name: "time",
            seeds: || texts(&["2026-03-01T13:24:47.689Z", "9999-12-30T21:00:00-01:00"]),
            accepts: word::<Timestamp>,
        },
    ],
};

fn status(index: usize) -> Vec<Vec<u8>> {
    let frozen = include_str!("../../../../crates/protocol/tests/protocol/statuses.json");
    let frozen: serde_json::Value = serde_json::from_str(frozen).expect(VALID);
    vec![frozen[index].to_string().into()]
}

fn refusal(bytes: &[u8]) -> bool {
    let Some(refusal) = explained(Refusal::from_json(bytes)) else { return false };
    assert!(!refusal.detail.contains(char::is_control) && refusal.detail.chars().count() <= 1001);
    assert_eq!(Refusal::from_json(refusal.to_json().as_bytes()).ok(), Some(refusal));
    true
}

/// What was read can be written, and then reads back the same.
fn stable<T: Serialize + DeserializeOwned>(bytes: &[u8]) -> bool {
    let rewrite = |bytes: &[u8]| {
        let value: T = explained(serde_json::from_slice(bytes))?;
        Some(serde_json::to_string(&value).expect("what was read can be written"))
    };
    let written = rewrite(bytes);
    written.inspect(|text| assert_eq!(rewrite(text.as_bytes()).as_ref(), Some(text))).is_some()
}

fn word<T: FromStr<Err: Display> + Display + Debug + PartialEq>(bytes: &[u8]) -> bool {
    let value = explained(String::from_utf8_lossy(bytes).parse::<T>());
    value
        .inspect(|value| assert_eq!(value.to_string().parse().ok().as_ref(), Some(value)))
        .is_some()
}
