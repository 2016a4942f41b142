//! The fold: a 1-out-of-n oblivious transfer of one bit per lane, on ristretto255.

use std::iter::successors;
use std::sync::LazyLock;

use colo_primitives::Hasher;
use curve25519_dalek::ristretto::{CompressedRistretto, RistrettoBasepointTable};
use curve25519_dalek::{RistrettoPoint, Scalar};
use subtle::{ConditionallySelectable, ConstantTimeEq};
use zeroize::Zeroizing;

use crate::codec::Ristretto;
use crate::labels;
use crate::link::Link;
use crate::message::EdgeRequest;

/// The second base `h`, whose logarithm nobody knows.
pub(crate) static BASE: LazyLock<RistrettoBasepointTable> = LazyLock::new(|| {
    let base = RistrettoPoint::from_uniform_bytes(&Hasher::new(labels::FOLD_BASE).finish());
    RistrettoBasepointTable::create(&base)
});

/// `X = a·g + j·h`.
pub(crate) fn choose(a: &Scalar, class: usize) -> Ristretto {
    (RistrettoPoint::mul_base(a) + &*BASE * &Scalar::from(class as u64)).into()
}

/// The keys of one transfer's rows.
pub(crate) struct Fold<'a> {
    prefix: Hasher,
    /// `X`.
    choice: &'a RistrettoPoint,
    /// `E`.
    voucher: &'a RistrettoPoint,
}

impl<'a> Fold<'a> {
    pub(crate) fn new(link: &Link, request: &'a EdgeRequest, voucher: &'a Ristretto) -> Self {
        let mut prefix = link.hasher(labels::FOLD_ROW);
        prefix.bytes(request.tag).bytes(request.fold_choice.bytes).bytes(voucher.bytes);
        Self { prefix, choice: &request.fold_choice.point, voucher: &voucher.point }
    }

    /// Encrypts row `i` under `e·X − i·e·h`.
    pub(crate) fn encrypt(&self, e: &Scalar, rows: &[u64]) -> Vec<u64> {
        // Only doubled points can be compressed with one inversion for all, so walk over halves.
        let half = Zeroizing::new(e.div_by_2());
        let step = Zeroizing::new(&*BASE * &*half);
        let mut halves = Zeroizing::new(Vec::with_capacity(rows.len()));
        // (e/2)·X − i·(e/2)·h
        halves.extend(
            successors(Some(self.choice * *half), |key| Some(key - *step)).take(rows.len()),
        );
        let keys = Zeroizing::new(RistrettoPoint::double_and_compress_batch(halves.iter()));
        let rows = rows.iter().zip(keys.iter()).enumerate();
        rows.map(|(class, (row, key))| row ^ self.pad(class, key)).collect()
    }

    /// Opens the row of `class` with `a·E`, reading every row alike.
    pub(crate) fn open(&self, a: &Scalar, class: usize, rows: &[u64]) -> u64 {
        let mut chosen = 0;
        for (index, row) in rows.iter().enumerate() {
            chosen.conditional_assign(row, index.ct_eq(&class));
        }
        // a·E = e·X − j·e·h
        chosen ^ self.pad(class, &Zeroizing::new((self.voucher * a).compress()))
    }

    fn pad(&self, class: usize, key: &CompressedRistretto) -> u64 {
        // Hash(link, tag, X, E, i, key)
        u64::from_le_bytes(self.prefix.clone().number(class as u64).bytes(key.0).finish())
    }
}
