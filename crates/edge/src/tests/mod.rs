//! Whole runs. They live inside the crate so that a cheater can make what no device would.

mod cheating_devices;
mod cheating_members;
mod decoders;
mod hiding;
mod honest;
mod noise;
mod reports;
mod routing;
mod stored;
mod suspended;
mod totals;
mod vectors;

use colo_primitives::{Lane, LaneSet, SecretRng};
use colo_snark::test_setup;

use crate::capsule::Capsule;
use crate::link::{Link, MessageNumber};
use crate::message::{Request, Response};
use crate::tag::Uploader;
use crate::*;

const RUN: [u8; 32] = [1; 32];
const BINDING: Binding = Binding { run: RUN, tally: [2; 32] };
const MEMBERS: usize = 3;
const CLASSES: usize = 3;
const DEVICE: [u8; 32] = [7; 32];
const SEED: [u8; 32] = [8; 32];
const UPLOADER: Uploader = Uploader { device: DEVICE, seed: SEED };

fn rng() -> SecretRng {
    SecretRng::new()
}

fn set(lanes: usize, bound: u32) -> LaneSet {
    LaneSet { lanes, bound, reads_edge: true }
}

/// Two slots. A set of two lanes with a bound of 5, and an own lane with a bound of 9.
fn small_shape() -> Shape {
    Shape::new(CLASSES, &[set(2, 5)], &[set(1, 9)], 2).unwrap()
}

/// A lane that is worth `weight` for the classes in `selected`.
fn lane(selected: &[usize], weight: u32) -> Lane {
    Lane { selected: (0..CLASSES).map(|class| selected.contains(&class)).collect(), weight }
}

fn neighbour(secret: u8, end: End) -> Option<Neighbour> {
    Some(Neighbour { secret: [secret; 32], end })
}

fn totals_of(
    shape: &Shape,
    noise: &Noise,
    answers: &[(&PublicShares, &[u8])],
    devices: u64,
) -> Result<Vec<i64>, AnswerError> {
    totals(shape.layout(), &noise.lane_ranges(shape), &BINDING, answers, devices)
}

struct Federation {
    context: Context,
    secrets: Vec<KeyShares>,
    shares: Vec<PublicShares>,
    noise: Noise,
}

impl Federation {
    /// With no noise.
    fn new(shape: &Shape) -> Self {
        let secrets: Vec<_> = (0..MEMBERS).map(|_| KeyShares::generate(shape)).collect();
        let checked = |(member, secret): (u8, &KeyShares)| {
            let published = secret.publish(&[3; 32], &[member; 32]);
            PublicShares::verify(shape.lane_counts(), &[3; 32], &[member; 32], &published).unwrap()
        };
        let shares: Vec<_> = (0..).zip(&secrets).map(checked).collect();
        let keys = Keys::sum(shape, &shares).unwrap();
        let context = Context::new(&RUN, shape, &keys, test_setup::key(shape.key_size())).unwrap();
        Self { context, secrets, shares, noise: Noise::none(shape, MEMBERS) }
    }

    fn shape(&self) -> &Shape {
        self.context.shape()
    }

    fn with_noise(&self, mut sums: Sums) -> Sums {
        for member in 0..MEMBERS {
            sums += &self
                .noise
                .check(&self.context, member, &self.noise.seal(&self.context, member))
                .unwrap();
        }
        sums
    }

    fn answers(&self, sums: &Sums) -> Vec<Vec<u8>> {
        let answer = |(member, secret): (usize, &KeyShares)| {
            KeyShares::from_bytes(self.shape(), &secret.to_bytes())
                .unwrap()
                .answer(&BINDING, member, sums)
        };
        self.secrets.iter().enumerate().map(answer).collect()
    }

    fn open(&self, answers: &[Vec<u8>]) -> Result<Vec<i64>, AnswerError> {
        let answers: Vec<_> = self.shares.iter().zip(answers.iter().map(Vec::as_slice)).collect();
        totals_of(self.shape(), &self.noise, &answers, 1000)
    }

    fn decrypt(&self, sums: &Sums) -> Vec<i64> {
        self.open(&self.answers(sums)).unwrap()
    }

    /// The totals over one upload of [`DEVICE`].
    fn totals(&self, upload: &[u8]) -> Vec<i64> {
        self.decrypt(&self.context.check_upload(&DEVICE, upload).unwrap())
    }

    /// [`DEVICE`], with own values of 0. In each slot it has a neighbour whose secret is the slot's number.
    fn start(&self, class: usize) -> (Choosing, Vec<Option<Vec<u8>>>) {
        let (slots, own) = (self.shape().slots(), &vec![0; self.shape().own_lanes() - 3]);
        let neighbours = &Vec::from_iter((0..slots).map(|slot| neighbour(slot as u8, End::First)));
        Choosing::start(
            &self.context,
            &DEVICE,
            &Inputs { classes: &[class], rows: &[], own, contacts: slots, neighbours },
        )
    }

    /// Runs that device against neighbours whose message 2 in each slot is what `build` makes.
    fn choose(
        &self,
        class: usize,
        mut build: impl FnMut(usize, &Link, &Request) -> Vec<u8>,
    ) -> (Vec<u8>, Vec<bool>) {
        let ((choosing, requests), slots) = (self.start(class), self.shape().slots());
        let responses = requests.iter().flatten().enumerate().map(|(slot, sealed)| {
            let link = Link::new(&[slot as u8; 32], &RUN, End::First);
            let request =
                link.open(MessageNumber::Request, sealed, self.shape().request_len()).unwrap();
            let response = build(slot, &link, &Request::parse(self.shape(), &request).unwrap());
            Some(link.seal(MessageNumber::Response, response))
        });
        let tables = vec![offer::blank_table(self.shape()); slots];
        choosing.respond(&vec![None; slots], &tables).0.finish(&responses.collect::<Vec<_>>())
    }

    /// An honest message 2.
    fn respond(&self, link: &Link, request: &Request, table: &[Lane]) -> Vec<u8> {
        request.answer(&self.context.0, link, table, &mut rng())
    }

    /// An offer of any values, for a slot of [`DEVICE`].
    fn offer(&self, slot: usize, values: &[i64]) -> Capsule {
        self.context.0.offers.capsule(&UPLOADER.tag(&RUN, slot), values)
    }

    /// The upload of [`DEVICE`], whatever it holds.
    fn upload(&self, offers: &[&Capsule], choices: &[u64], own: &[i64]) -> Vec<u8> {
        upload::make(&self.context.0, &UPLOADER, upload::Contents { offers, choices, own }, &[])
    }
}

fn read_capsule(bytes: &[u8], values: usize) -> Capsule {
    Capsule::from_bytes(bytes, values).unwrap()
}
