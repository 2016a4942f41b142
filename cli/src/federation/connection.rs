//! Which member an analyst talks to.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use colo_control::Analyst;
use colo_protocol::{Member, QueryId, Reason, Roster, SecretKey};
use futures::future::join_all;
use tokio::time::timeout;

use crate::failure::bad_input;

const PROBE_TIME: Duration = Duration::from_secs(5);

/// How an analyst reaches a federation.
#[derive(clap::Args)]
pub(crate) struct AnalystConnection {
    /// The federation's roster
    #[arg(long, env = "COLO_ROSTER", default_value = "roster.yaml", value_name = "FILE")]
    roster: PathBuf,
    /// The analyst's key
    #[arg(long, env = "COLO_ANALYST_KEY", default_value = "analyst.key", value_name = "FILE")]
    key: PathBuf,
    /// The member to talk to; keep to one for a query [default: the first by name, or under a quorum the first that answers]
    #[arg(long, env = "COLO_VIA", value_name = "MEMBER")]
    via: Option<String>,
}

impl AnalystConnection {
    /// The members that it may talk to, by name. There is at least one.
    fn candidates(&self) -> anyhow::Result<Vec<(String, Analyst)>> {
        let (roster, key) = (Arc::new(Roster::read(&self.roster)?), SecretKey::read(&self.key)?);
        if roster.analyst(&key.public()).is_none() {
            let (roster, key) = (self.roster.display(), self.key.display());
            return Err(bad_input(format!("{roster} lists no analyst with the key in {key}")));
        }
        let named = |member: &&Member| self.via.as_ref().is_none_or(|via| *via == member.name);
        // One of this many is in every run.
        let members = roster.members().iter().filter(named).take(roster.dispensable() + 1);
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
        let mut all = Vec::from_iter(self.candidates()?.into_iter().map(|(_, analyst)| analyst));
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

    /// The coordinator of a query.
    pub(super) async fn coordinator_of(&self, id: QueryId) -> anyhow::Result<Analyst> {
        let mut all = self.candidates()?;
        if all.len() > 1 {
            let seen =
                join_all(all.iter().map(|(_, analyst)| timeout(PROBE_TIME, analyst.status(id))))
                    .await;
            if let Some(status) = seen.into_iter().flatten().flatten().next() {
                let (roster, key, via) =
                    (self.roster.clone(), self.key.clone(), Some(status.coordinator));
                all = Self { roster, key, via }.candidates()?;
            }
        }
        Ok(all.remove(0).1)
    }
}
