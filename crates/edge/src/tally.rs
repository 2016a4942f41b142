//! A server's sum over the manifest.

use blstrs::{G1Projective, Scalar};
use colo_batch::Backend;
use colo_primitives::SecretRng;
use ff::Field;
use group::Group;
use rayon::prelude::*;
use zeroize::Zeroizing;

use crate::curve::{Point, signed_scalar};
use crate::voucher::Pads;
use crate::{Noise, ServerAnswer, ServerSecret, Shape, TallyError, Upload};

/// Uploads per task: whatever the degree bound, their vouchers fill whole vectors of eight.
const UPLOADS_PER_TASK: usize = 8;

/// One server's running sums. Its memory does not grow with the number of uploads.
///
/// Release one answer per [`ServerSecret`]: two over different manifests unmask the difference.
pub struct Tally {
    run: [u8; 32],
    shape: Shape,
    server: usize,
    secret: ServerSecret,
    last_device: Option<[u8; 32]>,
    sums: Sums,
}

struct Sums {
    pads: Zeroizing<Vec<Scalar>>,
    shares: Vec<G1Projective>,
}

impl Tally {
    /// `server_index` is this server's place among the keys that devices were given.
    pub fn new(run: &[u8; 32], shape: &Shape, server_index: usize, secret: &ServerSecret) -> Self {
        Self {
            run: *run,
            shape: shape.clone(),
            server: server_index,
            secret: ServerSecret(secret.0),
            last_device: None,
            sums: Sums::new(shape.lanes()),
        }
    }

    /// Adds a page of device ids with their uploads, on the current rayon pool.
    ///
    /// Ids must ascend strictly, within and across pages. That is how a tally knows, in flat
    /// memory, that no device counts twice.
    pub fn add<B>(&mut self, page: &[([u8; 32], B)]) -> Result<(), TallyError>
    where
        B: AsRef<[u8]> + Sync,
    {
        let mut last_device = self.last_device;
        for (index, (device, _)) in page.iter().enumerate() {
            if last_device.replace(*device) >= Some(*device) {
                return Err(TallyError::Order { index });
            }
        }
        let sums = page
            .par_chunks(UPLOADS_PER_TASK)
            .enumerate()
            .map(|(task, entries)| self.sum(task * UPLOADS_PER_TASK, entries))
            .try_reduce(
                || Sums::new(self.shape.lanes()),
                |mut sums, more| {
                    sums.add(&more);
                    Ok(sums)
                },
            )?;
        self.sums.add(&sums);
        self.last_device = last_device;
        Ok(())
    }

    /// The answer, less this server's share of the noise. `None` is for exact queries only.
    pub fn finish(mut self, noise: Option<&Noise>) -> ServerAnswer {
        if let Some(noise) = noise {
            let rng = &mut SecretRng::new();
            for pads in self.sums.pads.iter_mut() {
                // Σ pads − noise, so that the total gains the noise
                *pads -= signed_scalar(noise.sample(rng));
            }
        }
        ServerAnswer { pads: self.sums.pads, shares: Point::normalize(&self.sums.shares) }
    }

    fn sum<B: AsRef<[u8]>>(
        &self,
        first: usize,
        entries: &[([u8; 32], B)],
    ) -> Result<Sums, TallyError> {
        let uploads = (first..).zip(entries).map(|(index, (_, bytes))| {
            Upload::parse_lazily(&self.shape, bytes.as_ref())
                .map_err(|cause| TallyError::Upload { index, cause })
        });
        let uploads = uploads.collect::<Result<Vec<_>, _>>()?;
        let claims = uploads.iter().flat_map(|upload| &upload.claims);
        let vouchers: Vec<_> = claims.map(|claim| claim.voucher).collect();
        // k_s·E for each voucher
        let shared = Backend::detect().multiply_many(&self.secret.0, &vouchers);

        let lanes = self.shape.lanes();
        let mut sums = Sums::new(lanes);
        let shared = shared.chunks(self.shape.slots() + 1);
        for (index, (((device, _), upload), shared)) in
            (first..).zip(entries.iter().zip(&uploads).zip(shared))
        {
            for (slot, (claim, shared)) in upload.claims.iter().zip(shared).enumerate() {
                let shared = shared.as_ref().ok_or_else(|| TallyError::Upload {
                    index,
                    cause: Upload::invalid_voucher(&self.shape, slot),
                })?;
                let tag = crate::tag::tag(&self.run, device, slot, &upload.seed);
                let pads = Pads::new(&self.run, shared, &claim.voucher, &tag, self.server, lanes);
                for (lane, sum) in sums.pads.iter_mut().enumerate() {
                    // Hash(run, k_s·E, E, tag, s)_(l,flip_l), this server's term of m_l[flip_l]
                    *sum += pads.get(lane, claim.flip(lane));
                }
            }
            sums.shares.iter_mut().zip(&upload.shares).for_each(|(sum, share)| *sum += share);
        }
        Ok(sums)
    }
}

impl Sums {
    fn new(lanes: usize) -> Self {
        let pads = Zeroizing::new(vec![Scalar::ZERO; lanes]);
        Self { pads, shares: vec![G1Projective::identity(); lanes] }
    }

    fn add(&mut self, other: &Self) {
        self.pads.iter_mut().zip(other.pads.iter()).for_each(|(sum, pad)| *sum += pad);
        self.shares.iter_mut().zip(&other.shares).for_each(|(sum, share)| *sum += share);
    }
}
