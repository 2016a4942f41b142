//! A request takes effect and its reply is lost: the exact result or a named failure follows.

use std::collections::{BTreeSet, HashSet};
use std::sync::{Arc, Mutex};

use colo_protocol::{Reason, Schedule, Timestamp, Topology, Window};
use colo_tests::{Act, Call, EVERYBODY, Fate, Federation, Rule, Setup, assert_names, exact, noisy};

use crate::cost;

/// Spoils every other attempt at each call. Also gives the calls that it has spoiled.
pub(crate) fn spoil_each_once(
    federation: &Federation,
    fate: fn() -> Fate,
) -> (Rule, Arc<Mutex<HashSet<Call>>>) {
    let (spoiled, owed) = (Arc::<Mutex<HashSet<Call>>>::default(), Mutex::new(HashSet::new()));
    let record = spoiled.clone();
    let rule = federation.network.rule(move |call| {
        let mut owed = owed.lock().unwrap();
        if owed.remove(call) {
            return None;
        }
        owed.insert(call.clone());
        record.lock().unwrap().insert(call.clone());
        Some(fate())
    });
    (rule, spoiled)
}

on_both_routes!(every_kind_of_reply_can_be_lost_once);
async fn every_kind_of_reply_can_be_lost_once(route: Topology) {
    let federation = Federation::new(Setup::default().on(route));
    let (_rule, spoiled) = spoil_each_once(&federation, || Fate::LoseReply);
    let federation = federation.start().await.with_own_keys().await;
    federation.assert_works().await;
    let (_crowd, run, mut play) = federation.begin(&noisy(1.0)).await;
    assert_eq!(play.finish(&federation).await.1, 6);
    let cancelled = federation.schedule(&noisy(1.0)).await.query_id;
    federation.members[1].admin.reject(cancelled).await.unwrap();
    assert_eq!(federation.failure(cancelled).await.reason, Reason::Cancelled);
    federation.assert_spent(cost(&run)).await;

    let spoiled = spoiled.lock().unwrap();
    let kinds = spoiled.iter().filter(|call| call.from.is_some()).filter_map(|call| {
        call.path
            .rsplit('/')
            .filter(|part| part.parse::<bool>().is_err())
            .find(|part| part.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'-'))
    });
    let every_peer_route = "announcements answer arrivals attestation chunks contributions failure \
                            federation filters go-ahead list offers report shares tally turnout";
    let expected =
        every_peer_route.split(' ').filter(|kind| route == Topology::Mesh || *kind != "filters");
    assert_eq!(kinds.collect::<BTreeSet<_>>(), expected.collect());
}

on_both_routes!(a_kind_of_reply_that_does_not_come_by_the_deadline_fails_the_run_unless_a_member_may_have_answered);
async fn a_kind_of_reply_that_does_not_come_by_the_deadline_fails_the_run_unless_a_member_may_have_answered(
    route: Topology,
) {
    let federation = Setup::default().on(route).ready().await;
    let lose = |kind: &'static str| {
        let rule = move |call: &mut Call| {
            (call.to == 1 && call.path.ends_with(kind)).then_some(Fate::LoseReply)
        };
        federation.network.rule(rule)
    };
    let fails_at = async |id, deadline: Timestamp| {
        federation.advance_to(deadline);
        assert_names(&federation.failure(id).await, Reason::MemberUnresponsive, &["member-1"]);
    };

    let (rule, mut spec) = (lose("/offers"), noisy(1.0));
    spec.schedule.certify_seconds = 60;
    let id = federation.submit(&spec).await;
    federation.wait(1, id, |_| true).await;
    federation.wait(2, id, |_| true).await;
    fails_at(id, Timestamp(federation.clock().now().0 + 60_000)).await;
    drop(rule);

    let rule = lose("/announcements");
    let (_crowd, run, mut play) = federation.begin(&spec).await;
    play.through(&federation, Act::Mix(0)).await;
    fails_at(run.query_id, run.schedule.mix(0).closes).await;
    drop(rule);

    let first_mix: fn(&Schedule) -> Window = |schedule| schedule.mix(0);
    let second_mix: fn(&Schedule) -> Window = |schedule| schedule.mix(1);
    let aggregation: fn(&Schedule) -> Window = Schedule::aggregate;
    let in_second_round = match route {
        Topology::Mesh => "/rounds/1/filters/1",
        Topology::Chain => "/rounds/1/chunks/1/0/true",
    };
    let mut spent = 0.0;
    for (kind, callers, before, window) in [
        ("/rounds/0/chunks/0/0/true", &[0, 2][..], Act::Send(0), first_mix),
        (in_second_round, &[0, 2], Act::Send(1), second_mix),
        ("/report", &[0, 2], Act::Upload, aggregation),
        ("/tally", &[0, 2], Act::Upload, aggregation),
        ("/answer", &[0], Act::Upload, aggregation),
    ] {
        let (rule, (_crowd, run, mut play)) = (lose(kind), federation.begin(&spec).await);
        let (id, window) = (run.query_id, window(&run.schedule));
        play.through(&federation, before).await;
        federation.advance_to(window.opens);
        for from in callers.iter().copied().map(Some) {
            federation
                .network
                .seen(|call| (call.from, call.to) == (from, 1) && call.is(id, kind))
                .await;
        }
        if ["/tally", "/answer"].contains(&kind) {
            federation.wait(1, id, |status| status.devices.is_some()).await;
            federation.advance_to(window.closes);
            federation.wait(0, id, |status| status.waiting_for == ["member-1"]).await;
            drop(rule);
            assert_eq!(federation.result(id).await.1, EVERYBODY.1);
            spent += cost(&run);
        } else {
            fails_at(id, window.closes).await;
            assert!(federation.ended(id).await.retryable, "{kind}");
        }
        federation.assert_spent(spent).await;
    }
    let (_crowd, _, mut play) = federation.begin(&exact()).await;
    assert_eq!(play.finish(&federation).await, EVERYBODY);
}
