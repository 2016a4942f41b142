//! Chou and Orlandi's Simplest OT, 1 out of n, on ristretto255.

use colo_primitives::{Hasher, SecretRng};
use curve25519_dalek::ristretto::CompressedRistretto;
use curve25519_dalek::{RistrettoPoint, Scalar};

pub(super) const POINT_LEN: usize = 32;

pub(super) struct Sender {
    secret: Scalar,
    public: RistrettoPoint,
}

pub(super) struct Receiver {
    transcript: Hasher,
    shared: RistrettoPoint,
}

impl Sender {
    pub(super) fn new() -> (Self, [u8; POINT_LEN]) {
        let secret = Scalar::random(&mut SecretRng::new());
        let public = RistrettoPoint::mul_base(&secret);
        (Self { secret, public }, public.compress().0)
    }

    /// Encrypts each row in place, under a key that the receiver has for its own row alone.
    pub(super) fn seal<const N: usize>(self, request: &[u8], rows: &mut [[u8; N]]) -> Option<()> {
        let transcript = transcript(self.public.compress().as_bytes(), request);
        let (mut shared, stride) = (self.secret * decode(request)?, self.secret * self.public);
        for row in rows {
            apply_pad(&transcript, &shared, row);
            shared -= stride;
        }
        Some(())
    }
}

impl Receiver {
    pub(super) fn new(sender: &[u8], choice: usize) -> Option<(Self, [u8; POINT_LEN])> {
        let (secret, public) = (Scalar::random(&mut SecretRng::new()), decode(sender)?);
        let request = Scalar::from(choice as u64) * public + RistrettoPoint::mul_base(&secret);
        let request = request.compress().0;
        Some((Self { transcript: transcript(sender, &request), shared: secret * public }, request))
    }

    pub(super) fn open<const N: usize>(&self, mut row: [u8; N]) -> [u8; N] {
        apply_pad(&self.transcript, &self.shared, &mut row);
        row
    }
}

fn decode(bytes: &[u8]) -> Option<RistrettoPoint> {
    CompressedRistretto::from_slice(bytes).ok()?.decompress()
}

fn transcript(sender: &[u8], request: &[u8]) -> Hasher {
    Hasher::new("colo v1 published transfer").bytes(sender).bytes(request).clone()
}

fn apply_pad<const N: usize>(transcript: &Hasher, shared: &RistrettoPoint, row: &mut [u8; N]) {
    let pad = transcript.clone().bytes(shared.compress().0).finish::<N>();
    row.iter_mut().zip(pad).for_each(|(byte, pad)| *byte ^= pad);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_receiver_opens_its_row_and_no_other() {
        let plain = [[1; 16], [2; 16], [3; 16]];
        for choice in 0..3 {
            let (sender, public) = Sender::new();
            let (receiver, request) = Receiver::new(&public, choice).unwrap();
            let mut rows = plain;
            sender.seal(&request, &mut rows).unwrap();
            for (index, row) in rows.into_iter().enumerate() {
                assert_eq!(receiver.open(row) == plain[index], index == choice);
            }
        }
    }
}
