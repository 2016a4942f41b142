//! A checked key with its tables, as they are in memory. Reading them back takes no arithmetic.

use blst::{blst_fp, limb_t};
use blstrs::{G1Affine, G1Projective, G2Affine, G2Projective};

use super::ProvingKey;
use super::stock_key::StockKey;
use crate::circuit::{CircuitLayout, KEY_SIZES};
use crate::curve::FixedBase;
use crate::fft::RootsOfUnity;
use crate::point::Point;

/// Raise it with any change to a table. Tables of another version are built anew.
const VERSION: u8 = 2;

/// A point as its coordinates' limbs.
trait Limbs: Copy + Default {
    fn coordinates(&mut self) -> impl Iterator<Item = &mut blst_fp>;
}

impl Limbs for G1Affine {
    fn coordinates(&mut self) -> impl Iterator<Item = &mut blst_fp> {
        let raw: &mut blst::blst_p1_affine = self.as_mut();
        [&mut raw.x, &mut raw.y].into_iter()
    }
}

impl Limbs for G2Affine {
    fn coordinates(&mut self) -> impl Iterator<Item = &mut blst_fp> {
        let raw: &mut blst::blst_p2_affine = self.as_mut();
        raw.x.fp.iter_mut().chain(&mut raw.y.fp)
    }
}

fn put<P: Limbs>(output: &mut Vec<u8>, points: &[P]) {
    for mut point in points.iter().copied() {
        for limb in point.coordinates().flat_map(|coordinate| coordinate.l) {
            output.extend_from_slice(&limb.to_le_bytes());
        }
    }
}

fn take_one<P: Limbs>(input: &mut &[u8]) -> Option<P> {
    let mut point = P::default();
    for limb in point.coordinates().flat_map(|coordinate| &mut coordinate.l) {
        let (bytes, rest) = input.split_first_chunk()?;
        (*limb, *input) = (limb_t::from_le_bytes(*bytes), rest);
    }
    Some(point)
}

fn take<P: Limbs>(input: &mut &[u8], count: usize) -> Option<Vec<P>> {
    let mut points = Vec::with_capacity(count);
    for _ in 0..count {
        points.push(take_one(input)?);
    }
    Some(points)
}

impl ProvingKey {
    /// What [`Self::from_trusted_tables`] reads: about 0.7 MB, and 43 kB for each lane.
    pub fn to_tables(&self) -> Vec<u8> {
        let (mut bytes, stock) = (vec![VERSION], &self.stock);
        put(&mut bytes, &[stock.alpha_g1, stock.beta_g1, stock.delta_g1]);
        put(&mut bytes, &[stock.beta_g2, stock.gamma_g2, stock.delta_g2]);
        for points in
            [&stock.inputs, &stock.a_query, &stock.b_g1_query, &stock.h_query, &stock.l_query]
        {
            put(&mut bytes, points);
        }
        put(&mut bytes, &stock.b_g2_query);
        for bases in [&self.row_bases, &self.product_bases] {
            put(&mut bytes, &Point::normalize(bases));
        }
        put(&mut bytes, &self.delta_g2.0);
        for table in [&self.delta_g1, &self.blinder_a, &*self.blinder_input] {
            put(&mut bytes, &table.0);
        }
        bytes
    }

    /// Undoes [`Self::to_tables`], or gives nothing for those of another release or size.
    ///
    /// It checks no point. The caller must know that it wrote these very bytes itself.
    pub fn from_trusted_tables(bytes: &[u8], key_size: usize) -> Option<Self> {
        let input =
            &mut bytes.strip_prefix(&[VERSION]).filter(|_| KEY_SIZES.contains(&key_size))?;
        let layout = CircuitLayout { lanes: key_size };
        let (rows, variables) = (layout.domain_size(), layout.inputs() + layout.bits());
        let bases = |input: &mut &[u8]| {
            Some(take::<G1Affine>(input, rows)?.iter().map(Into::into).collect())
        };
        let table =
            |input: &mut &[u8]| take(input, FixedBase::<G1Projective>::POINTS).map(FixedBase);
        let key = Self {
            layout,
            domain: RootsOfUnity::new(rows),
            stock: StockKey {
                alpha_g1: take_one(input)?,
                beta_g1: take_one(input)?,
                delta_g1: take_one(input)?,
                beta_g2: take_one(input)?,
                gamma_g2: take_one(input)?,
                delta_g2: take_one(input)?,
                inputs: take(input, layout.inputs())?,
                a_query: take(input, variables)?,
                b_g1_query: take(input, variables)?,
                h_query: take(input, rows - 1)?,
                l_query: take(input, layout.bits())?,
                b_g2_query: take(input, variables)?,
            },
            row_bases: bases(input)?,
            product_bases: bases(input)?,
            delta_g2: FixedBase(take(input, FixedBase::<G2Projective>::POINTS)?),
            delta_g1: table(input)?,
            blinder_a: table(input)?,
            blinder_input: table(input)?.into(),
        };
        input.is_empty().then_some(key)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_comes_back_from_its_tables_and_from_no_others() {
        let tables = crate::test_setup::key(2).to_tables();
        let key = ProvingKey::from_trusted_tables(&tables, 2).unwrap();
        assert!(key.passes_trials() && key.to_tables() == tables);

        let later = [&[VERSION + 1], &tables[1..]].concat();
        let longer = [&tables[..], &[0]].concat();
        for (bytes, size) in [
            (&tables[..], 1),
            (&tables, 3),
            (&tables, 4),
            (&tables[..9], 2),
            (&later, 2),
            (&longer, 2),
        ] {
            assert!(ProvingKey::from_trusted_tables(bytes, size).is_none());
        }
    }
}
