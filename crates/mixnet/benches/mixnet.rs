//! A mix layer, per onion and on one thread; a device's round; the accountant.
#![allow(missing_docs)]

use colo_batch::Backend;
use colo_mixnet::{Bloom, Entry, Exchange, Mix, OnionSecret, Parameters, Round, Topology};
use criterion::{BatchSize, Criterion, Throughput, criterion_group, criterion_main};

const SECRET: [u8; 32] = [1; 32];
const ONION_LEN: usize = 1024;

fn backends() -> Vec<Backend> {
    let mut backends = vec![Backend::detect(), Backend::portable()];
    backends.dedup_by_key(|backend| backend.name());
    backends
}

fn round(servers: usize, layers: usize, message_len: usize) -> Round {
    let keys = vec![OnionSecret::from_bytes(SECRET).public(); servers];
    Round::new([0; 32], 1, (Topology::Mesh, layers), keys, message_len).expect("a valid round")
}

fn layer(criterion: &mut Criterion) {
    rayon::ThreadPoolBuilder::new().num_threads(1).build_global().expect("the first pool");
    let parameters = Parameters::new(Topology::Mesh, 2, 0, 1).expect("valid settings");
    let round = round(2, parameters.layers(), 1708);
    assert_eq!(round.onion_len(0), ONION_LEN);
    let mut entry = Entry::new(&round);
    entry.add(&Exchange::start(&round, &[None; 4000]).1).expect("a whole submission");
    let batch = entry.batches().swap_remove(0);
    let onions = batch.len() / ONION_LEN;

    let mut group = criterion.benchmark_group("layer");
    group.throughput(Throughput::Elements(onions as u64)).sample_size(20);
    for backend in backends() {
        let round = round.clone().with_backend(backend);
        let mix = || Mix::new(round.clone(), 0, OnionSecret::from_bytes(SECRET), &parameters);
        let forward = |mix: colo_mixnet::Result<Mix>| mix?.forward(vec![&batch[..], &[]]);
        group.bench_function(backend.name(), |b| {
            b.iter_batched(mix, |mix| forward(mix).expect("whole onions"), BatchSize::PerIteration);
        });
    }
    group.bench_function("bloom", |b| b.iter(|| Bloom::build(&[&batch], ONION_LEN)));
    group.finish();
}

fn device(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("device round");
    group.sample_size(20);
    for backend in backends() {
        let round = round(40, 14, 720).with_backend(backend);
        let replies = vec![0; round.replies_len(50)];
        group.bench_function(backend.name(), |b| {
            b.iter(|| Exchange::start(&round, &[None; 50]).0.finish(&replies));
        });
    }
    group.finish();
}

fn accountant(criterion: &mut Criterion) {
    criterion
        .bench_function("accountant", |b| b.iter(|| Parameters::new(Topology::Mesh, 40, 8, 245)));
}

criterion_group!(benches, layer, device, accountant);
criterion_main!(benches);
