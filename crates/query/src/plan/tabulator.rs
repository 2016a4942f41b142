//! The classes and lanes that carry some of a statement's sums.

use std::iter::repeat_n;

use colo_primitives::{Lane, LaneSet};

use super::{
    classes::Classes,
    component::{Factor, product},
    lanes::Recipe,
    route::RowFinder,
};
use crate::{
    encode::Encoder,
    pair::{Layout, Side},
    preprocess::Attributes,
};

/// Gives a chooser its class and a builder its table. For a device's own lanes the device is the
/// builder, and there is one class.
#[derive(Clone, Debug)]
pub(super) struct Tabulator {
    pub(super) layout: Layout,
    pub(super) chooser: Side,
    /// One for each component. A class is one class of each, the last varying fastest.
    pub(super) parts: Vec<Classes>,
    /// Whether class 0 is set aside for choosers whose every lane is zero.
    pub(super) idle_class: bool,
    pub(super) classes: usize,
    /// For each lane, its factors in each component. Empty if every sum is always zero.
    pub(super) lanes: Vec<Vec<Vec<Factor>>>,
    pub(super) bounds: Vec<u32>,
    /// Lanes of any two statements that have the same recipe have the same value in every row.
    pub(super) recipes: Vec<Recipe>,
    pub(super) sets: Vec<LaneSet>,
    /// With one, each lane gives a total for each row.
    pub(super) route: Option<RowFinder>,
    pub(super) uses: Vec<TotalUse>,
}

/// `times` a total goes into one sum of one group, or of every group if it is over all devices.
#[derive(Clone, Copy, Debug)]
pub(super) struct TotalUse {
    pub(super) group: usize,
    pub(super) sum: usize,
    /// Lane by lane, and within a lane row by row.
    pub(super) total: usize,
    pub(super) times: i128,
}

impl Tabulator {
    /// For sums that are always zero.
    pub(super) fn of_nothing(layout: Layout, chooser: Side) -> Self {
        Self {
            layout,
            chooser,
            parts: Vec::new(),
            idle_class: false,
            classes: 1,
            lanes: Vec::new(),
            bounds: Vec::new(),
            recipes: Vec::new(),
            sets: Vec::new(),
            route: None,
            uses: Vec::new(),
        }
    }

    /// The bounds on an edge, which has one lane even if it carries nothing.
    pub(super) fn edge_bounds(&self) -> &[u32] {
        if self.bounds.is_empty() { &[1] } else { &self.bounds }
    }

    pub(super) fn rows(&self) -> usize {
        self.route.as_ref().map_or(1, |route| route.rows)
    }

    pub(super) fn totals(&self) -> usize {
        self.lanes.len() * self.rows()
    }

    /// For each total, the bound of its set.
    pub(super) fn set_bounds(&self) -> impl Iterator<Item = u32> {
        self.sets.iter().flat_map(|set| repeat_n(set.bound, set.lanes * self.rows()))
    }

    /// The device's row, counted from 1, or 0 for none. Nothing, if there is no route.
    pub(super) fn row_of(&self, node: &Attributes) -> Option<usize> {
        let (route, mut row) = (self.route.as_ref()?, self.layout.empty_row());
        node.copy_to(&mut row[self.layout.node(route.side)]);
        Some(route.find(&row).map_or(0, |row| row + 1))
    }

    pub(super) fn class_of(&self, node: &Attributes) -> usize {
        let mut row = self.layout.empty_row();
        node.copy_to(&mut row[self.layout.node(self.chooser)]);
        let class =
            self.parts.iter().try_fold(0, |class, part| Some(class * part.len() + part.of(&row)?));
        class.map_or(0, |class| class + usize::from(self.idle_class))
    }

    pub(super) fn table(&self, node: &Attributes, edge: Option<&Attributes>) -> Vec<Lane> {
        let (mut row, builder) = (self.layout.empty_row(), self.chooser.other());
        node.copy_to(&mut row[self.layout.node(builder)]);
        if let Some(edge) = edge {
            self.layout.set_edge(&mut row, edge, builder);
        }
        let outcomes: Vec<_> = self.parts.iter().map(|part| part.outcomes(&row)).collect();

        let lane = |(factors, &bound): (&Vec<Vec<Factor>>, &u32)| {
            let (mut selected, mut weight) = (vec![true], 1u64);
            for (outcomes, factors) in outcomes.iter().zip(factors) {
                let values = outcomes.products(factors);
                weight = weight.saturating_mul(values.iter().copied().max().unwrap_or(0));
                let mut wider = Vec::with_capacity(selected.len() * values.len() + 1);
                for so_far in selected {
                    wider.extend(values.iter().map(|&value| so_far & (value != 0)));
                }
                selected = wider;
            }
            if self.idle_class {
                selected.insert(0, false);
            }
            Lane { selected, weight: weight.min(bound.into()) as u32 }
        };
        self.lanes.iter().zip(&self.bounds).map(lane).collect()
    }

    /// Adds the entry that a chooser would pick in each lane, without making the table.
    pub(super) fn add(&self, row: &[f64], totals: &mut [i64]) {
        let atoms = self.parts.iter().map(|part| part.atoms(row));
        let first = self.route.as_ref().map_or(Some(0), |route| route.find(row));
        let Some((first, atoms)) = first.zip(atoms.collect::<Option<Vec<_>>>()) else { return };
        for (total, lane) in totals.iter_mut().skip(first).step_by(self.rows()).zip(&self.lanes) {
            let factors = lane.iter().zip(&atoms).map(|(factors, atoms)| product(factors, atoms));
            *total += factors.fold(1, u64::saturating_mul) as i64;
        }
    }

    pub(super) fn encode<'e>(&self, out: &'e mut Encoder) -> &'e mut Encoder {
        out.number((self.chooser == Side::Neighbor).into())
            .index(self.classes)
            .number(self.idle_class.into())
            .list(self.edge_bounds(), |out, &bound| out.number(bound.into()))
            .list(&self.parts, |out, part| part.encode(out))
            .list(&self.lanes, |out, lane| {
                out.list(lane, |out, factors| out.list(factors, |out, factor| factor.encode(out)))
            })
            .list(&self.uses, |out, TotalUse { group, sum, total, times }| {
                out.index(*group).index(*sum).index(*total);
                out.number(*times as u64).number((*times >> 64) as u64)
            });
        for LaneSet { lanes, bound, reads_edge } in &self.sets {
            out.index(*lanes).number((*bound).into()).number((*reads_edge).into());
        }
        self.route.iter().fold(out, |out, route| route.encode(out.text("route")))
    }
}
