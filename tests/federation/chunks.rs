//! Batches too large for one request.

use std::collections::HashSet;
use std::sync::Mutex;

use colo_protocol::{Reason, Topology};
use colo_query::QuerySpec;
use colo_tests::{Act, Call, EVERYBODY, Fate, Federation, Setup, assert_names, exact};

/// Two members, and so much noise that a batch has three chunks or more in round 2.
async fn with_large_batches(route: Topology) -> (Federation, QuerySpec) {
    (Setup { members: 2, route, lossy_rounds: 512, ..Setup::default() }.ready().await, exact())
}

fn is_chunk(call: &Call) -> bool {
    call.path.contains("/chunks/")
}

on_both_routes!(connections_that_are_cut_in_mid_layer_cost_only_the_chunk_under_way);
async fn connections_that_are_cut_in_mid_layer_cost_only_the_chunk_under_way(route: Topology) {
    let (federation, spec) = with_large_batches(route).await;
    let attempts = Mutex::new(HashSet::new());
    let _cuts = federation.network.rule(move |call| {
        let mut attempts = attempts.lock().unwrap();
        let mut is_first =
            |kind| is_chunk(call) && attempts.insert((call.to, call.path.clone(), kind));
        if is_first(0) { Some(Fate::LoseRequest) } else { is_first(1).then_some(Fate::LoseReply) }
    });
    let (_crowd, _, mut play) = federation.begin(&spec).await;
    assert_eq!(play.finish(&federation).await, EVERYBODY);

    let sent = federation.network.sent();
    assert!(sent.iter().any(|call| call.path.ends_with("/rounds/1/chunks/1/1/false")));
    let between_servers =
        sent.iter().filter(|call| call.from.is_some() && call.path.contains("/rounds/"));
    assert!(
        between_servers.map(|call| call.body.len()).all(|bytes| bytes <= colo_mixnet::CHUNK_BYTES)
    );
}

#[tokio::test]
async fn in_a_mesh_nothing_leaves_a_layer_that_lacks_most_of_one_chunk_although_the_rest_is_open() {
    let (federation, spec) = with_large_batches(Topology::Mesh).await;
    let (_crowd, run, mut play) = federation.begin(&spec).await;
    let onion_len = run.round(1).onion_len(1);
    let _thinning = federation.network.rule(move |call| {
        if call.to == 1 && call.path.ends_with("/rounds/1/chunks/1/1/false") {
            call.body.truncate(onion_len);
        }
        None
    });
    play.through(&federation, Act::Mix(1)).await;
    let failure = federation.failure(run.query_id).await;
    assert_names(&failure, Reason::RoundHalted, &["at member-1, in layer 1 of round 2"]);
    let goes_on = |call: &Call| call.path.contains("/rounds/1/chunks/2/");
    assert!(!federation.network.sent().iter().any(|call| call.from == Some(1) && goes_on(call)));
}
