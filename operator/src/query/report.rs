//! The moves of a ColoQuery's status. Nothing here does I/O.

use std::time::Duration;

use colo_primitives::printable;
use colo_protocol::status::{Phase, QueryStatus, Standing};
use colo_protocol::{ROUNDS, RunResult, Schedule, Timestamp, Turnout};
use colo_resources::{Attempt, ColoQueryStatus, MemberReport, QueryPhase, ScheduledStep, Windows};
use serde_json::json;

use crate::fault::Fault;

/// An object may have 1.5 MiB in all.
const MAX_RESULT_BYTES: usize = 1 << 20;
pub(super) const TOO_LARGE: &str = "the result is over 1 MiB: collect it by its id, with colo query result and \
                       the analyst key in the coordinator's Secret";
/// A run that is under way may already have cost budget, so its answer is worth a wait.
const LEAST_PATIENCE_IN_A_RUN: Duration = Duration::from_secs(3600);
const RETRY_DELAY: Duration = Duration::from_secs(5);

fn enter(
    status: &mut ColoQueryStatus,
    phase: QueryPhase,
    moving: bool,
    reason: &str,
    message: &str,
    now: Timestamp,
) {
    (status.phase, status.reason, status.message) = (phase, reason.into(), printable(message));
    let certified = !status.schedule.is_empty()
        || status.series.is_some()
            && status.members.iter().all(|member| member.standing == "Signed");
    let (why, words) = if certified {
        ("Signed", "every member of the run has signed")
    } else {
        (reason, message)
    };
    status.conditions.set("Certified", certified, why, words, now);
    status.conditions.set("Progressing", moving, reason, message, now);
    for (kind, end) in [("Succeeded", QueryPhase::Succeeded), ("Failed", QueryPhase::Failed)] {
        status.conditions.set(
            kind,
            phase == end,
            reason,
            if phase == end { message } else { "" },
            now,
        );
    }
}

pub(super) fn fail(status: &mut ColoQueryStatus, reason: &str, message: &str, now: Timestamp) {
    enter(status, QueryPhase::Failed, false, reason, message, now);
}

fn stalled_for(status: &ColoQueryStatus, now: Timestamp) -> Duration {
    let stalled = status.conditions.get("Progressing").filter(|progressing| !progressing.holds());
    stalled.map_or(Duration::ZERO, |stalled| now.since(stalled.last_transition_time))
}

/// Waits for something here, and fails once that has lasted longer than `patience`.
pub(super) fn stall(
    status: &mut ColoQueryStatus,
    reason: &str,
    message: &str,
    patience: Duration,
    now: Timestamp,
) {
    let least = if status.attempt.is_some() { LEAST_PATIENCE_IN_A_RUN } else { RETRY_DELAY };
    // The servers go on with a series, so it must stay where it can be suspended or deleted.
    if status.series.is_none() && stalled_for(status, now) > patience.max(least) {
        fail(status, reason, &format!("gave up waiting: {message}"), now);
    } else {
        enter(status, status.phase, false, reason, message, now);
    }
}

/// Whether the last attempt failed too recently for another.
pub(super) fn is_resting(status: &ColoQueryStatus, now: Timestamp) -> bool {
    stalled_for(status, now) < RETRY_DELAY * status.earlier_failures.len() as u32
}

/// Drops the current attempt for a new one, or fails if `retries` are used up.
pub(super) fn retry(
    status: &mut ColoQueryStatus,
    retries: u32,
    reason: &str,
    message: &str,
    now: Timestamp,
) {
    if status.earlier_failures.len() >= retries as usize {
        return fail(status, reason, message, now);
    }
    let failure = printable(&format!("{reason}: {message}"));
    let ColoQueryStatus { mut conditions, digest, plan, mut earlier_failures, .. } =
        std::mem::take(status);
    conditions.0.retain(|condition| condition.kind != "Progressing");
    earlier_failures.push(failure.clone());
    *status = ColoQueryStatus { conditions, digest, plan, earlier_failures, ..Default::default() };
    enter(status, QueryPhase::Pending, false, "Retrying", &failure, now);
}

pub(super) fn suspended(status: &mut ColoQueryStatus, now: Timestamp) {
    enter(
        status,
        QueryPhase::Pending,
        true,
        "Suspended",
        "it is proposed once suspend is unset",
        now,
    );
}

pub(super) fn proposed(status: &mut ColoQueryStatus, now: Timestamp) {
    enter(status, QueryPhase::Pending, true, "Proposed", "handing it to the coordinator", now);
}

/// Takes up a run that the object had in an earlier life. The next step collects its outcome.
pub(super) fn restored(status: &mut ColoQueryStatus, run: &QueryStatus, now: Timestamp) {
    note(status, run);
    let (coordinator, defaults) = (run.coordinator.clone(), Windows::of(&run.spec.schedule));
    status.attempt = Some(Attempt { number: 1, coordinator, proposed_at: run.received, defaults });
    status.restored = true;
    let message = format!("it was proposed before, at {}, and does not run again", run.received);
    enter(status, QueryPhase::Certifying, true, "Restored", &message, now);
}

