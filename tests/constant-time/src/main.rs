//! Takes two neighbours through the edge protocol, with their data and their randomness concealed.
//! `tests/constant-time/run` runs it under valgrind.

mod memcheck;

use std::hint::black_box;
use std::sync::Arc;

use colo_edge::{Choosing, Context, End, Inputs, KeyShares, Keys, Neighbour, ProvingKey, Shape};
use colo_primitives::{Lane, LaneSet, Route};
use memcheck::{conceal, publish, with_secret_randomness};

const KEY: &[u8] = include_bytes!("../../../crates/edge/src/tests/vectors/key.bin");
const CLASSES: usize = 11;

type Messages = Vec<Option<Vec<u8>>>;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    if std::env::args().nth(1).is_some() {
        leak();
        return Ok(());
    }
    let lanes = LaneSet { lanes: 1, bound: 9, reads_edge: true };
    let shape =
        Shape::new(CLASSES, &[lanes], &[], 2)?.routed(vec![Route { lanes: 0..1, rows: 3 }])?;
    let keys = Keys::sum(&shape, &[KeyShares::generate(&shape).public()])?;
    let context = Context::new(&[1; 32], &shape, &keys, Arc::new(ProvingKey::from_bytes(KEY, 2)?))?;

    let [(one, asked_by_one), (other, asked_by_other)] = [End::First, End::Second].map(|end| {
        let neighbours = [1, 2].map(|secret| Some(Neighbour { secret: [secret; 32], end }));
        let (mut classes, mut rows) = ([3], [2]);
        conceal(&mut classes[..]);
        conceal(&mut rows[..]);
        let inputs = Inputs {
            classes: &classes,
            rows: &rows,
            own: &[],
            contacts: 2,
            neighbours: &neighbours,
        };
        let (choosing, requests) =
            with_secret_randomness(|| Choosing::start(&context, &[2; 32], &inputs));
        (choosing, sent(requests))
    });
    let [(one, from_one), (other, from_other)] = [(one, asked_by_other), (other, asked_by_one)]
        .map(|(choosing, requests)| {
            let tables = [(); 2].map(|()| vec![secret_lane()]);
            let (opening, responses) =
                with_secret_randomness(|| choosing.respond(&requests, &tables));
            (opening, sent(responses))
        });
    for (opening, responses) in [(one, from_other), (other, from_one)] {
        let (mut upload, mut heard) = with_secret_randomness(|| opening.finish(&responses));
        publish(&mut upload[..]);
        publish(&mut heard[..]);
        assert_eq!(heard, [true; 2], "a step was cut short");
        context.check_uploads(&[(&[2; 32], &upload)]).remove(0)?;
    }
    Ok(())
}

fn secret_lane() -> Lane {
    let mut lane = Lane { selected: (0..CLASSES).map(|class| class % 2 == 1).collect(), weight: 5 };
    conceal(&mut lane.selected[..]);
    conceal(&mut lane.weight);
    lane
}

fn sent(mut messages: Messages) -> Messages {
    messages.iter_mut().flatten().for_each(|message| publish(&mut message[..]));
    messages
}

/// Indexes by a random byte, to show that valgrind would see it.
fn leak() {
    let [index] = with_secret_randomness(colo_primitives::random_bytes);
    black_box(black_box([1u8; 256])[usize::from(index)]);
}
