//! Steps that are put down as bytes and taken up again.

use colo_primitives::LaneSet;

use super::*;
use crate::verified::{self, Inputs, KeyShares, Keys};
use crate::{AnyChoosing, AnyContext, AnyOpening};

fn contexts() -> [AnyContext; 2] {
    let set = LaneSet { lanes: 1, bound: 5, reads_edge: true };
    let shape = verified::Shape::new(3, &[set], &[], 2).unwrap();
    let keys = Keys::sum(&shape, &[KeyShares::generate(&shape).public()]).unwrap();
    let verified = verified::Context::new(&RUN, &shape, &keys, test_setup::key(shape.key_size()));
    [
        AnyContext::First(Federation::new(3, &[5], 2).context),
        AnyContext::Verified(verified.unwrap()),
    ]
}

fn start(context: &AnyContext, end: Option<End>) -> (AnyChoosing, Vec<Option<Vec<u8>>>) {
    let neighbours = &[None, end.and_then(|end| neighbour(1, end))];
    AnyChoosing::start(context, &[7; 32], &Inputs { class: 2, own: &[], contacts: 1, neighbours })
}

#[test]
fn a_stored_step_comes_back_whole_and_never_as_another_step() {
    for context in &contexts() {
        let tables = [Vec::new(), vec![lane(3, &[2], 4)]];
        let (device, requests) = start(context, Some(End::First));
        let (other, its_requests) = start(context, Some(End::Second));
        let choosing = device.into_bytes();
        assert_eq!(choosing.len(), start(context, None).0.into_bytes().len());
        let restore = || AnyChoosing::from_bytes(context, &choosing).unwrap();
        assert!(restore().into_bytes() == choosing);

        let (device, responses) = restore().respond(&its_requests, &tables);
        let (other, its_responses) = other.respond(&requests, &tables);
        let opening = device.into_bytes();
        let device = AnyOpening::from_bytes(context, &opening).unwrap();
        assert_eq!(
            [device.finish(&its_responses).1, other.finish(&responses).1],
            [[false, true]; 2]
        );

        assert!(AnyChoosing::from_bytes(context, &opening).is_err());
        assert!(AnyOpening::from_bytes(context, &choosing).is_err());
        assert!(AnyOpening::from_bytes(context, &opening[..opening.len() - 1]).is_err());
    }
}