/// Whether an object has room for it.
pub(super) fn fits(outcome: &RunResult) -> bool {
    json!(outcome).to_string().len() <= MAX_RESULT_BYTES
}

pub(super) fn succeed(status: &mut ColoQueryStatus, outcome: RunResult, now: Timestamp) {
    if !fits(&outcome) {
        return fail(status, "ResultTooLarge", TOO_LARGE, now);
    }
    let account = outcome.account().join(" ");
    status.set_run_result(outcome);
    let message = match status.warnings.is_empty() {
        true => account,
        false => format!("warning: {}. {account}", status.warnings.join("; ")),
    };
    enter(status, QueryPhase::Succeeded, false, "Answered", &message, now);
}

/// Copies the details of a server's view, and leaves the phase.
pub(super) fn note(status: &mut ColoQueryStatus, seen: &QueryStatus) {
    (status.id, status.digest) = (Some(seen.id), Some(seen.digest));
    status.members = (seen.members.iter())
        .map(|member| MemberReport {
            name: member.name.clone(),
            standing: format!("{:?}", member.standing),
        })
        .collect();
    let signed = seen.members.iter().filter(|member| member.standing == Standing::Signed).count();
    status.signed = Some(format!("{signed}/{}", seen.members.len()));
    status.series.clone_from(&seen.series);
    if let Some(series) = &seen.series {
        // The rest is of its latest result.
        status.done = Some(format!("{}/{}", series.done, series.times));
        return;
    }
    (status.devices, status.turnout) = (seen.devices, seen.turnout);
    status.warnings = seen.turnout.iter().flat_map(Turnout::warnings).collect();
    let left_out = seen.members.iter().filter(|member| member.standing == Standing::LeftOut);
    status.left_out = left_out.map(|member| member.name.clone()).collect();
    let certified = seen.phase != Phase::Certifying
        && (seen.phase != Phase::Failed || signed + status.left_out.len() == seen.members.len());
    status.schedule = seen.schedule.filter(|_| certified).map(steps).unwrap_or_default();
    let (round, hop, hops) =
        (seen.progress.rounds_mixed.saturating_add(1), seen.progress.hop, seen.progress.hops);
    status.progress = (seen.phase == Phase::Mixing).then(|| match (round.min(ROUNDS), hop) {
        (round, 0) => format!("round {round}/{ROUNDS} collecting"),
        (round, _) => format!("round {round}/{ROUNDS} hop {hop}/{hops}"),
    });
}

/// Takes over a server's view, phase and all.
pub(crate) fn follow(status: &mut ColoQueryStatus, seen: &QueryStatus, now: Timestamp) {
    note(status, seen);
    let warning = status.warnings.first().map(|warning| format!("; warning: {warning}"));
    let progress = || seen.series.iter().map(ToString::to_string).chain(warning).collect();
    let (phase, reason, message) = match seen.phase {
        Phase::Certifying => {
            let Fault { reason, message } = holding_up(seen);
            return enter(status, QueryPhase::Certifying, true, &reason, &message, now);
        }
        Phase::Scheduled => {
            let opens = seen.schedule.map(|schedule| format!(" at {}", schedule.opens));
            (
                QueryPhase::Scheduled,
                "Scheduled",
                format!("the first window opens{}", opens.unwrap_or_default()),
            )
        }
        Phase::Mixing => (QueryPhase::Mixing, "Mixing", "devices exchange messages".into()),
        Phase::Aggregating => {
            (QueryPhase::Aggregating, "Aggregating", "servers add up the uploads".into())
        }
        Phase::Repeating => (QueryPhase::Repeating, "Repeating", progress()),
        Phase::Suspended => (QueryPhase::Suspended, "Suspended", progress()),
        Phase::Succeeded if seen.series.is_some() => {
            (QueryPhase::Succeeded, "Answered", progress())
        }
        Phase::Succeeded => (
            QueryPhase::Succeeded,
            "Answered",
            format!("only {} can read the result", seen.analyst),
        ),
        Phase::Failed => {
            let Fault { reason, message } = failure(seen);
            return fail(status, &reason, &message, now);
        }
    };
    enter(status, phase, !phase.has_ended(), reason, &message, now);
}

pub(super) fn failure(seen: &QueryStatus) -> Fault {
    match &seen.failure {
        Some(refusal) => Fault::new(refusal.reason.to_string(), &refusal.detail),
        None => Fault::new("Unknown", "the server gave no cause"),
    }
}

