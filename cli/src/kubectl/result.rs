//! `kubectl colo result`.

use anyhow::{Context, Result, bail};
use colo_protocol::{Day, RunResult};
use colo_resources::{ColoQuery, names};
use colo_service::tell;
use k8s_openapi::api::core::v1::ConfigMap;
use kube::ResourceExt;

use super::show;
use super::target::Session;
use crate::failure::bad_input;
use crate::output::{Format, Plot, inert, print_result, print_series};

pub(super) async fn print(
    session: &Session,
    name: &str,
    date: Option<Day>,
    output: Format,
    plot: &Plot,
) -> Result<()> {
    let query = session.query(name).await?;
    if let Some(note) = show::restored(&query) {
        tell!("note: it {note}");
    }
    let status = query.status.clone().unwrap_or_default();
    let Some((id, series)) = status.id.zip(status.series).filter(|_| status.origin.is_none())
    else {
        let result = latest(&query)?;
        return match date {
            Some(_) => Err(bad_input("--date is for a series, and this query runs once")),
            None => print_result(&result, output, plot),
        };
    };
    let read = |kept: ConfigMap| {
        let text = kept
            .data
            .as_ref()
            .and_then(|data| data.get(names::RESULT_KEY))
            .map_or("", String::as_str);
        serde_json::from_str::<RunResult>(text)
            .with_context(|| format!("cannot read the ConfigMap {}", kept.name_any()))
    };
    let kept = session.list_labelled(&names::series_selector(id)).await?;
    let mut dates = kept.into_iter().map(read).collect::<Result<Vec<_>>>()?;
    let lacking = ((series.done + series.missed) as usize).saturating_sub(dates.len());
    if lacking > 0 {
        tell!(
            "warning: {lacking} dates are left out, as their ConfigMaps are gone; colo query result {id} has them"
        );
    }
    dates.retain(|result| date.is_none_or(|date| result.date == Some(date)));
    dates.sort_by_key(|result| result.date);
    match (date, &dates[..]) {
        (Some(_), [result]) => print_result(result, output, plot),
        (None, [_, ..]) => print_series(&dates, output, plot, [name, ""]),
        _ => bail!(
            "{name} has no such result yet; it is {:?}: {}",
            status.phase,
            inert(&status.message)
        ),
    }
}

/// The one in its status.
pub(super) fn latest(query: &ColoQuery) -> Result<RunResult> {
    let (name, status) = (query.name_any(), query.status.clone().unwrap_or_default());
    match (status.run_result(), status.origin) {
        (Some(result), _) => Ok(result),
        (None, Some(origin)) => {
            bail!("{name} is a copy: only {} can read its result", inert(&origin.analyst))
        }
        (None, None) => {
            bail!("{name} has no result; it is {:?}: {}", status.phase, inert(&status.message))
        }
    }
}
