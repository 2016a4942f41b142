//! The order of the steps, and the frame around each contribution.
//!
//! A contribution is a version byte, its parent's hash, the new points, and one proof of knowledge
//! for each secret.

use blstrs::Scalar;
use colo_primitives::{Hasher, SecretRng};
use ff::Field;
use zeroize::Zeroizing;

use super::encoding::PointReader;
use super::key::{self, Delta, Settled};
use super::knowledge::{Binding, FactorClaim, PROOF_LEN, SecretScalar};
use super::powers::Powers;
use super::{Fault, Flaw, Setup};

const VERSION: u8 = 1;
pub(crate) const HEADER_LEN: usize = 1 + 32;

/// One member's view of a ceremony, or an outsider's who checks a transcript.
///
/// It holds nothing secret. To resume after a crash, make a new one and [`apply`](Self::apply) the
/// stored contributions in order. Both `apply` and `contribute` compute on all cores, for up to
/// tens of seconds with the largest circuits: call them off the I/O threads.
pub struct Ceremony {
    setup: Setup,
    step: usize,
    head: [u8; 32],
    pub(crate) points: Points,
    /// One for each circuit, once phase 1 is over.
    settled: Vec<Settled>,
}

/// The points that a step replaces.
#[derive(Clone)]
pub(crate) enum Points {
    Powers(Box<Powers>),
    /// One for each circuit.
    Deltas(Vec<Delta>),
}

impl Ceremony {
    /// A ceremony before its first step.
    pub fn new(setup: Setup) -> Self {
        let points = Points::Powers(Box::new(Powers::initial(setup.domain())));
        Self { step: 0, head: setup.digest, points, settled: Vec::new(), setup }
    }

    /// The number of steps: two for each member. The first half is phase 1.
    pub fn steps(&self) -> usize {
        2 * self.setup.members.len()
    }

    /// The step to take next, counted from 0, or `None` once the ceremony is complete.
    pub fn next_step(&self) -> Option<usize> {
        (self.step < self.steps()).then_some(self.step)
    }

    /// The index of the member who takes `step`.
    pub fn author(&self, step: usize) -> usize {
        step % self.setup.members.len()
    }

    /// The exact length in bytes of the contribution to `step`.
    pub fn contribution_len(&self, step: usize) -> usize {
        let points = if step < self.setup.members.len() {
            Powers::encoded_len(self.setup.domain())
        } else {
            self.setup.circuits.iter().map(Delta::encoded_len).sum()
        };
        HEADER_LEN + points + self.secrets(step) * PROOF_LEN
    }

    /// The hash of the set-up and all contributions so far, which the next one names as its parent.
    pub fn head(&self) -> [u8; 32] {
        self.head
    }

    /// Makes the next step's contribution from fresh secrets, applies it and wipes the secrets.
    ///
    /// Store the result before sending it: a second call after a crash gives a different one.
    ///
    /// # Panics
    /// If the ceremony is complete.
    pub fn contribute(&mut self) -> Vec<u8> {
        assert!(self.next_step().is_some(), "the ceremony is complete");
        let mut rng = SecretRng::new();
        let mut draw = || Zeroizing::new(Scalar::random(&mut rng));
        let secrets: Vec<SecretScalar> = (0..self.secrets(self.step)).map(|_| draw()).collect();
        let next = self.points.multiplied(&secrets);
        let contribution = self.encode(&next, &secrets, draw);
        drop(secrets);
        self.advance(next, &contribution);
        contribution
    }

    /// Verifies the next step's contribution in full and applies it. On an error nothing changes.
    ///
    /// Anybody can make a contribution that verifies. The caller must have checked that this one
    /// comes from the step's [`author`](Self::author).
    pub fn apply(&mut self, contribution: &[u8]) -> Result<(), Fault> {
        let author = self.author(self.next_step().ok_or(Fault::Complete)?);
        // Before the length, which differs between the phases.
        if let Some([VERSION, parent @ ..]) = contribution.first_chunk::<HEADER_LEN>()
            && *parent != self.head
        {
            return Err(Fault::StaleParent { author, head: self.head });
        }
        let next = self.verify(contribution).map_err(|flaw| Fault::Invalid { author, flaw })?;
        self.advance(next, contribution);
        Ok(())
    }

    /// Once the ceremony is complete, each size with its key, smallest first. A key is an
    /// `ark_groth16::ProvingKey<Bls12_381>` in compressed serialisation.
    pub fn keys(&self) -> Option<Vec<(usize, Vec<u8>)>> {
        let (None, Points::Deltas(deltas)) = (self.next_step(), &self.points) else { return None };
        let parts = self.setup.circuits.iter().zip(&self.settled).zip(deltas);
        let keys = parts.map(|((circuit, settled), delta)| {
            (circuit.size, key::serialise(circuit, settled, delta))
        });
        Some(keys.collect())
    }

