use std::sync::Arc;

use colo_protocol::messages::Announcement;
use colo_protocol::{QueryId, Run, Timestamp};
use colo_query::{Date, Query};

/// A query that every member on the roster has signed, or a quorum of them. The app may still decline it.
#[derive(Clone)]
pub struct Invitation {
    pub(crate) announcement: Arc<Announcement>,
    pub(crate) run: Arc<Run>,
}

impl Invitation {
    /// Its id, which is new for each run.
    pub fn id(&self) -> QueryId {
        self.run.query_id
    }

    /// The id of the series that it is one date of. Consent is given to that, and asked for once.
    pub fn series(&self) -> Option<QueryId> {
        self.announcement.proposal.series()
    }

    /// The date that it asks about, which its attributes know as `CURRENT_DATE`.
    pub fn date(&self) -> Date {
        self.announcement.terms.date.into()
    }

    /// The name that the analyst gave it.
    pub fn name(&self) -> &str {
        &self.announcement.proposal.name
    }

    /// What it reads and who learns what, in plain English for a consent screen. Show it as text.
    pub fn account(&self) -> String {
        crate::account::account(&self.announcement, &self.run)
    }

    /// Its SQL, its privacy, and the raw columns that it reads.
    pub fn query(&self) -> &Query {
        &self.run.planned.query
    }

    /// When its first window opens.
    pub fn opens(&self) -> Timestamp {
        self.run.schedule.opens
    }

    /// When its uploads close, and a device's part in it is over.
    pub fn closes(&self) -> Timestamp {
        self.run.schedule.span().closes
    }

    /// The last moment for [`Device::join`](crate::Device::join), which leaves time to prepare before its first window closes.
    pub fn join_by(&self) -> Timestamp {
        self.run.schedule.join_by()
    }
}
