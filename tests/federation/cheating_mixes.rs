//! A member that cheats in a round is caught before anything leaves the layer, changes nothing, or loses
//! pairs that the result then tells of.

use colo_mixnet::CHUNK_BYTES;
use colo_net::http::Request;
use colo_protocol::{Reason, Topology};
use colo_tests::{
    Act, Call, EVERYBODY, Fate, Federation, Setup, assert_names, eventually, exact, noisy, refusal,
    until_answered,
};

/// The end of the path on which the replies to the onions of hop 1 travel.
fn replies_to_hop_1(federation: &Federation) -> String {
    format!("/chunks/{}/0/true", 2 * federation.roster.layers() - 2)
}

#[tokio::test]
async fn in_a_mesh_a_mix_that_drops_onions_halts_the_round() {
    let federation = Setup::wary().on(Topology::Mesh).ready().await;
    for (round, layer) in [(0, 1), (1, federation.roster.layers() - 1)] {
        let (_crowd, run, mut play) = federation.begin(&noisy(1.0)).await;
        let (path, onion) =
            (format!("rounds/{round}/chunks/{layer}/0/true"), run.round(round).onion_len(layer));
        let _rule = federation.network.rule(move |call| {
            if (call.from, call.to) == (Some(1), 2) && call.path.ends_with(&path) {
                call.body.truncate(onion);
            }
            None
        });
        play.through(&federation, Act::Aggregate).await;
        let place = format!("at member-2, in layer {layer} of round {}", round + 1);
        assert_names(&federation.failure(run.query_id).await, Reason::RoundHalted, &[&place]);
        assert_eq!(play.dropped.len(), 6);

        // Nothing of the thinned batch left the layer.
        let onward = format!("rounds/{round}/chunks/{}/0/true", layer + 1);
        let sent = federation.network.sent();
        assert!(!sent.iter().any(|call| call.from == Some(2) && call.is(run.query_id, &onward)));
        federation.assert_spent(0.0).await;
    }
    let mut halts = 0.0;
    for member in &federation.members {
        halts += member.metric("colo_mix_bloom_halts_total").await;
    }
    assert!(halts >= 2.0);
    federation.assert_works().await;
}

#[tokio::test]
async fn in_a_chain_a_mix_that_spoils_onions_leaves_a_result_that_says_so_and_has_no_filter_to_show()
 {
    let federation = Federation::wary().await;
    let (_crowd, run, mut play) = federation.begin(&exact()).await;
    let (id, onion_len) = (run.query_id, run.round(1).onion_len(1));
    let _rule = federation.network.rule(move |call| {
        if call.is(id, "/rounds/1/chunks/1/") {
            call.body.chunks_mut(onion_len).for_each(|onion| onion[40] ^= 1);
        }
        None
    });
    play.through(&federation, Act::Send(0)).await;
    let filter = Request::post(format!("/v3/peer/queries/{id}/rounds/0/filters/1"), vec![1; 64]);
    assert_names(
        &refusal(federation.peer(1, 0).send(&filter).await),
        Reason::Malformed,
        &["no Bloom check"],
    );
    play.through(&federation, Act::Aggregate).await;
    let coverage = federation.table(id).await.coverage.unwrap();
    assert_eq!((coverage.share, coverage.basis), (Some(0.0), Some(colo_query::Basis::Unscaled)));
}

#[tokio::test]
async fn a_member_that_sends_onions_off_the_chain_is_named() {
    let federation = Federation::wary().await;
    let (_crowd, run, mut play) = federation.begin(&exact()).await;
    let [first, last] = [0, 1].map(|layer| run.round(0).servers_in(layer).start);
    let (other, onion_len) = (3 - first - last, run.round(0).onion_len(1));
    let _rule = federation.network.rule(move |call| {
        if (call.from, call.to) == (Some(other), last) && call.path.ends_with("/chunks/1/0/true") {
            call.body = vec![0; onion_len];
        }
        None
    });
    play.through(&federation, Act::Mix(0)).await;
    let words = [&format!("member-{other} broke round 1"), "off the chain"];
    assert_names(&federation.failure(run.query_id).await, Reason::MemberMisbehaved, &words);
}

#[tokio::test]
async fn a_member_reads_no_more_than_one_chunk_of_a_request() {
    let federation = Federation::wary().await;
    let run = federation.schedule(&exact()).await;
    federation.advance_to(run.schedule.collect(0).opens);
    let path = format!("/v3/peer/queries/{}/rounds/0/chunks/1/0/true", run.query_id);
    let (peer, request) = (federation.peer(1, 0), Request::post(path, vec![0; CHUNK_BYTES + 1]));
    let refused = refusal(until_answered(|| peer.send(&request)).await);
    assert_names(&refused, Reason::TooLarge, &[]);
}

