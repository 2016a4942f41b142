//! A point that is multiplied by secrets, and perhaps by very many public scalars.

use std::sync::{Arc, OnceLock};

use blstrs::{G1Projective, Scalar};
use colo_snark::curve::{FixedBase, signed_scalar};
use colo_snark::public_curve::{Combination, OddMultiples, WideBase};

/// Each of its tables is built when it is first needed.
pub(crate) struct Base {
    point: G1Projective,
    /// None for a base that is used too seldom to pay for one.
    for_secrets: Option<OnceLock<Arc<FixedBase>>>,
    for_checking: OnceLock<PublicTable>,
}

enum PublicTable {
    Wide(WideBase),
    Odd(OddMultiples),
}

impl Base {
    pub(crate) fn new(point: G1Projective, is_busy: bool) -> Self {
        Self { point, for_secrets: is_busy.then(OnceLock::new), for_checking: OnceLock::new() }
    }

    /// A base that has its table already.
    pub(crate) fn sharing(table: &Arc<FixedBase>) -> Self {
        Self { for_secrets: Some(table.clone().into()), ..Self::new(table.base().into(), true) }
    }

    fn table(&self) -> Option<&FixedBase> {
        Some(self.for_secrets.as_ref()?.get_or_init(|| FixedBase::new(self.point).into()))
    }

    pub(crate) fn times(&self, scalar: &Scalar) -> G1Projective {
        self.table().map_or_else(|| self.point * scalar, |table| table.times(scalar))
    }

    pub(crate) fn times_small(&self, factor: i64) -> G1Projective {
        self.table()
            .map_or_else(|| self.point * signed_scalar(factor), |table| table.times_small(factor))
    }

    /// Adds a public multiple to `sum`. The first call builds a table with digits of `width` bits, or
    /// else only a few multiples.
    pub(crate) fn add_to<'a>(
        &'a self,
        sum: &mut Combination<'a>,
        scalar: &Scalar,
        width: Option<u32>,
    ) {
        let build = || match width {
            Some(width) => PublicTable::Wide(WideBase::new(self.point, width)),
            None => PublicTable::Odd(OddMultiples::of_each([self.point.into()], 5).remove(0)),
        };
        match self.for_checking.get_or_init(build) {
            PublicTable::Wide(table) => sum.add_wide(table, scalar),
            PublicTable::Odd(table) => sum.add_multiple(table, scalar),
        }
    }
}
