//! A query's status, for people.

use std::num::NonZeroU32;

use colo_protocol::routes::ENDED_PER_PAGE;
use colo_protocol::status::{Phase, QueryStatus, RoundProgress, Standing};
use colo_query::RepeatSpec;
use colo_service::tell;

use crate::output::columns;

pub(super) fn phase(status: &QueryStatus) -> String {
    let RoundProgress { rounds_mixed, hop, hops } = status.progress;
    let detail = match (status.phase, &status.schedule, &status.failure) {
        (_, _, Some(failure)) => format!(": {failure}"),
        (Phase::Certifying, ..) => {
            let holding_up = status.members.iter().filter(|m| {
                !matches!(m.standing, Standing::Pending | Standing::Willing | Standing::Signed)
            });
            holding_up.map(|member| format!(", {} {:?}", member.name, member.standing)).collect()
        }
        (Phase::Scheduled, Some(schedule), _) => format!(" for {}", schedule.opens),
        (Phase::Mixing, ..) if hop == 0 => format!(": round {} is collecting", rounds_mixed + 1),
        (Phase::Mixing, ..) => format!(": round {}, hop {hop} of {hops}", rounds_mixed + 1),
        _ if !status.waiting_for.is_empty() => {
            format!(": past its deadline, waiting for {}", status.waiting_for.join(", "))
        }
        _ => status.series.as_ref().map_or(String::new(), |series| format!(": {series}")),
    };
    format!("{:?}{detail}", status.phase)
}

pub(super) fn describe(status: &QueryStatus) -> String {
    let signed = status.members.iter().filter(|member| member.standing == Standing::Signed).count();
    let mut rows = vec![
        [
            "query".into(),
            format!("{}, from {} through {}", status.name, status.analyst, status.coordinator),
        ],
        ["id".into(), status.id.to_string()],
        ["digest".into(), status.digest.to_string()],
    ];
    rows.extend(sql_rows(&status.spec.text()));
    rows.extend([
        ["phase".into(), phase(status)],
        ["signed".into(), format!("by {signed} of {}", status.members.len())],
    ]);
    let left_out = status.members.iter().filter(|member| member.standing == Standing::LeftOut);
    let left_out = Vec::from_iter(left_out.map(|member| member.name.as_str())).join(", ");
    rows.extend((!left_out.is_empty()).then(|| ["left out".into(), left_out]));
    let span = |schedule: colo_protocol::Schedule| {
        format!("{} to {}", schedule.opens, schedule.aggregate().closes)
    };
    rows.extend(status.schedule.map(|schedule| ["schedule".into(), span(schedule)]));
    rows.extend(status.date.map(|date| ["date".into(), date.to_string()]));
    let repeat = |it: RepeatSpec| format!("every {} days, {} times", it.every_days, it.times);
    rows.extend(status.spec.repeat.map(|it| ["repeat".into(), repeat(it)]));
    rows.extend(status.devices.map(|devices| ["devices".into(), devices.to_string()]));
    columns(rows)
}

/// Line by line, since a comment ends with its line.
fn sql_rows(sql: &str) -> impl Iterator<Item = [String; 2]> {
    let labels = ["sql"].into_iter().chain(std::iter::repeat(""));
    labels.zip(sql.trim().lines()).map(|(label, line)| [label.into(), line.into()])
}

/// Says so if the list may go on after this page.
pub(super) fn point_to_next_page(queries: &[QueryStatus], page: NonZeroU32) {
    if queries.iter().filter(|query| query.phase.has_ended()).count() >= ENDED_PER_PAGE {
        tell!("Earlier queries are on --page {}.", page.saturating_add(1));
    }
}
