//! Once a member may have been charged, the others do not give up on the result at the deadline.

use std::time::Duration;

use colo_protocol::Reason;
use colo_protocol::status::Phase;
use colo_tests::{Act, EVERYBODY, Fate, Federation, Setup, assert_names, noisy};

use crate::{PROGRAMS, cost};

const DAY: Duration = Duration::from_secs(86_400);

#[tokio::test]
async fn a_member_that_returns_long_after_the_deadline_still_completes_the_result() {
    let setup = Setup { programs: Some(PROGRAMS), ..Setup::default() };
    let (federation, mut spent) = (setup.ready().await, 0.0);
    // The coordinator dies when all have answered, and member 2 when all others have.
    for (victim, last_call, days) in [(0, "/answer", 40), (2, "/tally", 3)] {
        let (_crowd, run, mut play) = federation.begin(&noisy(1.0)).await;
        play.through(&federation, Act::Upload).await;
        let id = run.query_id;
        let pause = federation
            .network
            .pause(move |call| call.from == Some(victim) && call.is(id, last_call));
        federation.advance_to(run.schedule.aggregate().opens);
        pause.reached().await;
        spent += cost(&run);
        for member in (0..3).filter(|member| *member != victim) {
            let is_charged = async || {
                let charged = federation.members[member].status().await.budget.spent_rho;
                (charged > spent - 1e-9).then_some(())
            };
            colo_tests::eventually("a charge", is_charged).await;
        }
        federation.members[victim].stop_server().await;
        drop(pause);
        federation.advance_to(run.schedule.aggregate().closes + days * DAY);
        if victim != 0 {
            let status = federation.wait(0, id, |status| !status.waiting_for.is_empty()).await;
            assert_eq!(
                (status.phase, status.waiting_for),
                (Phase::Aggregating, vec!["member-2".into()])
            );
            assert!(!federation.members[0].status().await.busy);
        }
        federation.members[victim].start_server().await;
        assert_eq!(federation.result(id).await.1, EVERYBODY.1);
        federation.assert_spent(spent).await;
    }
}

#[tokio::test]
async fn a_member_that_withholds_its_answer_for_a_month_is_named() {
    let federation = Federation::ready().await;
    let (_crowd, run, mut play) = federation.begin(&noisy(1.0)).await;
    play.through(&federation, Act::Upload).await;
    let id = run.query_id;
    let _withheld = federation
        .network
        .rule(move |call| (call.to == 1 && call.is(id, "/answer")).then_some(Fate::LoseRequest));
    federation.advance_to(run.schedule.aggregate().opens);
    federation.network.seen(|call| call.to == 1 && call.is(id, "/answer")).await;
    federation.advance_to(run.schedule.aggregate().closes + 30 * DAY);
    assert_names(
        &federation.failure(id).await,
        Reason::MemberUnresponsive,
        &["waiting for member-1"],
    );
}
