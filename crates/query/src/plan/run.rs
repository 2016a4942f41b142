//! The lanes of a whole run: those of each statement, less the sets that an earlier one has already.

use std::ops::Range;

use colo_primitives::{Demand, Lane, LaneSet, Transfer};
use zeroize::Zeroizing;

use super::{StatementPlan, lanes::Recipe, search::too_large_to_decode, tabulator::Tabulator};
use crate::{
    encode::Encoder,
    error::{QueryError, Result},
    limits::{MAX_CLASSES, MAX_LANES, MAX_OWN_LANES, MAX_TOTAL},
    pair::Side,
    preprocess::Attributes,
    tables::{TableReading, Tables},
};

/// A lane that hardly matters still gets so much of the budget, or its total could not be decoded.
const LEAST_EFFECT: f64 = 1.0 / 256.0;

/// How devices evaluate all of a query's statements in one run. Lanes are numbered with those of pairs
/// first. With none of those, the run has no rounds.
#[derive(Clone, Debug)]
pub struct Plan {
    pub(crate) statements: Vec<StatementPlan>,
    degree_bound: u32,
    pairs: Vec<RunSet>,
    own: Vec<RunSet>,
    tables: Tables,
}

/// A set of the run's lanes.
#[derive(Clone, Debug)]
struct RunSet {
    set: LaneSet,
    chooser: Side,
    recipes: Vec<Recipe>,
    /// Each statement that reads it, with its own numbers for the lanes. The first computes it.
    readers: Vec<(usize, Range<usize>)>,
}

impl RunSet {
    /// Adds the sets of `part`, whose lanes the statement numbers from `first` on.
    fn add_all(sets: &mut Vec<Self>, statement: usize, part: &Tabulator, first: usize) {
        let mut next = 0;
        for &set in &part.sets {
            let (recipes, chooser) = (part.recipes[next..next + set.lanes].to_vec(), part.chooser);
            let reader = (statement, first + next..first + next + set.lanes);
            next += set.lanes;
            // A statement's intervals take the noise on its lanes to be independent.
            let is_same = |other: &&mut Self| {
                (&other.recipes, other.chooser, other.set.bound) == (&recipes, chooser, set.bound)
                    && other.readers.iter().all(|(earlier, _)| *earlier != statement)
            };
            match sets.iter_mut().find(is_same) {
                Some(shared) => shared.readers.push(reader),
                None => sets.push(Self { set, chooser, recipes, readers: vec![reader] }),
            }
        }
    }
}

fn lanes(sets: &[RunSet]) -> usize {
    sets.iter().map(|set| set.set.lanes).sum()
}

impl Plan {
    pub(crate) fn new(statements: Vec<StatementPlan>, degree_bound: u32) -> Result<Self> {
        let (mut pairs, mut own) = (Vec::new(), Vec::new());
        for (number, statement) in statements.iter().enumerate() {
            RunSet::add_all(&mut pairs, number, &statement.pairs, 0);
            let mut first = statement.lane_bounds().len();
            for part in &statement.own {
                RunSet::add_all(&mut own, number, part, first);
                first += part.bounds.len();
            }
        }
        let table = |plan: &StatementPlan| TableReading {
            name: plan.name.clone(),
            lanes: vec![None; plan.reading().lanes()],
            reading: plan.reading().clone(),
        };
        let (mut tables, mut next) = (Vec::from_iter(statements.iter().map(table)), 0);
        for RunSet { set, readers, .. } in pairs.iter().chain(&own) {
            for (statement, lanes) in readers {
                lanes
                    .clone()
                    .zip(next..)
                    .for_each(|(lane, at)| tables[*statement].lanes[lane] = Some(at));
            }
            next += set.lanes;
        }
        // Devices must upload something, although every sum is always zero.
        if next == 0 {
            let set = LaneSet { lanes: 1, bound: 0, reads_edge: false };
            own.push(RunSet { set, chooser: Side::This, recipes: Vec::new(), readers: Vec::new() });
        }
        let tables = Tables { lanes: next.max(1), has_coverage: !pairs.is_empty(), tables };
        let plan = Self { statements, degree_bound, pairs, own, tables };
        for (what, count, most) in [
            ("lanes of pairs", lanes(&plan.pairs), MAX_LANES),
            ("lanes of devices", lanes(&plan.own), MAX_OWN_LANES),
            ("classes", plan.classes(), MAX_CLASSES),
        ] {
            if count > most {
                let message = format!(
                    "together the queries need {count} {what}, over the limit of {most}; move some to another report"
                );
                return Err(QueryError::new(message).in_field(&["queries"]));
            }
        }
        Ok(plan)
    }

