//! The devices of `colo fleet --idle`.

use std::collections::{BTreeMap, BTreeSet};

use colo::embedded::{devices_in_memory, watch};
use colo_device::{Device, Record};
use colo_protocol::messages::Step;
use colo_runtime::Compute;
use colo_tests::{Act, Crowd, EVERYBODY, Federation, Play, eventually, exact};
use tokio_util::task::AbortOnDropHandle;

const IDLE: usize = 9;

#[tokio::test]
async fn they_count_as_devices_add_nothing_and_send_what_real_ones_send() {
    let federation = Federation::ready().await;
    let crowd = Crowd::new(&federation);
    let gateways = Vec::from_iter(federation.members.iter().map(|m| m.gateway_relay.to_string()));
    let (idle, clock) = (
        devices_in_memory(IDLE, &federation.roster, &federation.authority, &gateways),
        federation.clock(),
    );
    let on_the_clock = |device: Device| device.running_on(clock.clone(), Compute::default());
    let idle = Vec::from_iter(idle.unwrap().into_iter().map(on_the_clock));
    let watching =
        async move { watch(&idle, 1, &clock, |_| Some(|_| (Record::new(), Vec::new()))).await };
    let _watching = AbortOnDropHandle::new(tokio::spawn(watching));
    let run = federation.schedule(&exact()).await;
    let mut play = Play::begin(&federation, &crowd, &run).await;
    let key_downloads =
        || federation.network.sent().iter().filter(|call| call.is(run.query_id, "/key")).count();
    eventually("the fleet to join", async || (key_downloads() == 6 + IDLE).then_some(())).await;

    let (schedule, all) = (run.schedule, 6 + IDLE);
    for (act, step, time) in [
        (Act::Send(0), Step::Onions(0), schedule.collect(0).at(0.76)),
        (Act::Fetch(0), Step::Replies(0), schedule.collect(1).at(0.51)),
        (Act::Send(1), Step::Onions(1), schedule.collect(1).at(0.76)),
        (Act::Fetch(1), Step::Replies(1), schedule.upload().at(0.51)),
        (Act::Upload, Step::Upload, schedule.upload().at(0.76)),
    ] {
        play.through(&federation, act).await;
        federation.advance_to(time);
        let taken = match step {
            Step::Onions(round) => {
                Some(("colo_device_onions_total", 10 * (usize::from(round) + 1)))
            }
            Step::Upload => Some(("colo_uploads_total", 1)),
            _ => None,
        };
        // They are spread evenly, as the crowd is.
        if let Some((series, each)) = taken {
            for member in &federation.members {
                member.wait_for_metric(series, (each * all / 3) as f64).await;
            }
        }
        let sent =
            || federation.network.sent().into_iter().filter_map(|call| call.device_message());
        let has_all =
            async || (sent().filter(|message| message.step == step).count() == all).then_some(());
        eventually("every device's message", has_all).await;
    }
    assert_eq!(play.finish(&federation).await, (EVERYBODY.0, all as u64));

    let mut by_device = BTreeMap::<_, Vec<_>>::new();
    let mut bodies = BTreeSet::new();
    for call in federation.network.sent() {
        let Some(message) = call.device_message() else { continue };
        by_device.entry(message.device()).or_default().push((message.step, call.body.len()));
        assert!(message.body.is_empty() || bodies.insert(message.body), "two sent the same bytes");
    }
    let real = &by_device[&crowd.key(0).public()];
    assert!(by_device.len() == all && by_device.values().all(|messages| messages == real));
}
