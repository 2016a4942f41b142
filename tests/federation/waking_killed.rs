//! A woken device that is killed in the middle of its wake-ups.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use colo_protocol::messages::Step;
use colo_tests::{Crowd, DEVICES, EVERYBODY, Federation, exact, in_time};

use crate::PROGRAMS;
use crate::waking::{PROGRESS, answer, holds_secrets, listed, pass_to, wake_from, windows};

/// Returns how many messages were sent again.
fn assert_one_message_for_each_step(federation: &Federation) -> usize {
    let mut sent = BTreeMap::<_, Vec<_>>::new();
    for call in federation.network.sent() {
        if let Some(message) = call.device_message().filter(|message| !message.body.is_empty()) {
            let step = (message.query, message.device(), format!("{:?}", message.step));
            sent.entry(step).or_default().push(call.body);
        }
    }
    assert!(sent.values().all(|copies| BTreeSet::from_iter(copies).len() == 1));
    sent.values().map(|copies| copies.len() - 1).sum()
}

/// Wakes device 0, and ends its app once a gateway has acted on `step` and before it hears so.
async fn kill_at(step: Step, federation: &Federation, crowd: &Crowd) {
    let pause = federation
        .network
        .pause(move |call| call.device_message().is_some_and(|message| message.step == step));
    tokio::select! {
        woken = crowd.wake(0) => panic!("it never got to {step:?}: {woken:?}"),
        () = pause.reached() => {}
    }
}

#[tokio::test]
async fn killed_at_each_request_it_goes_on_and_sends_the_same_bytes_again() {
    let federation = Federation::ready().await;
    let crowd = Crowd::new(&federation);
    let run = listed(&federation, &exact()).await;
    let sending =
        [&[Step::Room(0), Step::Onions(0)][..], &[Step::Room(1), Step::Onions(1)], &[Step::Upload]];
    for (number, (window, sending)) in (0u8..).zip(windows(&run).into_iter().zip(sending)) {
        pass_to(&federation, &run, window.opens).await;
        if let Some(round) = number.checked_sub(1) {
            kill_at(Step::Replies(round), &federation, &crowd).await;
        }
        for step in sending {
            kill_at(*step, &federation, &crowd).await;
        }
        let progress = PROGRESS[usize::from(number)];
        assert!(wake_from(0, &crowd).await.iter().all(|woken| woken.progress == progress));
    }
    assert_eq!(answer(&federation, &run).await, EVERYBODY);
    assert_eq!(assert_one_message_for_each_step(&federation), 3);
}

#[tokio::test]
async fn it_finds_the_replies_to_onions_that_were_never_acknowledged_although_its_gateways_change()
{
    let federation = Federation::ready().await;
    let mut crowd = Crowd::new(&federation);
    let run = listed(&federation, &exact()).await;
    for (round, window) in (0..).zip(windows(&run)) {
        pass_to(&federation, &run, window.opens).await;
        crowd.entries = vec![usize::from(round)];
        if round < 2 {
            kill_at(Step::Onions(round), &federation, &crowd).await;
        }
        wake_from(usize::from(round < 2), &crowd).await;
    }
    assert_eq!(answer(&federation, &run).await, EVERYBODY);
}

#[tokio::test]
async fn processes_that_are_killed_ever_later_in_each_wake_up_give_the_right_answer() {
    let federation = Federation::ready().await;
    let crowd = Crowd::new(&federation);
    let (run, mut kills) = (listed(&federation, &exact()).await, 0);
    for window in windows(&run) {
        pass_to(&federation, &run, window.opens).await;
        for device in 0..DEVICES {
            let mut life = Duration::from_millis(3 + device as u64);
            let ever_longer = async {
                loop {
                    let mut process = crowd.spawn_waking(device, PROGRAMS);
                    let has_finished = tokio::time::timeout(life, process.line()).await.is_ok();
                    process.kill().await;
                    if has_finished {
                        break;
                    }
                    (life, kills) = (life.mul_f64(1.4), kills + 1);
                }
            };
            in_time("a whole wake-up", ever_longer).await;
        }
    }
    assert!(kills > 3 * DEVICES, "only {kills} kills");
    assert_one_message_for_each_step(&federation);
    assert_eq!(answer(&federation, &run).await, EVERYBODY);
    for device in 0..DEVICES {
        let names =
            std::fs::read_dir(crowd.state(device)).unwrap().map(|file| file.unwrap().file_name());
        assert!(!holds_secrets(&crowd, device) && names.count() <= 4);
    }
}