    /// Each statement that computes any of `sets`, with those.
    fn computing<'a>(
        &'a self,
        sets: &'a [RunSet],
    ) -> impl Iterator<Item = (&'a StatementPlan, &'a [RunSet])> {
        let maker = |set: &RunSet| set.readers.first().map(|(statement, _)| *statement);
        let chunks = sets.chunk_by(move |one, other| maker(one) == maker(other));
        chunks.filter_map(move |sets| Some((&self.statements[maker(&sets[0])?], sets)))
    }

    /// Whether any sum is over pairs, so that neighbours must exchange messages.
    pub fn has_rounds(&self) -> bool {
        !self.pairs.is_empty()
    }

    /// One for each statement that computes lanes of pairs.
    pub fn transfers(&self) -> Vec<Transfer> {
        let transfer = |(plan, sets): (&StatementPlan, &[RunSet])| Transfer {
            classes: plan.classes(),
            sets: sets.iter().map(|set| set.set).collect(),
        };
        self.computing(&self.pairs).map(transfer).collect()
    }

    /// Of all transfers together.
    pub fn classes(&self) -> usize {
        self.transfers().iter().map(|transfer| transfer.classes).sum()
    }

    /// In each transfer, the class of a chooser with these node attributes.
    pub fn classes_of(&self, node: &Attributes) -> Vec<usize> {
        self.computing(&self.pairs).map(|(plan, _)| plan.class_of(node)).collect()
    }

    /// A builder's table for one edge, with each lane of pairs. The edge's direction is as the builder sees it.
    pub fn table(&self, node: &Attributes, edge: &Attributes) -> Vec<Lane> {
        let mut table = Vec::with_capacity(lanes(&self.pairs));
        for (plan, sets) in self.computing(&self.pairs) {
            let all = Zeroizing::new(plan.table(node, edge));
            table.extend(sets.iter().flat_map(|set| all[set.readers[0].1.clone()].iter().cloned()));
        }
        table
    }

    /// The sets of the lanes that add up devices' own values.
    pub fn own_sets(&self) -> Vec<LaneSet> {
        self.own.iter().map(|set| set.set).collect()
    }

    /// What a device with these node attributes adds to each own lane.
    pub fn own_values(&self, node: &Attributes) -> Vec<u32> {
        let mut values = Vec::with_capacity(lanes(&self.own));
        for (plan, sets) in self.computing(&self.own) {
            let (all, first) = (Zeroizing::new(plan.own_values(node)), plan.lane_bounds().len());
            let used = sets.iter().flat_map(|set| set.readers[0].1.clone());
            values.extend(used.map(|lane| all[lane - first]));
        }
        values.resize(lanes(&self.own), 0);
        values
    }

    /// What each statement asks of the privacy budget.
    pub fn demands(&self) -> Vec<Demand> {
        let demand = |(number, plan): (usize, &StatementPlan)| {
            let sets = plan.pair_sets().iter().copied().chain(plan.own_sets());
            let bounds = Vec::from_iter(sets.flat_map(|set| vec![set.bound; set.lanes]));
            let squares = plan.squared_effects(&bounds);
            let effect = |set: &RunSet| {
                let lanes = set.readers.iter().find(|(statement, _)| *statement == number);
                lanes.map_or(0.0, |(_, lanes)| {
                    squares[lanes.clone()].iter().sum::<f64>().sqrt().max(LEAST_EFFECT)
                })
            };
            Demand {
                share: plan.share.into(),
                effects: self.pairs.iter().chain(&self.own).map(effect).collect(),
            }
        };
        self.statements.iter().enumerate().map(demand).collect()
    }

    /// How the lanes' totals become each statement's answer.
    pub fn tables(&self) -> &Tables {
        &self.tables
    }

    /// The largest total that any lane can reach with this many devices, before noise.
    pub fn max_total(&self, devices: u64) -> u64 {
        let pairs =
            self.pairs.iter().map(|it| u64::from(it.set.bound) * u64::from(self.degree_bound));
        devices.saturating_mul(
            pairs.chain(self.own.iter().map(|it| it.set.bound.into())).fold(0, u64::max),
        )
    }

    /// Refuses a run whose totals might be too large to decode. Compiling has already checked this
    /// for [`PLANNED_DEVICES`](crate::limits::PLANNED_DEVICES).
    pub fn check_total_range(&self, devices: u64) -> Result<(), QueryError> {
        if self.max_total(devices) <= MAX_TOTAL {
            return Ok(());
        }
        let field = if self.statements[0].name.is_empty() { "sql" } else { "queries" };
        Err(QueryError::new(too_large_to_decode(devices, self.degree_bound)).in_field(&[field]))
    }

    /// What each lane's total goes into, such as `SUM(self.age) (×4) for edge.setting = work`.
    pub fn lane_descriptions(&self) -> Vec<String> {
        let mut uses = vec![Vec::new(); self.tables.lanes];
        for (plan, table) in self.statements.iter().zip(&self.tables.tables) {
            let joint = if plan.name.is_empty() { "" } else { ": " };
            for (lane, purpose) in table.lanes.iter().zip(plan.lane_descriptions()) {
                lane.iter()
                    .for_each(|lane| uses[*lane].push(format!("{}{joint}{purpose}", plan.name)));
            }
        }
        let describe = |uses: Vec<String>| {
            if uses.is_empty() { "always zero".into() } else { uses.join("; ") }
        };
        uses.into_iter().map(describe).collect()
    }

    /// Everything that decides a class or a table. Two parties that hold equal bytes, the same
    /// [`Self::tables`] and the same query run the same plan.
    pub fn canonical_bytes(&self) -> Vec<u8> {
        let mut out = Encoder::new("colo run plan v1");
        out.list(&self.statements, |out, plan| out.bytes(&plan.canonical_bytes()));
        out.finish()
    }
}
