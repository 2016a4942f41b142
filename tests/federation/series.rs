//! A series through real servers: its dates, its budget, and consent to it.

use std::sync::Arc;
use std::time::Duration;

use colo_config::Approval;
use colo_device::{Consent, Progress};
use colo_protocol::messages::{Occasion, Proposal, Sample};
use colo_protocol::status::{DateState, Phase, Standing};
use colo_protocol::{Due, QueryId, Reason, Run, Signed};
use colo_query::{QuerySpec, RepeatSpec};
use colo_tests::{
    Act, Crowd, DEVICES, EVERYBODY, Federation, Play, Setup, assert_names, eventually, exact,
    noisy, refusal, until_answered,
};

use crate::waking::{holds_secrets, wake_from};

pub(crate) const DAY: Duration = Duration::from_secs(86_400);
const PEOPLE: &str = "SELECT COUNT(*) FROM neigh(0) WHERE self.inf";

/// A series that its coordinator has.
pub(crate) struct Series {
    pub(crate) id: QueryId,
    pub(crate) signed: Signed<Proposal>,
    pub(crate) dates: Vec<Due>,
}

pub(crate) fn daily(times: u32, spec: QuerySpec) -> QuerySpec {
    QuerySpec { repeat: Some(RepeatSpec { every_days: 1, times }), ..spec }
}

/// It has no rounds, and so is quick.
pub(crate) fn of_people(spec: QuerySpec) -> QuerySpec {
    QuerySpec { sql: PEOPLE.into(), ..spec }
}

impl Series {
    pub(crate) fn propose(federation: &Federation, spec: &QuerySpec) -> Self {
        federation.advance_to(colo_protocol::Timestamp::now());
        let signed = federation.analyst.propose(
            "daily",
            spec,
            colo_primitives::random_bytes(),
            federation.clock().now(),
        );
        Self {
            id: signed.statement.id(),
            dates: signed.statement.timetable.unwrap().dates().collect(),
            signed,
        }
    }

    pub(crate) async fn submit(federation: &Federation, spec: &QuerySpec) -> Self {
        let series = Self::propose(federation, spec);
        until_answered(|| federation.analyst.submit(&series.signed)).await.unwrap();
        series
    }

    pub(crate) fn run(&self, date: usize, attempt: u8) -> Signed<Proposal> {
        self.signed.on(Some(Occasion { date: self.dates[date].date, attempt, sample: None }))
    }

    /// Moves on to a date, and waits until its first run is signed.
    pub(crate) async fn due(&self, federation: &Federation, date: usize) -> Arc<Run> {
        federation.advance_to(self.dates[date].opening.opens);
        federation.signed(self.run(date, 0).statement.id()).await
    }

    async fn states(&self, federation: &Federation) -> Vec<DateState> {
        federation.analyst.dates(self.id).await.unwrap().iter().map(|date| date.state).collect()
    }

    async fn suspend(&self, federation: &Federation, is_suspended: bool) {
        let mut amendment =
            federation.analyst.status(self.id).await.unwrap().series.unwrap().amendment(self.id);
        amendment.is_suspended = is_suspended;
        federation.analyst.amend(amendment).await.unwrap();
    }
}

/// Plays a run with no rounds, and returns how many devices it counted.
pub(crate) async fn upload(federation: &Federation, crowd: &Crowd, run: &Run) -> u64 {
    federation.open(run).await;
    wake_from(0, crowd).await;
    federation.advance_to(run.schedule.aggregate().opens);
    federation.result(run.query_id).await.1
}

