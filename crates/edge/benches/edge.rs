//! The hot paths at 50 slots, 256 classes and one lane.

#![allow(missing_docs, clippy::unwrap_used, reason = "a benchmark has no users and no bad input")]

use colo_edge::{
    Binding, Choosing, Context, Inputs, KeyShares, Keys, Noise, ProvingKey, Shape, totals,
};
use colo_primitives::LaneSet;
use colo_snark::test_setup;
use criterion::{Criterion, Throughput, criterion_group, criterion_main};

const RUN: [u8; 32] = [1; 32];
const SLOTS: usize = 50;
const DEVICE: [u8; 32] = [0; 32];
/// As many as a checker takes at once.
const UPLOADS: usize = 72;

fn shape() -> Shape {
    let count = LaneSet { lanes: 1, bound: 1, reads_edge: false };
    Shape::new(256, &[count], &[], SLOTS).unwrap()
}

fn context(member: &KeyShares) -> Context {
    let shape = shape();
    let keys = Keys::sum(&shape, &[member.public()]).unwrap();
    Context::new(&RUN, &shape, &keys, test_setup::key(shape.key_size())).unwrap()
}

/// A device does the same work with any number of contacts, so this one has none.
fn upload(context: &Context) -> Vec<u8> {
    let inputs = Inputs {
        classes: &[1],
        rows: &[],
        own: &[],
        contacts: 0,
        neighbours: &[const { None }; SLOTS],
    };
    let (choosing, silence) = Choosing::start(context, &DEVICE, &inputs);
    choosing.respond(&silence, &vec![Vec::new(); SLOTS]).0.finish(&silence).0
}

fn hot_paths(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("edge");
    group.sample_size(10);
    let key = test_setup::key_bytes(2);
    group
        .bench_function("key", |bencher| bencher.iter(|| ProvingKey::from_bytes(&key, 2).unwrap()));
    let member = KeyShares::generate(&shape());
    group.bench_function("device", |bencher| bencher.iter(|| upload(&context(&member))));

    let context = context(&member);
    let upload = upload(&context);
    let job = [(&DEVICE, &upload[..]); UPLOADS];
    group.throughput(Throughput::Elements(UPLOADS as u64)).bench_function("check", |bencher| {
        bencher.iter(|| assert!(context.check_uploads(&job).iter().all(Result::is_ok)))
    });
}

/// Noise stands in for the uploads: with so small an ε, it is in the millions on every lane.
fn decoding(criterion: &mut Criterion) {
    let (shape, member) = (shape(), KeyShares::generate(&shape()));
    let (context, noise) = (context(&member), Noise::new(&shape, 1e-5, 1e-9, 1, 0).unwrap());
    let sums = noise.check(&context, 0, &noise.seal(&context, 0)).unwrap();
    let binding = Binding { run: RUN, tally: [2; 32] };
    let (shares, answer) = (member.public(), member.answer(&binding, 0, &sums));
    let (lanes, ranges) = (shape.layout(), noise.lane_ranges(&shape));
    criterion.benchmark_group("edge").sample_size(10).bench_function("totals", |bencher| {
        bencher.iter(|| totals(lanes, &ranges, &binding, &[(&shares, &answer)], 1).unwrap())
    });
}

criterion_group!(benches, hot_paths, decoding);
criterion_main!(benches);
