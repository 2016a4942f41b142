//! A series as its analyst keeps it: it signs what the manifest or a result asks for, and keeps each date's
//! result in a ConfigMap. The status has only the latest, so it does not grow.

use std::collections::BTreeMap;

use colo_control::Analyst;
use colo_protocol::messages::Sample;
use colo_protocol::status::{DateState, DateStatus, QueryStatus};
use colo_protocol::{QueryId, Reason, RunResult, Timestamp};
use colo_query::QuerySpec;
use colo_resources::names::{self, RESULT_KEY, SERIES_LABEL};
use colo_resources::{ColoQuery, ColoQueryStatus};
use k8s_openapi::api::core::v1::ConfigMap;
use kube::api::{ListParams, ObjectMeta, Patch, PatchParams};
use kube::{Resource, ResourceExt};
use serde_json::json;

use super::report;
use crate::context::OperatorContext;
use crate::error::Result;
use crate::labels::MANAGER;

/// Says what a ConfigMap was made from, so that one which is outdated shows without being read.
const SOURCE_ANNOTATION: &str = "colo.dev/source";
/// So that a long absence is caught up on within the time that a reconciliation has.
const DATES_AT_ONCE: usize = 8;

pub(super) struct Series<'a> {
    pub(super) context: &'a OperatorContext,
    pub(super) analyst: &'a Analyst,
    pub(super) query: &'a ColoQuery,
    pub(super) spec: &'a QuerySpec,
}

impl Series<'_> {
    pub(super) async fn follow(
        &self,
        seen: QueryStatus,
        status: &mut ColoQueryStatus,
    ) -> Result<()> {
        let seen = self.amend(seen, status).await?;
        let dates = self.analyst.dates(seen.id).await?;
        let lacking = self.lacking(seen.id, &dates).await?;
        for date in lacking.iter().take(DATES_AT_ONCE) {
            self.keep(seen.id, date, &self.open(seen.id, date).await?).await?;
        }
        if lacking.len() > DATES_AT_ONCE {
            return Ok(());
        }
        let latest = dates.iter().rfind(|date| date.state == DateState::Done);
        if let Some(latest) = latest.filter(|latest| status.date != Some(latest.date)) {
            let result = self.open(seen.id, latest).await?;
            let problem = result.missed.clone();
            status.set_run_result(result);
            status.warnings.extend(problem);
        }
        // A run whose members have begun to answer outlives a series that is stopped, and is paid for.
        if !seen.phase.has_ended() || dates.iter().all(|date| date.state != DateState::Running) {
            report::follow(status, &seen, Timestamp::now());
        }
        Ok(())
    }

    /// Signs `suspend`, and a smaller sample if the latest result asks for one.
    async fn amend(&self, seen: QueryStatus, status: &ColoQueryStatus) -> Result<QueryStatus> {
        let Some(series) = seen.series.as_ref().filter(|_| !seen.phase.has_ended()) else {
            return Ok(seen);
        };
        let (mut wanted, as_it_is) = (series.amendment(seen.id), series.amendment(seen.id));
        wanted.is_suspended = self.spec.suspend;
        wanted.sample =
            smaller_sample(self.spec, series.sample, status).map(Sample::new).or(wanted.sample);
        if wanted == as_it_is { Ok(seen) } else { Ok(self.analyst.amend(wanted).await?) }
    }

    /// The settled dates that have no ConfigMap, or an outdated one.
    async fn lacking<'d>(
        &self,
        series: QueryId,
        dates: &'d [DateStatus],
    ) -> Result<Vec<&'d DateStatus>> {
        let selected = ListParams::default().labels(&names::series_selector(series));
        let kept = self.context.api::<ConfigMap>().list_metadata(&selected).await?;
        let kept = BTreeMap::from_iter(
            kept.iter().map(|kept| (kept.name_any(), kept.annotations().get(SOURCE_ANNOTATION))),
        );
        let is_kept = |date: &DateStatus| {
            kept.get(&names::result(series, date.date)) == Some(&Some(&self.source(date)))
        };
        Ok(dates.iter().filter(|date| date.state != DateState::Running && !is_kept(date)).collect())
    }

    /// With the owner, since one that comes back from a backup is another object.
    fn source(&self, date: &DateStatus) -> String {
        let run = date.run.map(|run| run.to_string()).unwrap_or_default();
        format!("{}/{:?}/{run}", self.query.uid().unwrap_or_default(), date.state)
    }

    async fn open(&self, series: QueryId, date: &DateStatus) -> Result<RunResult> {
        let without =
            |why: String| RunResult { missed: Some(why), ..RunResult::missed(date.date, None) };
        match self.analyst.result_on(series, date).await {
            Ok(Some(result)) if report::fits(&result) => Ok(result),
            Ok(_) => Ok(without(report::TOO_LARGE.into())),
            Err(error) if error.reason() == Some(Reason::ResultSpoiled) => {
                self.context.metrics.note_reason(&Reason::ResultSpoiled.to_string());
                Ok(without(error.to_string()))
            }
            Err(error) => Err(error.into()),
        }
    }

    async fn keep(&self, series: QueryId, date: &DateStatus, result: &RunResult) -> Result<()> {
        let name = names::result(series, date.date);
        let metadata = ObjectMeta {
            name: Some(name.clone()),
            labels: Some([(SERIES_LABEL.into(), names::series_label(series))].into()),
            annotations: Some([(SOURCE_ANNOTATION.into(), self.source(date))].into()),
            owner_references: Some(self.query.owner_ref(&()).into_iter().collect()),
            ..ObjectMeta::default()
        };
        let data = Some([(RESULT_KEY.into(), json!(result).to_string())].into());
        let kept = Patch::Apply(ConfigMap { metadata, data, ..ConfigMap::default() });
        self.context
            .write::<ConfigMap>()
            .patch(&name, &PatchParams::apply(MANAGER).force(), &kept)
            .await?;
        Ok(())
    }
}

/// A sample that the manifest names is the analyst's choice, and an exact series' is approved.
fn smaller_sample(spec: &QuerySpec, signed: Option<f64>, latest: &ColoQueryStatus) -> Option<f64> {
    let is_free = spec.contacts.sample.is_none() && spec.privacy.exact != Some(true);
    latest.coverage?.better_sample.filter(|better| is_free && *better < signed.unwrap_or(1.0))
}

#[cfg(test)]
mod tests {
    use colo_protocol::Coverage;
    use colo_query::PrivacySpec;

    use super::*;

    #[test]
    fn the_sample_only_shrinks_and_only_where_the_manifest_leaves_it_open() {
        let coverage = Some(Coverage { better_sample: Some(0.2), ..Coverage::default() });
        let (latest, mut spec) =
            (ColoQueryStatus { coverage, ..Default::default() }, QuerySpec::new(""));
        let asked = [None, Some(0.5), Some(0.2), Some(0.1)]
            .map(|signed| smaller_sample(&spec, signed, &latest));
        assert_eq!(asked, [Some(0.2), Some(0.2), None, None]);
        assert_eq!(smaller_sample(&spec, None, &ColoQueryStatus::default()), None);
        let exact = QuerySpec { privacy: PrivacySpec::exact(), ..spec.clone() };
        spec.contacts.sample = Some(1.0);
        assert_eq!([exact, spec].map(|spec| smaller_sample(&spec, None, &latest)), [None; 2]);
    }
}