    pub(crate) fn secrets(&self, step: usize) -> usize {
        if step < self.setup.members.len() { Powers::SECRETS } else { self.setup.circuits.len() }
    }

    pub(crate) fn encode(
        &self,
        next: &Points,
        secrets: &[SecretScalar],
        mut nonce: impl FnMut() -> SecretScalar,
    ) -> Vec<u8> {
        let mut output = Vec::with_capacity(self.contribution_len(self.step));
        output.push(VERSION);
        output.extend(self.head);
        next.write(&mut output);
        let binding = self.binding(&output);
        for (claim, secret) in self.claims(next).iter().zip(secrets) {
            output.extend(binding.prove(claim, secret, nonce()));
        }
        output
    }

    fn verify(&self, contribution: &[u8]) -> Result<Points, Flaw> {
        if let Some(&version) = contribution.first().filter(|&&version| version != VERSION) {
            return Err(Flaw::Version(version));
        }
        let (expected, found) = (self.contribution_len(self.step), contribution.len());
        if found != expected {
            return Err(Flaw::Length { expected, found });
        }
        let (body, proofs) = contribution.split_at(found - self.secrets(self.step) * PROOF_LEN);
        let next = self.points.read_next(&mut PointReader::new(body, HEADER_LEN))?;
        let binding = self.binding(body);
        for (claim, proof) in self.claims(&next).iter().zip(proofs.chunks(PROOF_LEN)) {
            binding.verify(claim, proof)?;
        }
        self.points.check_next(&next)?;
        Ok(next)
    }

    fn binding(&self, body: &[u8]) -> Binding {
        Binding::new(&self.setup.members[self.author(self.step)], self.step, body)
    }

    pub(crate) fn claims(&self, next: &Points) -> Vec<FactorClaim> {
        match (&self.points, next) {
            (Points::Powers(now), Points::Powers(next)) => {
                now.claims(next, self.setup.digest).into()
            }
            (Points::Deltas(now), Points::Deltas(next)) => {
                let pairs = now.iter().zip(next).zip(self.setup.circuits.iter());
                pairs.map(|((now, next), circuit)| now.claim(next, circuit)).collect()
            }
            _ => unreachable!("a step stays within its phase"),
        }
    }

    fn advance(&mut self, next: Points, contribution: &[u8]) {
        self.head = Hasher::new("colo v1 ceremony head").bytes(contribution).finish();
        self.step += 1;
        self.points = match next {
            Points::Powers(powers) if self.step == self.setup.members.len() => {
                let keys = self.setup.circuits.iter().map(|circuit| key::derive(&powers, circuit));
                let (settled, deltas) = keys.unzip();
                self.settled = settled;
                Points::Deltas(deltas)
            }
            next => next,
        };
    }
}

impl Points {
    pub(crate) fn multiplied(&self, secrets: &[SecretScalar]) -> Self {
        match self {
            Self::Powers(powers) => {
                Self::Powers(Box::new(powers.multiplied(&secrets[0], &secrets[1], &secrets[2])))
            }
            Self::Deltas(deltas) => Self::Deltas(
                deltas
                    .iter()
                    .zip(secrets)
                    .map(|(delta, secret)| delta.multiplied(secret))
                    .collect(),
            ),
        }
    }

    fn write(&self, output: &mut Vec<u8>) {
        match self {
            Self::Powers(powers) => powers.write(output),
            Self::Deltas(deltas) => deltas.iter().for_each(|delta| delta.write(output)),
        }
    }

    pub(crate) fn read_next(&self, reader: &mut PointReader) -> Result<Self, Flaw> {
        Ok(match self {
            Self::Powers(powers) => Self::Powers(Box::new(powers.read_next(reader)?)),
            Self::Deltas(deltas) => Self::Deltas(
                deltas.iter().map(|delta| delta.read_next(reader)).collect::<Result<_, _>>()?,
            ),
        })
    }

    fn check_next(&self, next: &Self) -> Result<(), Flaw> {
        match (self, next) {
            (Self::Powers(_), Self::Powers(next)) => next.check(),
            (Self::Deltas(now), Self::Deltas(next)) => {
                now.iter().zip(next).try_for_each(|(now, next)| now.check_next(next))
            }
            _ => unreachable!("a step stays within its phase"),
        }
    }
}