#[tokio::test]
async fn one_approval_serves_every_date_and_those_that_pass_suspended_or_unapproved_are_missed() {
    let mut federation = Federation::new(Setup::default());
    federation.members[2].config.policy.approval = Approval::Manual;
    let federation = federation.start().await.with_keys().await;
    let crowd = Crowd::new(&federation);
    let series = Series::submit(&federation, &daily(5, of_people(noisy(1.0)))).await;
    let digest = federation.wait(2, series.id, |_| true).await.digest;
    assert_eq!(federation.analyst.status(series.id).await.unwrap().phase, Phase::Certifying);
    federation.members[2].admin.approve(digest).await.unwrap();
    let first = series.due(&federation, 0).await;
    assert_eq!(upload(&federation, &crowd, &first).await, DEVICES as u64);
    assert_eq!(federation.members[2].admin.queries().await.unwrap().len(), 1);

    series.suspend(&federation, true).await;
    assert_eq!(
        federation.wait(2, series.id, |seen| seen.phase != Phase::Repeating).await.phase,
        Phase::Suspended
    );
    federation.advance_to(series.dates[2].opening.opens);
    federation.restart_servers().await;
    assert_eq!(series.states(&federation).await, [DateState::Done, DateState::Missed]);
    series.suspend(&federation, false).await;
    upload(&federation, &crowd, &*series.due(&federation, 2).await).await;

    federation.members[2].admin.revoke(digest).await.unwrap();
    federation.advance_to(series.dates[3].opening.opens);
    let unapproved = series.run(3, 0).statement.id();
    for member in 0..3 {
        federation
            .wait(member, unapproved, |seen| seen.members[2].standing == Standing::AwaitingApproval)
            .await;
    }
    federation.advance_to(series.dates[4].opening.opens);
    assert_eq!(federation.failure(unapproved).await.reason, Reason::NotCertified);
    federation.members[2].admin.approve(digest).await.unwrap();
    upload(&federation, &crowd, &*series.due(&federation, 4).await).await;

    let ended = federation.ended(series.id).await;
    let summary = ended.series.unwrap();
    assert_eq!(
        (ended.phase, summary.done, summary.missed, summary.next_date),
        (Phase::Succeeded, 3, 2, None)
    );
    federation.assert_spent(3.0 * crate::cost(&first)).await;

    // A coordinator that passed one date's result off as another's would be found out.
    let mut dates = federation.analyst.dates(series.id).await.unwrap();
    let last = federation.analyst.result_on(series.id, &dates[4]).await.unwrap().unwrap();
    assert_eq!(
        (last.date, last.sole().unwrap().turnout.last_run),
        (Some(series.dates[4].date), Some(6))
    );
    dates[4].run = dates[0].run;
    assert_eq!(
        refusal(federation.analyst.result_on(series.id, &dates[4]).await).reason,
        Reason::ResultSpoiled
    );
}

#[tokio::test]
async fn a_date_is_tried_again_after_a_mishap_and_a_cancelled_series_stops_its_runs() {
    let federation = Federation::ready().await;
    let crowd = Crowd::new(&federation);
    let series = Series::submit(&federation, &daily(3, noisy(1.0))).await;
    let first = series.due(&federation, 0).await;
    federation.members[1].stop_server().await;
    federation.advance_to(first.schedule.last_call());
    assert_eq!(
        federation.wait(0, first.query_id, |_| false).await.failure.unwrap().reason,
        Reason::MemberUnresponsive
    );
    federation.members[1].start_server().await;
    let again = federation.signed(series.run(0, 1).statement.id()).await;
    assert_eq!(
        Play::begin(&federation, &crowd, &again).await.finish(&federation).await.1,
        EVERYBODY.1
    );

    let second = series.due(&federation, 1).await;
    Play::begin(&federation, &crowd, &second).await.through(&federation, Act::Send(0)).await;
    federation.analyst.cancel(series.id).await.unwrap();
    assert_eq!(federation.failure(second.query_id).await.reason, Reason::Cancelled);
    federation.advance_to(series.dates[2].opening.closes);
    federation.ended(series.id).await;
    assert_eq!(series.states(&federation).await, [DateState::Done, DateState::Missed]);
    federation.assert_spent(crate::cost(&again)).await;
}

#[tokio::test]
async fn the_analysts_sample_holds_from_the_next_date_unless_the_series_is_exact() {
    let federation = Federation::ready().await;
    for spec in [exact(), noisy(1.0)] {
        let mut spec = daily(2, spec);
        spec.schedule.start_at = Some((federation.clock().now() + DAY).to_string());
        let series = Series::submit(&federation, &spec).await;
        let mut amendment =
            federation.wait(0, series.id, |_| true).await.series.unwrap().amendment(series.id);
        amendment.sample = Some(Sample::new(0.25));
        let amended = federation.analyst.amend(amendment).await;
        if spec.privacy.exact.is_some() {
            assert_names(&refusal(amended), Reason::InvalidQuery, &["sample of an exact series"]);
            federation.analyst.cancel(series.id).await.unwrap();
            continue;
        }
        federation.advance_to(series.dates[0].opening.opens);
        let run = eventually("a run", async || {
            federation.analyst.dates(series.id).await.ok()?.pop()?.run
        })
        .await;
        assert_eq!(federation.signed(run).await.planned.query.sample(), 0.25);
    }
}

