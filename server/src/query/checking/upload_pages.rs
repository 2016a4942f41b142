//! The pages in which members pass uploads to each other.

use colo_protocol::messages::{DeviceMessage, Step};
use colo_protocol::{Reason, Refusal, Run};
use colo_runtime::Clock;

use crate::membership::Membership;
use crate::store::Store;

pub(crate) fn message_len(run: &Run) -> usize {
    run.body_len(Step::Upload) + DeviceMessage::OVERHEAD
}

pub(crate) fn page_rows(run: &Run) -> usize {
    Store::page_rows(message_len(run))
}

/// The most bytes in an encoded page.
pub(crate) fn page_limit(run: &Run) -> usize {
    page_rows(run) * (message_len(run) + 4) + 16
}

/// Call it after reading a page: uploads are purged only after the deadline, so the page is whole.
pub(crate) fn check_in_time(me: &Membership, clock: &Clock, run: &Run) -> Result<(), Refusal> {
    match clock.now() < run.schedule.aggregate().closes {
        true => Ok(()),
        false => Err(me.refuse(Reason::TooLate, "is past this query's deadline")),
    }
}
