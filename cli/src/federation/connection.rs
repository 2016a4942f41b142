//! Which member an analyst talks to.

use std::collections::BTreeMap;
use std::num::NonZeroU32;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use colo_control::Analyst;
use colo_net::http::within;
use colo_protocol::status::QueryStatus;
use colo_protocol::{Member, QueryId, Reason, Roster, SecretKey};
use colo_runtime::Clock;
use colo_service::tell;
use futures::StreamExt;
use futures::future::join_all;
use futures::stream::FuturesUnordered;
use tokio::time::timeout;

use crate::failure::bad_input;

const PROBE_TIME: Duration = Duration::from_secs(5);
const LISTING_TIME: Duration = Duration::from_secs(30);

/// How an analyst reaches a federation.
#[derive(clap::Args)]
pub(crate) struct AnalystConnection {
    /// The federation's roster
    #[arg(long, env = "COLO_ROSTER", default_value = "roster.yaml", value_name = "FILE")]
    roster: PathBuf,
    /// The analyst's key
    #[arg(long, env = "COLO_ANALYST_KEY", default_value = "analyst.key", value_name = "FILE")]
    key: PathBuf,
    /// The member to talk to [default: for a new query the first by name, or under a quorum the first that answers; otherwise the query's own]
    #[arg(long, env = "COLO_VIA", value_name = "MEMBER")]
    via: Option<String>,
}

impl AnalystConnection {
    fn roster(&self) -> anyhow::Result<Arc<Roster>> {
        Ok(Roster::read(&self.roster)?.into())
    }

    /// The members that it may talk to, by name. There is at least one.
    fn candidates(&self, roster: &Arc<Roster>) -> anyhow::Result<Vec<(String, Analyst)>> {
        let key = SecretKey::read(&self.key)?;
        if roster.analyst(&key.public()).is_none() {
            let (roster, key) = (self.roster.display(), self.key.display());
            return Err(bad_input(format!("{roster} lists no analyst with the key in {key}")));
        }
        let named = |member: &&Member| self.via.as_ref().is_none_or(|via| *via == member.name);
        let members = roster.members().iter().filter(named);
        let analyst = |member: &Member| {
            Analyst::new(key.clone(), roster.clone(), member.identity_key, &member.address)
        };
        let candidates =
            Vec::from_iter(members.map(|member| (member.name.clone(), analyst(member))));
        if candidates.is_empty() {
            let names: Vec<_> =
                roster.members().iter().map(|member| member.name.as_str()).collect();
            return Err(bad_input(format!("--via: the roster's members are {}", names.join(", "))));
        }
        Ok(candidates)
    }

    /// Those to submit a new query to, in order: the ones that answer, or else the first.
    pub(super) async fn coordinators(&self) -> anyhow::Result<Vec<Analyst>> {
        let roster = self.roster()?;
        // One of this many is in every run.
        let first = self.candidates(&roster)?.into_iter().take(roster.dispensable() + 1);
        let mut all = Vec::from_iter(first.map(|(_, analyst)| analyst));
        if all.len() > 1 {
            let probes = join_all(
                all.iter().map(|analyst| timeout(PROBE_TIME, analyst.status(QueryId([0; 32])))),
            )
            .await;
            let mut answers = probes.into_iter().map(
                |probe| matches!(probe, Ok(Err(error)) if error.reason() == Some(Reason::NotFound)),
            );
            let first = all[0].clone();
            all.retain(|_| answers.next() == Some(true));
            all.extend(all.is_empty().then_some(first));
        }
        Ok(all)
    }

    /// The coordinator of a query, as most of the members that answer name it.
    pub(super) async fn coordinator_of(&self, id: QueryId) -> anyhow::Result<Analyst> {
        let roster = self.roster()?;
        let (asked, mut votes) = (self.candidates(&roster)?, BTreeMap::<String, usize>::new());
        let ask = asked.iter().map(|(_, analyst)| timeout(PROBE_TIME, analyst.status(id)));
        let mut replies = FuturesUnordered::from_iter(ask);
        while votes.values().all(|votes| *votes <= roster.max_malicious())
            && let Some(reply) = replies.next().await
        {
            if let Ok(Ok(status)) = reply {
                *votes.entry(status.coordinator).or_default() += 1;
            }
        }
        let named = votes.into_iter().max_by_key(|(_, votes)| *votes).map(|(name, _)| name);
        let via = named.filter(|name| roster.members().iter().any(|member| member.name == *name));
        let (roster_file, key, via) =
            (self.roster.clone(), self.key.clone(), via.or(self.via.clone()));
        Ok(Self { roster: roster_file, key, via }.candidates(&roster)?.remove(0).1)
    }

    /// A page of the analyst's queries from each member that answers, of which there must be one.
    pub(super) async fn lists(
        &self,
        page: NonZeroU32,
    ) -> anyhow::Result<Vec<(String, Vec<QueryStatus>)>> {
        let (clock, mut lists) = (&Clock::default(), Vec::new());
        let ask = async |(name, analyst): (String, Analyst)| {
            (name, within(clock, clock.now() + LISTING_TIME, analyst.queries(page)).await)
        };
        for (name, reply) in join_all(self.candidates(&self.roster()?)?.into_iter().map(ask)).await
        {
            match reply {
                Ok(list) => lists.push((name, list)),
                Err(error) => tell!("warning: the list lacks what only {name} knows: {error}"),
            }
        }
        anyhow::ensure!(!lists.is_empty(), "no member has answered");
        Ok(lists)
    }
}
