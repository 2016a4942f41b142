//! What a series' coordinator cannot make the other members sign.

use colo_protocol::messages::{Amendment, Occasion, Position, Sample};
use colo_protocol::{Reason, Timestamp};
use colo_query::{QuerySpec, RepeatSpec};
use colo_tests::{Crowd, Federation, Setup, assert_names, noisy};

use crate::false_coordinator::Coordinator;
use crate::series::{DAY, Series, daily, of_people, upload};

const ALL: [u8; 3] = [0, 1, 2];

/// Its members hold several runs at once.
fn roomy() -> Federation {
    Federation::new(Setup { lossy_rounds: 8, ..Setup::default() })
}

#[tokio::test]
async fn no_date_runs_twice_whether_its_first_run_is_open_or_answered() {
    let federation = roomy().start().await.with_keys().await;
    let crowd = Crowd::new(&federation);
    let series = Series::submit(&federation, &daily(2, of_people(noisy(1.0)))).await;
    upload(&federation, &crowd, &*series.due(&federation, 0).await).await;
    let coordinator = Coordinator::of(federation).await;
    assert_names(
        &coordinator.sign(&series.run(0, 1), &ALL).await.unwrap_err(),
        Reason::Forbidden,
        &["has answered this series"],
    );

    coordinator.federation.advance_to(series.dates[1].opening.opens);
    coordinator.next_opens.set(series.dates[1].opening.opens);
    coordinator.sign(&series.run(1, 0), &ALL).await.unwrap();
    assert_names(
        &coordinator.sign(&series.run(1, 1), &ALL).await.unwrap_err(),
        Reason::NotReady,
        &["another run of this series"],
    );
}

#[tokio::test]
async fn a_run_is_for_one_of_the_signed_dates_and_opens_within_a_day_of_it() {
    let coordinator = Coordinator::of(roomy().start().await.with_keys().await).await;
    let spec = QuerySpec { repeat: Some(RepeatSpec { every_days: 7, times: 2 }), ..noisy(1.0) };
    let series = Series::propose(&coordinator.federation, &spec);
    for days in [-7, 1, 14] {
        let mut run = series.signed.on(Some(Occasion {
            date: series.dates[0].date.plus(days),
            attempt: 0,
            sample: None,
        }));
        assert_names(
            &coordinator.offer(1, &run, None).await.unwrap_err(),
            Reason::InvalidQuery,
            &["not a date of the series"],
        );
        run.statement.timetable.as_mut().unwrap().times = 3;
        assert_eq!(
            coordinator.offer(1, &run, None).await.unwrap_err().reason,
            Reason::BadSignature
        );
    }
    let opening = series.dates[1].opening;
    assert_names(
        &coordinator.offer(1, &series.run(1, 0), None).await.unwrap_err(),
        Reason::NotReady,
        &["not due yet"],
    );
    coordinator.federation.advance_to(Timestamp(opening.opens.0 - 3_600_000));
    for opens in [Timestamp(opening.opens.0 - 1), opening.closes] {
        coordinator.next_opens.set(opens);
        assert_eq!(
            coordinator.sign(&series.run(1, 0), &ALL).await.unwrap_err().reason,
            Reason::InvalidQuery
        );
    }
    assert_names(
        &coordinator.offer(1, &series.run(1, 32), None).await.unwrap_err(),
        Reason::Forbidden,
        &["32 runs"],
    );

    coordinator.next_opens.set(opening.opens);
    let mut announcement = coordinator.sign(&series.run(1, 0), &ALL).await.unwrap();
    // The series itself is never a run.
    let position = coordinator.offer(1, &series.signed, Some(announcement.terms.clone())).await;
    assert!(matches!(position, Ok(Position::Willing { .. })));
    // A device checks the date too, even if every member has signed it.
    announcement.terms.date = announcement.terms.date.plus(1);
    announcement.endorsements = (0..3)
        .map(|member| coordinator.endorse(member, &series.run(1, 0), &announcement.terms))
        .collect();
    let refused =
        colo_protocol::Run::verify(&announcement, &coordinator.federation.roster).err().unwrap();
    assert_names(&refused, Reason::InvalidQuery, &["cannot open at"]);
}

#[tokio::test]
async fn only_the_analysts_latest_word_sets_the_sample_or_lifts_a_suspension() {
    let mut coordinator = Coordinator::of(Federation::ready().await).await;
    let series = Series::propose(&coordinator.federation, &daily(2, noisy(1.0)));
    let sample = Some(Sample::new(0.001));
    let sampled =
        series.signed.on(Some(Occasion { date: series.dates[0].date, attempt: 0, sample }));
    assert_names(
        &coordinator.offer(1, &sampled, None).await.unwrap_err(),
        Reason::TooLate,
        &["another sample"],
    );

    let first = Amendment { series: series.id, revision: 1, is_suspended: false, sample };
    let [analyst, stranger] = coordinator.federation.analysts.clone();
    coordinator.amendment = Some(stranger.sign(first));
    assert_eq!(
        coordinator.offer(1, &sampled, None).await.unwrap_err().reason,
        Reason::BadSignature
    );
    coordinator.amendment =
        Some(analyst.sign(Amendment { revision: 2, is_suspended: true, ..first }));
    coordinator.offer(1, &series.signed, None).await.unwrap();
    coordinator.amendment = Some(analyst.sign(first));
    assert_eq!(coordinator.offer(1, &sampled, None).await.unwrap_err().reason, Reason::Suspended);
    coordinator.offer(2, &sampled, None).await.unwrap();
}

#[tokio::test]
async fn no_order_or_placing_of_runs_passes_the_budget_of_any_period_and_devices_are_told_of_it() {
    let mut federation = roomy();
    for member in &mut federation.members {
        // It is enough for two runs at ε = 1, and not for three.
        (member.config.policy.budget.epsilon, member.config.policy.budget.per_days) =
            (1.6, Some(10));
    }
    let mut coordinator = Coordinator::of(federation.start().await.with_keys().await).await;
    let start = coordinator.next_opens.get();
    for told in [None, Some(11)] {
        coordinator.budget_days = told;
        let refused = coordinator.sign(&coordinator.propose(&noisy(1.0)), &ALL).await.unwrap_err();
        assert_names(&refused, Reason::InvalidQuery, &["how soon its budget refills"]);
    }
    coordinator.budget_days = Some(10);
    // Each is proposed for today, when there is room, and then placed later.
    for (day, is_signed) in
        [(20, true), (29, true), (25, false), (20, false), (19, true), (11, false), (10, true)]
    {
        coordinator.next_opens.set(start + day * DAY);
        let refusal =
            coordinator.sign(&coordinator.propose(&of_people(noisy(1.0))), &ALL).await.err();
        assert_eq!(
            refusal.map(|refusal| refusal.reason),
            (!is_signed).then_some(Reason::BudgetExhausted),
            "day {day}"
        );
    }
}
