use std::time::Duration;

use colo_protocol::{Schedule, Timestamp};
use colo_query::ScheduleSpec;

use crate::federation::{OPENS, run};

#[test]
fn windows_follow_each_other_without_gaps() {
    let s = run().schedule;
    let seconds = |time: Timestamp| time.since(OPENS).as_secs();
    let windows = [s.collect(0), s.mix(0), s.collect(1), s.mix(1), s.upload(), s.aggregate()];
    assert_eq!(
        windows.map(|window| (seconds(window.opens), seconds(window.closes))),
        [(0, 10), (10, 30), (30, 40), (40, 60), (60, 90), (90, 130)]
    );
    assert_eq!([-1.0, 0.25, 7.0].map(|fraction| seconds(s.mix(0).at(fraction))), [10, 15, 30]);
}

#[test]
fn times_that_a_peer_chose_saturate() {
    let spec = ScheduleSpec { collect_seconds: u32::MAX, ..ScheduleSpec::default() };
    let (first, last) = (Timestamp(i64::MIN), Timestamp(i64::MAX));
    assert_eq!(Schedule::new(Timestamp(i64::MAX - 1), &spec).aggregate().at(0.5), last);
    assert_eq!(first.since(last), Duration::ZERO);
    assert!(last.to_string().starts_with("9999") && first.to_string().starts_with("-009999"));
}
