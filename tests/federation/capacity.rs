//! A member that is full costs no device its place, or else the run fails and says why.

use colo_config::Capacity;
use colo_device::Error;
use colo_protocol::messages::Step;
use colo_protocol::{Reason, Refusal, SecretKey, Topology};
use colo_query::QuerySpec;
use colo_tests::{
    Act, Crowd, EVERYBODY, Federation, Play, Setup, assert_names, eventually, exact, noisy, refusal,
};

/// Three members, each with room for two devices of a [`wide`] query.
async fn small_members(route: Topology) -> Federation {
    let mut federation = Federation::new(Setup::default().on(route));
    let bytes = if route == Topology::Mesh { 360_000 } else { 1_200_000 };
    federation.members.iter_mut().for_each(|member| member.config.max_batch_bytes = Some(bytes));
    federation.start().await.with_keys().await
}

/// A device sends about 180 kB in round 2.
fn wide(spec: QuerySpec) -> QuerySpec {
    QuerySpec { degree_bound: 200, ..spec }
}

on_both_routes!(devices_that_find_no_room_fail_the_run_by_name_and_spend_no_budget);
async fn devices_that_find_no_room_fail_the_run_by_name_and_spend_no_budget(route: Topology) {
    let federation = small_members(route).await;
    let mut crowd = Crowd::new(&federation);
    crowd.entries = vec![0];
    let run = federation.schedule(&wide(noisy(1.0))).await;
    let mut early = Play::with(0..2, &federation, &crowd, &run).await;
    let mut late = Play::with(2..6, &federation, &crowd, &run).await;
    early.through(&federation, Act::Send(0)).await;
    late.through(&federation, Act::Send(0)).await;

    let was_told = |(_, error): &(usize, Error)| matches!(error, Error::Gateway(error) if error.reason() == Some(Reason::OutOfCapacity));
    assert!(early.dropped.is_empty() && late.dropped.iter().filter(|d| was_told(d)).count() == 4);
    // Each asked once, and sent no onions.
    let sent = federation.network.sent();
    let count =
        |step| sent.iter().filter_map(|c| c.device_message()).filter(|m| m.step == step).count();
    assert_eq!([Step::Room(0), Step::Onions(0)].map(count), [6, 2]);

    // A device that sends without asking is refused for good, so it does not send again.
    let onions = vec![run.round(0).servers_in(0).start as u8; run.body_len(Step::Onions(0))];
    let unasked = federation.sign(&SecretKey::generate(), &run, Step::Onions(0), onions);
    assert_eq!(refusal(federation.send(0, &unasked).await).reason, Reason::OutOfCapacity);

    early.through(&federation, Act::Mix(0)).await;
    let failure = federation.failure(run.query_id).await;
    let words =
        ["member-0 has capacity for 2 devices", "maxBatchBytes", "turned away 5 more in round 1"];
    assert_names(&failure, Reason::OutOfCapacity, &words);
    assert_eq!(failure.member.as_deref(), Some("member-0"));
    assert!(!federation.ended(run.query_id).await.retryable);
    federation.assert_spent(0.0).await;

    // The failed run's onions go at once, and not with its uploads a day later.
    let left = "SELECT (SELECT COUNT(*) FROM submissions) + (SELECT COUNT(*) FROM turned_away)";
    eventually("the onions to go", async || {
        let left: i64 =
            sqlx::query_scalar(left).fetch_one(&mut federation.database(0).await).await.ok()?;
        (left == 0).then_some(())
    })
    .await;
}

on_both_routes!(devices_that_find_room_elsewhere_are_all_counted);
async fn devices_that_find_room_elsewhere_are_all_counted(route: Topology) {
    let federation = small_members(route).await;
    let mut crowd = Crowd::new(&federation);
    crowd.entries = vec![0, 1, 2];
    let run = federation.schedule(&wide(exact())).await;
    let mut play = Play::begin(&federation, &crowd, &run).await;
    assert_eq!(play.finish(&federation).await, EVERYBODY);
    for member in &federation.members {
        assert_eq!(member.metric("colo_device_onions_total").await, 2.0 * 2.0 * 400.0);
    }
}

/// Three members, of which the last states its capacity, for queries as wide as [`exact`].
async fn last_member_holds(devices: u32) -> Federation {
    let mut federation = Federation::new(Setup::default());
    let degree_bound = exact().degree_bound;
    let capacity = Capacity { devices, degree_bound, classes: 2, lanes: 1, runs: 5 };
    federation.members[2].config.capacity = Some(capacity);
    federation.start().await.with_keys().await
}

async fn refused_at_signing(federation: &Federation, spec: &QuerySpec) -> Refusal {
    let status = federation.wait(0, federation.submit(spec).await, |_| false).await;
    assert_eq!((status.schedule, status.retryable), (None, false));
    status.failure.unwrap()
}

#[tokio::test]
async fn a_member_signs_no_run_whose_windows_cannot_hold_its_capacity() {
    let federation = last_member_holds(100_000_000).await;
    let failure = refused_at_signing(&federation, &exact()).await;
    let words = ["member-2 needs at least", "aggregateSeconds", "100000000 devices", "capacity"];
    assert_names(&failure, Reason::OutOfCapacity, &words);
    federation.assert_spent(0.0).await;
}

#[tokio::test]
async fn a_member_signs_no_query_wider_than_it_was_sized_for() {
    let federation = last_member_holds(3000).await;
    let failure = refused_at_signing(&federation, &wide(exact())).await;
    let words = ["member-2 has capacity for", "degreeBound 200", "capacity.devices is 1000"];
    assert_names(&failure, Reason::OutOfCapacity, &words);
    let (_crowd, _run, mut play) = federation.begin(&exact()).await;
    assert_eq!(play.finish(&federation).await, EVERYBODY);
}

#[tokio::test]
async fn a_member_says_what_it_holds_and_takes_no_more() {
    let federation = last_member_holds(3).await;
    let held = async |member: usize| {
        let member = &federation.members[member];
        let said = member.status().await.capacity.devices_here;
        (said, member.metric("colo_capacity_devices").await)
    };
    // A quarter more than a third of 10,000, and of 3.
    assert_eq!([held(0).await, held(2).await], [(4167, 4167.0), (2, 2.0)]);

    let mut crowd = Crowd::new(&federation);
    crowd.entries = vec![2];
    let run = federation.schedule(&exact()).await;
    let mut play = Play::begin(&federation, &crowd, &run).await;
    play.through(&federation, Act::Mix(0)).await;
    let words = ["member-2 has capacity for 2 devices", "capacity.devices", "turned away 4 more"];
    assert_names(&federation.failure(run.query_id).await, Reason::OutOfCapacity, &words);
}

#[tokio::test]
async fn a_member_that_is_sent_more_onions_than_it_holds_names_its_setting() {
    let mut federation = Federation::new(Setup::default().on(Topology::Mesh));
    federation.members[2].config.max_batch_bytes = Some(360_000);
    let federation = federation.start().await.with_keys().await;
    let mut crowd = Crowd::new(&federation);
    crowd.entries = vec![0];
    let run = federation.schedule(&QuerySpec { degree_bound: 250, ..exact() }).await;
    let mut play = Play::begin(&federation, &crowd, &run).await;
    play.through(&federation, Act::Mix(1)).await;
    let words = ["member-2 has capacity for batches of 360000 bytes", "maxBatchBytes"];
    assert_names(&federation.failure(run.query_id).await, Reason::OutOfCapacity, &words);
    federation.assert_spent(0.0).await;
}