fn holding_up(seen: &QueryStatus) -> Fault {
    for (standing, reason, what) in [
        (Standing::AwaitingApproval, "AwaitingApproval", "the approval of"),
        (Standing::AwaitingKeys, "AwaitingKeys", "a key ceremony at"),
        (Standing::Unreachable, "AwaitingMembers", "word from"),
    ] {
        let members = seen.members.iter().filter(|member| member.standing == standing);
        let names: Vec<_> = members.map(|member| member.name.as_str()).collect();
        if !names.is_empty() {
            return Fault::new(reason, format!("waiting for {what} {}", names.join(", ")));
        }
    }
    Fault::new("Signing", "gathering signatures")
}

fn steps(schedule: Schedule) -> Vec<ScheduledStep> {
    let rounds = schedule.rounds().flat_map(|round| {
        let number = round + 1;
        [
            (format!("Collect{number}"), schedule.collect(round)),
            (format!("Mix{number}"), schedule.mix(round)),
        ]
    });
    rounds
        .chain([("Upload".into(), schedule.upload()), ("Aggregate".into(), schedule.aggregate())])
        .map(|(step, window)| ScheduledStep { step, opens: window.opens, closes: window.closes })
        .collect()
}

#[cfg(test)]
mod tests {
    use colo_protocol::QueryResult;
    use colo_query::{Answer, Cell};

    use super::*;
    use crate::fixtures::seen;

    fn sole(answer: Answer, turnout: Turnout) -> RunResult {
        let result = QueryResult {
            answer,
            devices: turnout.counted,
            turnout,
            coverage: None,
            left_out: Vec::new(),
        };
        RunResult { tables: [(String::new(), result)].into(), ..RunResult::default() }
    }

    fn at(seconds: i64) -> Timestamp {
        Timestamp(seconds * 1000)
    }

    #[test]
    fn a_waiting_query_names_who_holds_it_up_and_causes_no_writes() {
        let (mut status, mut seen) = (ColoQueryStatus::default(), seen(Phase::Certifying));
        seen.members[1].standing = Standing::AwaitingApproval;
        follow(&mut status, &seen, at(1));
        assert_eq!(
            (&*status.message, status.signed.as_deref()),
            ("waiting for the approval of b", Some("1/2"))
        );
        assert!(!status.conditions.holds("Certified"));
        let stored: ColoQueryStatus = serde_json::from_value(json!(status)).unwrap();
        follow(&mut status, &seen, at(500));
        assert_eq!(status, stored);
    }

    #[test]
    fn a_failed_run_is_tried_again_after_a_rest_and_within_its_limit() {
        let mut status = ColoQueryStatus::default();
        follow(&mut status, &seen(Phase::Mixing), at(0));
        assert!(status.conditions.holds("Certified") && status.schedule.len() == 6);
        retry(&mut status, 1, "Interrupted", "b stopped", at(100));
        assert_eq!((status.phase, status.id), (QueryPhase::Pending, None));
        assert!(!status.conditions.holds("Failed") && !status.conditions.holds("Certified"));
        assert!(is_resting(&status, at(101)) && !is_resting(&status, at(106)));
        retry(&mut status, 1, "RoundHalted", "again", at(200));
        assert!(status.conditions.holds("Failed") && status.reason == "RoundHalted");
        assert_eq!(status.earlier_failures, ["Interrupted: b stopped"]);
    }

    #[test]
    fn no_query_waits_for_ever() {
        let mut status = ColoQueryStatus::default();
        for (now, phase) in
            [(0, QueryPhase::Pending), (60, QueryPhase::Pending), (61, QueryPhase::Failed)]
        {
            stall(&mut status, "ClusterNotFound", "none", Duration::from_secs(60), at(now));
            assert_eq!(status.phase, phase);
        }
    }

    #[test]
    fn a_result_too_large_for_an_object_fails_by_name() {
        for (rows, reason) in [(1, "Answered"), (4096, "ResultTooLarge")] {
            let rows = vec![vec![Cell::Text("x".repeat(300))]; rows];
            let answer = Answer { columns: vec!["key".into()], keys: 1, rows, ..Answer::default() };
            let mut status = ColoQueryStatus::default();
            succeed(&mut status, sole(answer, Turnout::default()), at(0));
            assert_eq!((&*status.reason, status.result.is_some()), (reason, reason == "Answered"));
        }
    }

    #[test]
    fn a_result_from_far_too_few_devices_says_so() {
        let answer = Answer::default();
        let turnout =
            Turnout { round1: Some(24), round2: Some(9), counted: 5, ..Turnout::default() };
        let mut status = ColoQueryStatus::default();
        succeed(&mut status, sole(answer, turnout), at(0));
        let warning = "only 5 of the 24 devices that started were counted";
        assert_eq!((status.turnout, status.warnings), (Some(turnout), vec![warning.to_owned()]));
        assert_eq!(status.message, format!("warning: {warning}. The answer is among 5 devices."));
    }
}
