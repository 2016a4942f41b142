//! Steps that are put down as bytes and taken up again.

use super::*;

#[test]
fn a_stored_step_comes_back_whole_and_never_as_another_step() {
    let federation = Federation::new(&small_shape());
    let context = &federation.context;
    let start = |device, neighbour| {
        let inputs = Inputs {
            classes: &[2],
            rows: &[],
            own: &[7],
            contacts: 3,
            neighbours: &[None, neighbour],
        };
        Choosing::start(context, device, &inputs)
    };
    let tables = [Vec::new(), vec![lane(&[2], 4), lane(&[0, 1], 1)]];
    let (device, requests) = start(&DEVICE, neighbour(1, End::First));
    let (other, its_requests) = start(&[9; 32], neighbour(1, End::Second));
    let choosing = device.into_bytes();
    assert_eq!(choosing.len(), start(&DEVICE, None).0.into_bytes().len());
    assert_eq!(choosing.capacity(), choosing.len(), "growing would leave a copy behind");
    let restore = || Choosing::from_bytes(context, &choosing).unwrap();
    assert!(restore().into_bytes() == choosing);

    let (device, responses) = restore().respond(&its_requests, &tables);
    let (other, its_responses) = other.respond(&requests, &tables);
    let opening = device.into_bytes();
    let (upload, heard) = Opening::from_bytes(context, &opening).unwrap().finish(&its_responses);
    assert_eq!([heard, other.finish(&responses).1], [[false, true]; 2]);
    assert_eq!(federation.totals(&upload), [4, 0, 7, 3, 1, 1]);

    assert!(Choosing::from_bytes(context, &opening).is_err());
    assert!(Opening::from_bytes(context, &choosing).is_err());
    assert!(Opening::from_bytes(context, &opening[..opening.len() - 1]).is_err());
}