#[tokio::test]
async fn a_series_is_refused_unless_the_budget_of_every_period_carries_it_and_then_it_has_first_claim()
 {
    let mut federation = Federation::new(Setup::default());
    // It is enough for two runs at ε = 1, and not for three.
    let budget = &mut federation.members[1].config.policy.budget;
    (budget.epsilon, budget.per_days) = (1.6, Some(14));
    let federation = federation.start().await.with_keys().await;
    let crowd = Crowd::new(&federation);
    let every = |every_days| QuerySpec {
        repeat: Some(RepeatSpec { every_days, times: 3 }),
        ..of_people(noisy(1.0))
    };
    // Its third date would fall within the period of a first run that opened late.
    let too_often = Series::submit(&federation, &every(7)).await;
    let failure = federation.wait(0, too_often.id, |_| false).await.failure.unwrap();
    assert_names(&failure, Reason::BudgetExhausted, &["member-1", "in 14 days", "each of 3 dates"]);

    let weekly = Series::submit(&federation, &every(8)).await;
    let first = weekly.due(&federation, 0).await;
    let once = federation.submit(&of_people(noisy(1.0))).await;
    assert_names(
        &federation.wait(0, once, |_| false).await.failure.unwrap(),
        Reason::BudgetExhausted,
        &["set aside"],
    );

    let account = crowd.open_sealed(0).await.invitation(first.query_id).await.unwrap().account();
    for words in ["every 8 days", "3 times", "in any 14 days", "It does not use your contacts."] {
        assert!(account.contains(words), "{account}");
    }
    for date in 0..3 {
        upload(&federation, &crowd, &*weekly.due(&federation, date).await).await;
    }
    let spent = async |member: usize| {
        (federation.members[member].status().await.budget.spent_rho / crate::cost(&first)).round()
    };
    assert_eq!([spent(0).await, spent(1).await], [3.0, 2.0]);
    federation.advance_to(federation.clock().now() + 14 * DAY);
    assert_eq!([spent(0).await, spent(1).await], [3.0, 0.0]);
}

#[tokio::test]
async fn a_series_whose_runs_would_pile_up_is_refused() {
    let federation = Federation::ready().await;
    let spec = QuerySpec { schedule: Default::default(), ..daily(9, exact()) };
    let refused =
        refusal(federation.analyst.submit(&Series::propose(&federation, &spec).signed).await);
    assert_names(&refused, Reason::OutOfCapacity, &["half of lossyRounds", "this series has 4"]);
}

#[tokio::test]
async fn consent_is_asked_for_once_and_can_be_taken_back_in_the_middle_of_a_run() {
    let federation = Federation::ready().await;
    let crowd = Crowd::new(&federation);
    let series = Series::submit(&federation, &daily(4, exact())).await;
    let (mut willing, mut unwilling) = (crowd.app(0), crowd.app(1));
    unwilling.consent = Consent::Refused;
    let joined = Progress::Underway { rounds_sent: 1 };
    for (date, progress) in [joined, joined, Progress::Idle, joined].into_iter().enumerate() {
        let run = series.due(&federation, date).await;
        federation.open(&run).await;
        assert_eq!(crowd.open_sealed(1).await.wake(&mut unwilling).await.progress, Progress::Idle);
        let device = crowd.open_sealed(0).await;
        drop(device.wake(&mut willing).await);
        assert_eq!(device.wake(&mut willing).await.progress, progress, "on date {date}");
        assert_eq!(Vec::from_iter(device.series().iter().map(|known| known.id)), [series.id]);
        if date == 1 {
            device.set_consent(series.id, Consent::Refused).unwrap();
            assert!(!holds_secrets(&crowd, 0));
        }
        federation.analyst.cancel(run.query_id).await.unwrap();
        federation.ended(run.query_id).await;
        if date == 2 {
            device.set_consent(series.id, Consent::Given).unwrap();
        }
    }
    assert_eq!((willing.asked, unwilling.asked), ((1, 3), (1, 0)));
}

#[tokio::test]
async fn a_phone_hears_of_a_run_ahead_and_is_asked_again_if_the_budget_starts_to_refill() {
    let mut federation = Federation::ready().await;
    let crowd = Crowd::new(&federation);
    let series = Series::submit(&federation, &daily(3, of_people(noisy(1.0)))).await;
    let mut app = crowd.app(0);
    for (date, (per_days, asked)) in
        [(None, 1), (Some(90), 2), (Some(90), 2)].into_iter().enumerate()
    {
        federation.members[1].config.policy.budget.per_days = per_days;
        federation.members[1].restart_server().await;
        let due = series.dates[date].opening.opens;
        federation.advance_to(colo_protocol::Timestamp(due.0 - 5 * 3_600_000));
        let run = federation.signed(series.run(date, 0).statement.id()).await;
        let device = crowd.open_sealed(0).await;
        eventually("its listing", async || {
            device.open_queries().await.ok()?.contains(&run.query_id).then_some(())
        })
        .await;
        if date > 0 {
            assert!(device.wake(&mut app).await.next < run.schedule.first_window().closes);
            assert_eq!((run.schedule.opens, series.states(&federation).await.len()), (due, date));
        }
        federation.open(&run).await;
        drop(device.wake(&mut app).await);
        drop(device);
        assert_eq!(app.asked, (asked, date + 1));
        upload(&federation, &crowd, &run).await;
    }
}
