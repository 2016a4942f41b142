use colo_net::ManualClock;
use colo_protocol::Timestamp;

#[tokio::test]
async fn a_deadline_that_has_passed_beats_work_that_is_ready() {
    let manual = ManualClock::new(Timestamp(5));
    assert_eq!(manual.clock().before(Timestamp(6), async { 1 }).await, Some(1));
    manual.advance_to(Timestamp(6));
    manual.advance_to(Timestamp(0));
    assert_eq!(manual.clock().before(Timestamp(6), async { 1 }).await, None);
}
