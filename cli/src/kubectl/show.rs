//! Statuses as text. Much of it was written by other members, and stays text.

use colo_protocol::TRUSTS_EVERY_MEMBER;
use colo_resources::{ColoCluster, ColoQuery};
use kube::ResourceExt;
use serde_json::json;

use crate::output::{columns, inert};

fn facts(facts: impl IntoIterator<Item = (&'static str, Option<String>)>) -> String {
    columns(facts.into_iter().filter_map(|(name, value)| Some([name.into(), value?])))
}

pub(super) fn overview(clusters: &[ColoCluster], queries: &[ColoQuery]) -> String {
    let mut parts: Vec<_> = clusters.iter().map(cluster).collect();
    if parts.is_empty() {
        parts.push("This namespace has no ColoCluster.\n".into());
    }
    let rows = queries.iter().map(|query| {
        let status = query.status.clone().unwrap_or_default();
        let from = status.origin.map_or("here".into(), |origin| origin.analyst);
        let detail = status.progress.unwrap_or(status.message);
        let detail = match status.left_out.is_empty() {
            true => detail,
            false => format!("{detail}; left out: {}", status.left_out.join(", ")),
        };
        [
            query.name_any(),
            from,
            format!("{:?}", status.phase),
            status.signed.unwrap_or_default(),
            detail,
        ]
    });
    if !queries.is_empty() {
        let head = ["QUERY", "FROM", "PHASE", "SIGNED", "DETAIL"].map(String::from);
        parts.push(columns([head].into_iter().chain(rows)));
    }
    parts.join("\n")
}

fn cluster(cluster: &ColoCluster) -> String {
    let status = cluster.status.clone().unwrap_or_default();
    let state = match status.conditions.get("Ready") {
        Some(ready) => format!("{}: {}", ready.reason, ready.message),
        None => "no operator has seen it yet".into(),
    };
    let held = status.servers.iter().filter_map(|server| {
        Some(format!("{} holds {} devices", server.name, server.holds_devices?))
    });
    let held: Vec<_> = held.collect();
    let summary = facts([
        ("cluster", Some(cluster.name_any())),
        ("state", Some(state)),
        (
            "quorum",
            cluster
                .spec
                .quorum
                .map(|quorum| format!("a run needs {quorum} of {} members", status.peers.len())),
        ),
        ("federation", status.federation.map(|id| id.to_string())),
        ("route", status.route.map(|route| route.to_string())),
        ("warning", (status.max_malicious == Some(0)).then(|| TRUSTS_EVERY_MEMBER.into())),
        (
            "ceremony",
            status
                .ceremony
                .map(|c| format!("epoch {}: {}, step {} of {}", c.epoch, c.phase, c.step, c.steps)),
        ),
        (
            "keys",
            status
                .key_epoch
                .zip(status.key_hash)
                .map(|(epoch, hash)| format!("epoch {epoch}: {hash}")),
        ),
        ("capacity", (!held.is_empty()).then(|| held.join(", "))),
        (
            "budget left",
            status.budget.map(|b| {
                let period =
                    b.per_days.map_or(String::new(), |days| format!(" for any {days} days"));
                format!(
                    "epsilon {} (rho {:.4} of {:.4}{period})",
                    b.left_epsilon, b.left_rho, b.total_rho
                )
            }),
        ),
    ]);
    let members = status.peers.into_iter().map(|peer| {
        let here = cluster.spec.servers.iter().any(|server| server.name == peer.name);
        let place = if here { "here" } else { "elsewhere" };
        [peer.name, place.into(), peer.problem.unwrap_or("reachable".into())]
    });
    summary
        + "\n"
        + &columns([["MEMBER", "RUNS", "STATE"].map(String::from)].into_iter().chain(members))
}

/// All that a query asks, for review.
pub(super) fn spec(query: &ColoQuery) -> String {
    format!("{:#}", json!(query.spec)).lines().map(|line| inert(line) + "\n").collect()
}

pub(super) fn query(query: &ColoQuery) -> String {
    let status = query.status.clone().unwrap_or_default();
    let plan = status.plan.map(|plan| {
        let noise = match plan.rho.zip(plan.noise_std_dev) {
            Some((rho, sigma)) => format!("noise {sigma:.1} on each total, costing rho {rho:.4}"),
            None => "EXACT, with no noise".into(),
        };
        format!("classes {}, lanes {}, {noise}", plan.classes, plan.lanes)
    });
    let summary = [
        ("query", Some(query.name_any())),
        (
            "from",
            status
                .origin
                .map(|origin| format!("{}, through {}", origin.analyst, origin.coordinator)),
        ),
        ("phase", Some(format!("{:?}: {}", status.phase, status.message))),
        ("restored", restored(query)),
        ("progress", status.progress),
        ("digest", status.digest.map(|digest| digest.to_string())),
        ("plan", plan),
        ("devices", status.devices.map(|devices| devices.to_string())),
    ];
    let failures =
        status.earlier_failures.into_iter().map(|failure| ("failed before", Some(failure)));
    let mut parts = vec![
        facts(summary.into_iter().chain(failures)),
        columns(status.members.into_iter().map(|member| [member.name, member.standing])),
        columns(
            status
                .schedule
                .into_iter()
                .map(|s| [s.step, s.opens.to_string(), s.closes.to_string()]),
        ),
        spec(query),
    ];
    parts.retain(|part| !part.is_empty());
    parts.join("\n")
}

/// What to know of a query that came back from a backup or from Git.
pub(super) fn restored(query: &ColoQuery) -> Option<String> {
    let attempt = query.status.as_ref().filter(|status| status.restored)?.attempt.as_ref()?;
    Some(format!(
        "shows the run that was proposed at {}; delete it and apply its manifest for a new one",
        attempt.proposed_at
    ))
}

#[cfg(test)]
mod tests {
    use super::super::result::latest;
    use super::*;

    fn with_status(status: serde_json::Value) -> ColoQuery {
        let spec = json!({"sql": format!("SELECT \u{9b}2K{}hidden", " ".repeat(5000))});
        serde_json::from_value(json!({"metadata": {"name": "q"}, "spec": spec, "status": status}))
            .expect("a ColoQuery")
    }

    #[test]
    fn a_cluster_says_if_it_trusts_every_member() {
        let shown = |max_malicious: u32| {
            let status = json!({"maxMalicious": max_malicious});
            let object = json!({"metadata": {"name": "colo"}, "spec": {}, "status": status});
            cluster(&serde_json::from_value(object).unwrap())
        };
        assert!(shown(0).contains("trusts every member") && !shown(1).contains("trusts"));
    }

    #[test]
    fn a_noisy_result_shows_its_error_bars() {
        let answer = json!({
            "columns": ["setting", "n"],
            "keys": 1,
            "rows": [["work", 120], ["home", null]],
            "uncertainty": [[null, {"stdDev": 4.26, "interval": [111.65, 128.36]}], [null, null]],
        });
        let result = latest(&with_status(json!({"result": answer}))).unwrap();
        let text = crate::output::answer_table(&result.sole().unwrap().answer);
        assert!(
            text.contains("work     120 ± 4.260 [111.7, 128.4]")
                && text.contains("home     NULL\n")
        );
    }

    #[test]
    fn a_copy_shows_all_of_its_sql_as_text_and_has_no_result() {
        let copy = with_status(json!({"origin": {"analyst": "b\u{1b}[2J", "coordinator": "b"}}));
        let text = query(&copy);
        assert!(text.contains("hidden") && text.chars().all(|c| c == '\n' || !c.is_control()));
        assert!(latest(&copy).unwrap_err().to_string().contains("is a copy"));
    }
}
