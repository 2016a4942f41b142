//! Whole verified runs. They live inside the crate so that a cheater can make what no device would.

mod cheating_devices;
mod cheating_members;
mod hiding;
mod honest;
mod noise;
mod vectors;

use colo_primitives::{LaneSet, SecretRng};

use super::capsule::Capsule;
use super::*;
use crate::{End, Lane, Neighbour, test_setup};

const RUN: [u8; 32] = [1; 32];
const BINDING: Binding = Binding { run: RUN, manifest: [2; 32] };
const MEMBERS: usize = 3;
const CLASSES: usize = 3;
const DEVICE: [u8; 32] = [7; 32];
const SEED: [u8; 32] = [8; 32];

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
        let verified = |(member, secret): (u8, &KeyShares)| {
            let published = secret.publish(&[3; 32], &[member; 32]);
            PublicShares::verify(shape, &[3; 32], &[member; 32], &published).unwrap()
        };
        let shares: Vec<_> = (0..).zip(&secrets).map(verified).collect();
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
        totals((self.shape(), &self.noise), &BINDING, &answers, 1000)
    }

    fn decrypt(&self, sums: &Sums) -> Vec<i64> {
        self.open(&self.answers(sums)).unwrap()
    }

    /// An offer of any values, for a slot of [`DEVICE`].
    fn offer(&self, slot: usize, values: &[i64]) -> Capsule {
        self.context.0.offers.capsule(&crate::tag::tag(&RUN, &DEVICE, slot, &SEED), values)
    }

    /// The upload of [`DEVICE`], whatever it holds.
    fn upload(&self, offers: &[&Capsule], choices: &[u64], own: &[i64]) -> Vec<u8> {
        upload::make(&self.context.0, (&DEVICE, &SEED), offers, choices, own)
    }
}

fn read_capsule(bytes: &[u8], values: usize) -> Capsule {
    Capsule::from_bytes(bytes, values).unwrap()
}