on_both_routes!(a_mix_that_duplicates_onions_changes_nothing);
async fn a_mix_that_duplicates_onions_changes_nothing(route: Topology) {
    let federation = Setup::wary().on(route).ready().await;
    let (_crowd, run, mut play) = federation.begin(&exact()).await;
    // The cheat discards the replies to its copies.
    let (cheat, back) = (run.round(0).servers_in(0).start, replies_to_hop_1(&federation));
    let _rule = federation.network.rule(move |call| {
        if call.from == Some(cheat) && call.path.ends_with("/chunks/1/0/true") {
            call.body = call.body.repeat(2);
        } else if call.to == cheat && call.path.ends_with(&back) {
            call.body.truncate(call.body.len() / 2);
        }
        None
    });
    assert_eq!(play.finish(&federation).await, EVERYBODY);
}

on_both_routes!(a_mix_that_sends_a_ragged_batch_is_named);
async fn a_mix_that_sends_a_ragged_batch_is_named(route: Topology) {
    let federation = Setup::wary().on(route).ready().await;
    let (_crowd, run, mut play) = federation.begin(&exact()).await;
    let (cheat, back) = (run.round(0).servers_in(1).start, replies_to_hop_1(&federation));
    let _rule = federation.network.rule(move |call| {
        if call.from == Some(cheat) && call.path.ends_with(&back) {
            call.body.push(0);
        }
        None
    });
    play.through(&federation, Act::Mix(0)).await;
    let failure = federation.failure(run.query_id).await;
    assert_names(&failure, Reason::MemberMisbehaved, &[&format!("member-{cheat} broke round 1")]);
}

#[tokio::test]
async fn a_mix_that_shows_a_second_filter_is_named() {
    let federation = Setup::wary().on(Topology::Mesh).ready().await;
    let run = federation.schedule(&exact()).await;
    let path = format!("/v3/peer/queries/{}/rounds/0/filters/1", run.query_id);
    let first = path.clone();
    let pause = federation
        .network
        .pause(move |call| (call.from, call.to, &call.path) == (Some(1), 0, &first));
    federation.advance_to(run.schedule.mix(0).opens);
    pause.reached().await;
    let refused = refusal(federation.peer(1, 0).send(&Request::post(path, vec![1; 64])).await);
    assert_names(&refused, Reason::MemberMisbehaved, &["member-1 showed two Bloom filters"]);
    assert_eq!(federation.failure(run.query_id).await, refused);
}

#[tokio::test]
async fn after_one_no_a_member_answers_no_filter_and_releases_no_layer_though_its_database_is_slow()
{
    let federation = Setup::wary().on(Topology::Mesh).ready().await;
    let run = federation.schedule(&exact()).await;
    let (id, schedule) = (run.query_id, run.schedule);
    let is_filter = |call: &Call| call.path.ends_with("/filters/1");
    let _unsent = federation
        .network
        .rule(move |call| (is_filter(call) && call.to == 0).then_some(Fate::LoseRequest));
    let held = [1, 2].map(|to| {
        federation
            .network
            .pause(move |call| is_filter(call) && (call.from, call.to) == (Some(0), to))
    });
    federation.advance_to(schedule.mix(0).opens);
    for pause in &held {
        pause.reached().await;
    }
    // Nothing can be recorded from here on, so only memory knows of the halt.
    let mut database = federation.database(0).await;
    sqlx::query("BEGIN IMMEDIATE").execute(&mut database).await.unwrap();

    let show = async |from, bits: u8| {
        let filter = [&[1][..], &[0; 16], &[bits; 64]].concat();
        let request = Request::post(format!("/v3/peer/queries/{id}/rounds/0/filters/1"), filter);
        let client = federation.peer(from, 0);
        until_answered(|| client.send(&request)).await
    };
    show(2, 0xff).await.unwrap();
    let no = refusal(show(1, 0).await);
    assert_names(&no, Reason::RoundHalted, &["member-0 misses onions at member-1"]);
    assert_eq!(refusal(show(2, 0xff).await), no);

    drop(held);
    let went_on = |call: &Call| call.from == Some(0) && call.path.ends_with("/chunks/2/0/true");
    let opened = eventually("member 0 to stop or go on", async || {
        let halted =
            federation.members[0].metric("colo_mix_rounds_total{outcome=\"halted\"}").await;
        let opened = federation.network.sent().iter().any(went_on);
        (opened || halted > 0.0).then_some(opened)
    });
    assert!(!opened.await);
    drop(database);
    assert_eq!(federation.failure(id).await, no);
}
