//! The fold: a 1-out-of-n oblivious transfer of one bit per lane, on ristretto255.

use std::iter::successors;
use std::sync::LazyLock;

use colo_primitives::{Hasher, Lane};
use colo_snark::curve::bit;
use curve25519_dalek::ristretto::{CompressedRistretto, RistrettoBasepointTable};
use curve25519_dalek::{RistrettoPoint, Scalar};
use subtle::{ConditionallySelectable, ConstantTimeEq};
use zeroize::Zeroizing;

use crate::codec::Ristretto;
use crate::labels;
use crate::link::Link;
use crate::tag::Tag;

/// The second base `h`, whose logarithm nobody knows.
pub(crate) static BASE: LazyLock<RistrettoBasepointTable> = LazyLock::new(|| {
    let base = RistrettoPoint::from_uniform_bytes(&Hasher::new(labels::FOLD_BASE).finish());
    RistrettoBasepointTable::create(&base)
});

/// `X = a·g + j·h`.
pub(crate) fn choose(a: &Scalar, class: usize) -> Ristretto {
    (RistrettoPoint::mul_base(a) + &*BASE * &Scalar::from(class as u64)).into()
}

/// A builder's table, with each lane's selector bits masked by its `σ_l`.
pub(crate) struct MaskedTable {
    /// For each class, a bit per lane.
    pub(crate) rows: Zeroizing<Vec<u64>>,
    /// Each `w_l`.
    pub(crate) weights: Zeroizing<Vec<u32>>,
}

/// `sigma` has a bit for each lane.
pub(crate) fn mask(table: &[Lane], classes: usize, sigma: u64) -> MaskedTable {
    // Bit l of row i is p_l[i] ⊕ σ_l.
    let mut rows = Zeroizing::new(vec![0; classes]);
    // `vec!` would test whether it is zero.
    rows.fill(sigma);
    let mut any_selected = 0;
    for (index, lane) in table.iter().enumerate() {
        for (row, &selected) in rows.iter_mut().zip(&lane.selected) {
            *row ^= u64::from(selected) << index;
            any_selected |= u64::from(selected) << index;
        }
    }
    // A cheating chooser can claim the weight whatever its row says.
    let weight = |(index, lane): (usize, &Lane)| {
        u32::conditional_select(&0, &lane.weight, bit(any_selected, index))
    };
    MaskedTable { rows, weights: Zeroizing::new(table.iter().enumerate().map(weight).collect()) }
}

/// The keys of one transfer's rows.
pub(crate) struct Fold<'a> {
    prefix: Hasher,
    /// `X`.
    choice: &'a RistrettoPoint,
    /// The builder's key, `Y`.
    sender: &'a RistrettoPoint,
}

impl<'a> Fold<'a> {
    pub(crate) fn new(
        link: &Link,
        (tag, transfer): (&Tag, usize),
        choice: &'a Ristretto,
        sender: &'a Ristretto,
    ) -> Self {
        let mut prefix = link.hasher(labels::FOLD_ROW);
        // The folds share `Y`, so a chooser that repeated its `X` would otherwise get equal pads.
        prefix.bytes(tag).number(transfer as u64).bytes(choice.bytes).bytes(sender.bytes);
        Self { prefix, choice: &choice.point, sender: &sender.point }
    }

    /// Encrypts row `i` under `y·X − i·y·h`.
    pub(crate) fn encrypt(&self, y: &Scalar, rows: &[u64]) -> Vec<u64> {
        // Only doubled points can be compressed with one inversion for all, so walk over halves.
        let half = Zeroizing::new(y.div_by_2());
        let step = Zeroizing::new(&*BASE * &*half);
        let mut halves = Zeroizing::new(Vec::with_capacity(rows.len()));
        // (y/2)·X − i·(y/2)·h
        halves.extend(
            successors(Some(self.choice * *half), |key| Some(key - *step)).take(rows.len()),
        );
        let keys = Zeroizing::new(RistrettoPoint::double_and_compress_batch(halves.iter()));
        let rows = rows.iter().zip(keys.iter()).enumerate();
        rows.map(|(class, (row, key))| row ^ self.pad(class, key)).collect()
    }

    /// Opens the row of `class` with `a·Y`, reading every row alike.
    pub(crate) fn open(&self, a: &Scalar, class: usize, rows: &[u64]) -> u64 {
        let mut chosen = 0;
        for (index, row) in rows.iter().enumerate() {
            chosen.conditional_assign(row, index.ct_eq(&class));
        }
        // a·Y = y·X − j·y·h
        chosen ^ self.pad(class, &Zeroizing::new((self.sender * a).compress()))
    }

    fn pad(&self, class: usize, key: &CompressedRistretto) -> u64 {
        // Hash(link, tag, transfer, X, Y, i, key)
        u64::from_le_bytes(self.prefix.clone().number(class as u64).bytes(key.0).finish())
    }
}
