//! Each operation on each backend, per element.
#![allow(missing_docs)]

use colo_batch::Backend;
use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

/// Servers, among whose keys each layer of an onion picks.
const POINTS: usize = 40;
const ELEMENTS: usize = 51 * POINTS;

fn operations(criterion: &mut Criterion) {
    let mut rng = StdRng::seed_from_u64(0);
    let secrets: Vec<[u8; 32]> = (0..ELEMENTS).map(|_| rng.random()).collect();
    let keys = Backend::detect().public_keys(&secrets);

    let mut backends = vec![Backend::detect(), Backend::portable()];
    backends.dedup_by_key(|backend| backend.name());
    for backend in backends {
        let mut group = criterion.benchmark_group(backend.name());
        group.throughput(Throughput::Elements(ELEMENTS as u64)).sample_size(20);
        group.bench_function("public_keys", |b| b.iter(|| backend.public_keys(&secrets)));
        group.bench_function("agree_with_many", |b| {
            b.iter(|| backend.agree_with_many(&secrets[0], &keys));
        });
        let picks = Vec::from_iter((0..ELEMENTS).map(|at| (at % POINTS) as u8));
        group.bench_function("agree_with_picks", |b| {
            b.iter(|| backend.agree_with_picks(&secrets, &picks, &keys[..POINTS]));
        });
        group.finish();
    }
}

criterion_group!(benches, operations);
criterion_main!(benches);
