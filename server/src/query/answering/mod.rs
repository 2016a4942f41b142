//! From the members' reports to the analyst's result.

pub(crate) mod aggregate;
pub(crate) mod agreement;
pub(crate) mod coordinate;
pub(crate) mod decrypt;

use std::time::Duration;

use colo_protocol::Run;

use super::live::Live;
use super::signing::calendar::LONGEST_WAIT;
use super::stage::Stage;
use crate::peers::Peers;

/// For a server that starts when even that wait is over.
const OVERTIME: Duration = Duration::from_secs(15);

/// For the steps after this member has fixed its tally. Another may by then have answered and been
/// charged, so this one waits for those that are away, long past the deadline.
fn settling<'a>(peers: &'a Peers, live: &Live, run: &Run) -> Stage<'a> {
    let deadline = run.schedule.aggregate().closes + LONGEST_WAIT;
    Stage::until(peers, run, deadline).with_overtime(OVERTIME).shown_in(&live.awaited)
}
