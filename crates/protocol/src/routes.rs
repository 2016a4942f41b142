//! Every route, by who calls it. A constant is the pattern that a listener matches, and the
//! function of the same name is the path that a client asks for. `docs/reference/api.md` has the
//! methods and bodies.

macro_rules! routes {
    ($($pattern:literal: $constant:ident $(, $path:ident($($name:ident: $type:ty),+))?;)+) => {$(
        #[doc = concat!("`", $pattern, "`")]
        pub const $constant: &str = $pattern;
        routes!(@path $pattern $($path($($name: $type),+))?);
    )+};
    (@path $pattern:literal) => {};
    (@path $pattern:literal $path:ident($($name:ident: $type:ty),+)) => {
        #[doc = concat!("`", $pattern, "`, filled in.")]
        pub fn $path($($name: $type),+) -> String {
            format!($pattern, $($name = $name),+)
        }
    };
}

/// How many ended queries are on a page of a list. The first page has the open ones too.
pub const ENDED_PER_PAGE: usize = 200;

/// One page of a list of queries, counted from 1.
pub fn paged(list: &str, page: std::num::NonZeroU32) -> String {
    format!("{list}?page={page}")
}

/// What a device asks of a gateway.
pub mod device {
    use crate::QueryId;

    routes! {
        "/v3/queries": QUERIES;
        "/v3/queries/{id}": ANNOUNCEMENT, announcement(id: QueryId);
        "/v3/queries/{id}/key": PROVING_KEY, proving_key(id: QueryId);
        "/v3/queries/{id}/go-ahead": GO_AHEAD, go_ahead(id: QueryId);
        "/v3/queries/{id}/messages": MESSAGES, messages(id: QueryId);
    }
}

/// What a gateway asks of its member's server.
pub mod gateway {
    use crate::{Digest, QueryId};

    routes! {
        "/v3/gateway/queries": QUERIES;
        "/v3/gateway/queries/{id}": ANNOUNCEMENT, announcement(id: QueryId);
        "/v3/gateway/keys/{digest}": PROVING_KEY, proving_key(digest: Digest);
        "/v3/gateway/messages": MESSAGES;
    }
}

/// What a checker process asks of its member's server.
pub mod checker {
    use crate::{Digest, QueryId};

    routes! {
        "/v3/checker/jobs": JOBS;
        "/v3/checker/jobs/{lease}": VERDICTS, verdicts(lease: Digest);
        "/v3/checker/queries/{id}": ANNOUNCEMENT, announcement(id: QueryId);
        "/v3/checker/keys/{digest}": PROVING_KEY, proving_key(digest: Digest);
    }
}

/// What an analyst asks of a query's coordinator.
pub mod analyst {
    use crate::QueryId;

    routes! {
        "/v3/queries": QUERIES;
        "/v3/queries/{id}": QUERY, query(id: QueryId);
        "/v3/queries/{id}/answers": ANSWERS, answers(id: QueryId);
        "/v3/queries/{id}/dates": DATES, dates(id: QueryId);
        "/v3/amendments": AMENDMENTS;
    }
}

/// What an admin or the operator asks of its member's server. These stay from release to release.
pub mod admin {
    use crate::{Digest, QueryId};

    routes! {
        "/v1/admin/status": STATUS;
        "/v1/admin/queries": QUERIES;
        "/v1/admin/named-queries": NAMED_QUERIES;
        "/v1/admin/queries/{id}": QUERY, query(id: QueryId);
        "/v1/admin/certified": APPROVALS;
        "/v1/admin/certified/{digest}": APPROVAL, approval(digest: Digest);
        "/v1/admin/ceremonies/{epoch}": CEREMONY, ceremony(epoch: u32);
    }
}

/// What one member's server asks of another's.
pub mod peer {
    use crate::QueryId;

    routes! {
        "/v3/peer/federation": FEDERATION;
        "/v3/peer/ceremonies/{epoch}/contributions/{step}":
            CONTRIBUTION, contribution(epoch: u32, step: u32);
        "/v3/peer/epoch": EPOCH;
        "/v3/peer/ceremonies/{epoch}/attestation": ATTESTATION, attestation(epoch: u32);
        "/v3/peer/offers": OFFERS;
        "/v3/peer/announcements": ANNOUNCEMENTS;
        "/v3/peer/queries/{id}/go-ahead": GO_AHEAD, go_ahead(id: QueryId);
        "/v3/peer/queries/{id}/rounds/{round}/chunks/{hop}/{number}/{last}":
            CHUNK, chunk(id: QueryId, round: u8, hop: usize, number: usize, last: bool);
        "/v3/peer/queries/{id}/rounds/{round}/filters/{layer}":
            FILTER, filter(id: QueryId, round: u8, layer: usize);
        "/v3/peer/queries/{id}/rounds/{round}/senders": SENDERS, senders(id: QueryId, round: u8);
        "/v3/peer/queries/{id}/turnout": TURNOUT, turnout(id: QueryId);
        "/v3/peer/queries/{id}/shares": SHARES, shares(id: QueryId);
        "/v3/peer/queries/{id}/arrivals/{from}": ARRIVALS, arrivals(id: QueryId, from: u64);
        "/v3/peer/queries/{id}/list/{from}": LIST, list(id: QueryId, from: u64);
        "/v3/peer/queries/{id}/report": REPORT, report(id: QueryId);
        "/v3/peer/queries/{id}/tally": TALLY, tally(id: QueryId);
        "/v3/peer/queries/{id}/answer": ANSWER, answer(id: QueryId);
        "/v3/peer/queries/{id}/failure": FAILURE, failure(id: QueryId);
    }
}
