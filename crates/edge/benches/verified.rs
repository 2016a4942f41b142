//! The verified protocol's hot paths at 50 slots, 256 classes and one lane.

#![allow(missing_docs, clippy::unwrap_used, reason = "a benchmark has no users and no bad input")]

use colo_edge::verified::{Choosing, Context, Inputs, KeyShares, Keys, Shape};
use colo_edge::{Lane, ProvingKey, test_setup};
use colo_primitives::LaneSet;
use criterion::{Criterion, Throughput, criterion_group, criterion_main};

const SLOTS: usize = 50;
const DEVICE: [u8; 32] = [0; 32];
/// As many as a checker takes at once.
const UPLOADS: usize = 16;

fn context() -> Context {
    let count = LaneSet { lanes: 1, bound: 1, reads_edge: false };
    let shape = Shape::new(256, &[count], &[], SLOTS).unwrap();
    let keys = Keys::sum(&shape, &[KeyShares::generate(&shape).public()]).unwrap();
    Context::new(&[1; 32], &shape, &keys, test_setup::key(shape.key_size())).unwrap()
}

/// A device does the same work with any number of contacts, so this one has none.
fn upload(context: &Context) -> Vec<u8> {
    let inputs = Inputs { class: 1, own: &[], contacts: 0, neighbours: &[const { None }; SLOTS] };
    let (choosing, silence) = Choosing::start(context, &DEVICE, &inputs);
    choosing.respond(&silence, &vec![Vec::<Lane>::new(); SLOTS]).0.finish(&silence).0
}

fn hot_paths(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("verified");
    group.sample_size(10);
    let key = test_setup::key_bytes(2);
    group
        .bench_function("key", |bencher| bencher.iter(|| ProvingKey::from_bytes(&key, 2).unwrap()));
    group.bench_function("device", |bencher| bencher.iter(|| upload(&context())));

    let context = context();
    let upload = upload(&context);
    let job = [(&DEVICE, &upload[..]); UPLOADS];
    group.throughput(Throughput::Elements(UPLOADS as u64)).bench_function("check", |bencher| {
        bencher.iter(|| assert!(context.check_uploads(&job).iter().all(Result::is_ok)))
    });
}

criterion_group!(benches, hot_paths);
criterion_main!(benches);
