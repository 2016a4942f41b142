//! A query's row as schema 5 and those before had it: messages of the wire, and no overview. It is
//! only read.

use std::time::Duration;

use colo_protocol::stored::{Proposal, Terms};
use colo_protocol::{Digest, QueryId, SealedResult, Signed, Timestamp, Turnout};
use sqlx::Row;
use sqlx::any::AnyRow;

use super::overview::{Overview, ending};
use super::{Result, id_bytes, message, number, optional_message};

/// Devices needed no go-ahead then, and by their own clocks could join this long before a run opened.
const JOINED_EARLY: Duration = Duration::from_secs(60);

type Counts = (Option<u64>, Option<u64>, Option<u64>, Option<u64>, u64, Option<u64>);

pub(super) fn overview(row: &AnyRow) -> Result<Overview> {
    let Proposal { name, analyst, coordinator, spec, .. } =
        message::<Signed<Proposal>>(row, "proposal")?.statement;
    let terms: Option<Terms> = optional_message(row, "terms")?;
    let turnout = |(round1, round2, uploads, invalid, counted, last_run): Counts| Turnout {
        round1,
        round2,
        uploads,
        invalid,
        counted,
        last_run,
    };
    let (failure, ended) = ending(row)?;
    let is_announced = bytes(row, "announcement")?.is_some();
    let last_joining = ended.unwrap_or_else(Timestamp::now) + JOINED_EARLY;
    let has_opened = terms.as_ref().is_some_and(|terms| terms.schedule.opens <= last_joining);
    Ok(Overview {
        id: QueryId(id_bytes(row, "id")?),
        digest: Digest(id_bytes(row, "digest")?),
        name,
        analyst,
        coordinator,
        spec,
        received: Timestamp(number(row, "received")?),
        series: None,
        date: None,
        schedule: terms.as_ref().map(|terms| terms.schedule),
        members: terms.and_then(|terms| terms.members),
        is_signed: bytes(row, "endorsement")?.is_some(),
        is_announced,
        gave_go_ahead: is_announced && has_opened,
        rounds_mixed: number(row, "rounds_mixed")?,
        devices: optional_message::<(Digest, u64)>(row, "tally")?.map(|(_, devices)| devices),
        turnout: optional_message(row, "turnout")?.map(turnout),
        failure,
        ended,
    })
}

/// Its roster's id and how many members it had, if it ran under a quorum.
pub(super) fn quorum_run(row: &AnyRow) -> Result<Option<(Digest, usize)>> {
    let federation = message::<Signed<Proposal>>(row, "proposal")?.statement.federation;
    Ok(message::<Terms>(row, "terms")?.members.map(|members| (federation, members.len())))
}

/// When the proposal expires, if this member never signed it.
pub(super) fn unsigned_until(row: &AnyRow) -> Result<Option<Timestamp>> {
    let expires = message::<Signed<Proposal>>(row, "proposal")?.statement.expires;
    Ok(bytes(row, "endorsement")?.is_none().then_some(expires))
}

pub(super) fn result(row: &AnyRow) -> Result<Option<SealedResult>> {
    let both = bytes(row, "announcement")?.zip(bytes(row, "all_answers")?);
    Ok(both.map(|(announcement, answers)| SealedResult::Schema5 { announcement, answers }))
}

fn bytes(row: &AnyRow, column: &str) -> Result<Option<Vec<u8>>> {
    Ok(row.try_get(column)?)
}
