//! A stage of a run: calls to other members under one deadline.

use parking_lot::Mutex;
use std::collections::BTreeSet;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use borsh::BorshDeserialize;
use colo_net::http::Request;
use colo_protocol::{Reason, Refusal, Run, Timestamp, decode};
use tokio::time::timeout;

use crate::membership::Membership;
use crate::peers::Peers;

/// Calls outlast their stage. The first to give up could be to a member that only waits for another.
const LAST_WORD: Duration = Duration::from_secs(1);

/// A member of the run for each call that is under way.
pub(crate) type Awaited = Arc<Mutex<Vec<usize>>>;

/// Knows who has not replied, so that a missed deadline names them all.
pub(crate) struct Stage<'a> {
    peers: &'a Peers,
    /// This member in the run. Members go by their indices there.
    pub(crate) me: Membership,
    deadline: Timestamp,
    overtime: Option<Duration>,
    awaited: Awaited,
}

impl<'a> Stage<'a> {
    pub(crate) fn until(peers: &'a Peers, run: &Run, deadline: Timestamp) -> Self {
        Self {
            peers,
            me: peers.me.in_run(run),
            deadline,
            overtime: None,
            awaited: Awaited::default(),
        }
    }

    /// It goes on for this much real time from when it finds its deadline passed, so that a server which
    /// was down until then still asks.
    pub(crate) fn with_overtime(self, overtime: Duration) -> Self {
        Self { overtime: Some(overtime), ..self }
    }

    /// Lets others see whom it waits for.
    pub(crate) fn shown_in(self, awaited: &Awaited) -> Self {
        Self { awaited: awaited.clone(), ..self }
    }

    fn on_whole_roster(&self, member: usize) -> usize {
        let index = self.peers.me.roster.index_of(&self.me.roster.members()[member].identity_key);
        index.expect("a run's members are on the roster")
    }

    /// Repeats `request` until `member` replies.
    pub(crate) async fn call(&self, member: usize, request: &Request) -> Result<Vec<u8>, Refusal> {
        let until = self.overtime.map_or(self.deadline + LAST_WORD, |_| Timestamp(i64::MAX));
        let call = self.peers.call(self.on_whole_roster(member), request, until);
        self.awaiting(Some(member), call).await
    }

    /// Should the deadline pass during `wait`, the failure names `member`.
    pub(crate) async fn awaiting<T>(
        &self,
        member: Option<usize>,
        wait: impl Future<Output = T>,
    ) -> T {
        self.awaited.lock().extend(member);
        let outcome = wait.await;
        let mut awaited = self.awaited.lock();
        if let Some(place) = awaited.iter().position(|other| Some(*other) == member) {
            awaited.swap_remove(place);
        }
        outcome
    }

    /// [`Self::call`], for a reply that is a message.
    pub(crate) async fn ask<T: BorshDeserialize>(
        &self,
        member: usize,
        request: &Request,
    ) -> Result<T, Refusal> {
        let reply = self.call(member, request).await?;
        decode(&reply)
            .map_err(|error| self.peers.failure_from(self.on_whole_roster(member), error.into()))
    }

    /// The failure at the deadline. `silent` are members whose own calls have not come.
    pub(crate) fn late(&self, place: &str, silent: &[usize]) -> Refusal {
        let mut awaited = BTreeSet::from_iter(self.awaited.lock().clone());
        awaited.extend(silent);
        let names: Vec<_> = awaited.iter().map(|member| self.me.name_of(*member)).collect();
        let mut detail = format!("ran out of time {place}");
        if !names.is_empty() {
            detail += &format!(", waiting for {}", names.join(", "));
        }
        if awaited.is_empty() {
            awaited.insert(self.me.index);
        }
        self.me.notice(Reason::MemberUnresponsive, detail, &Vec::from_iter(awaited))
    }

    /// Gives `work` until the deadline.
    pub(crate) async fn bound<T>(
        &self,
        place: &str,
        work: impl Future<Output = Result<T, Refusal>>,
    ) -> Result<T, Refusal> {
        let mut work = pin!(work);
        let outcome = match (self.peers.clock.before(self.deadline, &mut work).await, self.overtime)
        {
            (None, Some(overtime)) => timeout(overtime, work).await.ok(),
            (outcome, _) => outcome,
        };
        outcome.unwrap_or_else(|| Err(self.late(place, &[])))
    }
}
