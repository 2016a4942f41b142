//! The hot paths at 50 slots, 40 servers and one lane. Throughput is in edges or vouchers.

#![allow(missing_docs, clippy::unwrap_used, reason = "a benchmark has no users and no bad input")]

use colo_edge::{
    Choosing, Context, End, Lane, Neighbour, Opening, ProvingKey, ServerSecret, Shape, Tally,
    combine, test_setup,
};
use criterion::{BatchSize, Criterion, Throughput, criterion_group, criterion_main};

const RUN: [u8; 32] = [1; 32];
const SLOTS: usize = 50;
const SERVERS: usize = 40;

type Messages = Vec<Option<Vec<u8>>>;

/// Two devices that are each other's neighbour in every slot.
struct Pair {
    context: Context,
    servers: Vec<ServerSecret>,
    tables: Vec<Vec<Lane>>,
}

impl Pair {
    fn new(classes: usize, bound: u32) -> Self {
        let shape = Shape::new(classes, &[bound], SLOTS).unwrap();
        let servers: Vec<_> = (0..SERVERS).map(|_| ServerSecret::generate()).collect();
        let keys: Vec<_> = servers.iter().map(ServerSecret::public).collect();
        let context = Context::new(&RUN, &shape, &keys, test_setup::key(1)).unwrap();
        let lane = Lane { selected: vec![true; classes], weight: bound };
        Self { context, servers, tables: vec![vec![lane]; SLOTS] }
    }

    fn start(&self, end: End) -> (Choosing, Messages) {
        let neighbours = (0..SLOTS).map(|slot| Some(Neighbour { secret: [slot as u8; 32], end }));
        Choosing::start(&self.context, &[0; 32], 1, neighbours.collect())
    }

    /// The first device, and the second's responses to it.
    fn exchange(&self) -> (Opening, Messages) {
        let (first, requests) = self.start(End::First);
        let (_, responses) = self.start(End::Second).0.respond(&requests, &self.tables);
        (first.respond(&vec![None; SLOTS], &self.tables).0, responses)
    }

    fn upload(&self) -> Vec<u8> {
        let (device, responses) = self.exchange();
        let (upload, accepted) = device.finish(&responses);
        assert_eq!(accepted, [true; SLOTS]);
        upload
    }

    fn tally(&self, server: usize, page: &[([u8; 32], Vec<u8>)]) -> Tally {
        let mut tally = Tally::new(&RUN, self.context.shape(), server, &self.servers[server]);
        tally.add(page).unwrap();
        tally
    }
}

fn device(criterion: &mut Criterion) {
    for (classes, bound) in [(2, 1), (256, 1), (256, 1000)] {
        let pair = Pair::new(classes, bound);
        let mut group = criterion.benchmark_group(format!("{classes} classes, bound {bound}"));
        group.sample_size(10).throughput(Throughput::Elements(SLOTS as u64));
        group.bench_function("start", |bencher| bencher.iter(|| pair.start(End::First)));
        let (_, requests) = pair.start(End::Second);
        group.bench_function("respond", |bencher| {
            let respond = |device: Choosing| device.respond(&requests, &pair.tables);
            bencher.iter_batched(|| pair.start(End::First).0, respond, BatchSize::PerIteration)
        });
        group.bench_function("finish", |bencher| {
            let finish = |(device, responses): (Opening, Messages)| device.finish(&responses);
            bencher.iter_batched(|| pair.exchange(), finish, BatchSize::PerIteration)
        });
    }
}

fn key(criterion: &mut Criterion) {
    let bytes = test_setup::key_bytes(1);
    criterion.benchmark_group("key").sample_size(10).bench_function("load", |bencher| {
        bencher.iter(|| ProvingKey::from_bytes(&bytes, 1).unwrap())
    });
}

fn aggregation(criterion: &mut Criterion) {
    let pair = Pair::new(2, 1 << 20);
    let upload = pair.upload();
    let page: Vec<_> = (0..64).map(|device| ([device; 32], upload.clone())).collect();
    let answers: Vec<_> = (0..SERVERS).map(|s| pair.tally(s, &page[..1]).finish(None)).collect();

    let mut group = criterion.benchmark_group("aggregation");
    group.sample_size(10).bench_function("decode a total of 50 million", |bencher| {
        bencher.iter(|| combine(pair.context.shape(), &answers, 1, None).unwrap())
    });
    group.throughput(Throughput::Elements((page.len() * (SLOTS + 1)) as u64));
    group.bench_function("tally", |bencher| bencher.iter(|| pair.tally(0, &page)));
}

criterion_group!(benches, device, key, aggregation);
criterion_main!(benches);
