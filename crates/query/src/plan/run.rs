//! The lanes of a whole run: those of each statement, less the sets that an earlier one has already.

use std::ops::Range;

use colo_primitives::{Demand, Lane, LaneSet, Route, Transfer};
use zeroize::Zeroizing;

use super::{StatementPlan, lanes::Recipe, search::too_large_to_decode, tabulator::Tabulator};
use crate::{
    encode::Encoder,
    error::{QueryError, Result},
    limits::{MAX_CLASSES, MAX_LANES, MAX_OWN_LANES, MAX_TOTAL, MAX_TOTALS},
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
    /// 1 if it has no route.
    rows: usize,
    chooser: Side,
    recipes: Vec<Recipe>,
    /// The number of the statement that computes it, and that of the part.
    maker: (usize, usize),
    /// Among those of that part.
    lanes: Range<usize>,
    /// Each statement that reads it, with its own numbers for the totals.
    readers: Vec<(usize, Range<usize>)>,
}

impl RunSet {
    /// Adds the sets of `part`, whose totals the statement numbers from `first` on.
    fn add_all(
        sets: &mut Vec<Self>,
        maker @ (statement, _): (usize, usize),
        part: &Tabulator,
        first: usize,
    ) {
        let (mut lanes, rows) = (0..0, part.rows());
        for &set in &part.sets {
            lanes = lanes.end..lanes.end + set.lanes;
            let (recipes, chooser) = (part.recipes[lanes.clone()].to_vec(), part.chooser);
            let reader = (statement, first + lanes.start * rows..first + lanes.end * rows);
            // A statement's intervals take the noise on its totals to be independent.
            let is_same = |other: &&mut Self| {
                (&other.recipes, other.chooser, other.set.bound) == (&recipes, chooser, set.bound)
                    && other.readers.iter().all(|(earlier, _)| *earlier != statement)
            };
            match sets.iter_mut().find(is_same) {
                Some(shared) => shared.readers.push(reader),
                None => sets.push(Self {
                    set,
                    rows,
                    chooser,
                    recipes,
                    maker,
                    lanes: lanes.clone(),
                    readers: vec![reader],
                }),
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
            for (at, (first, part)) in statement.numbered_parts().enumerate() {
                let sets = if at < statement.pairs.len() { &mut pairs } else { &mut own };
                RunSet::add_all(sets, (number, at), part, first);
            }
        }
        let table = |plan: &StatementPlan| TableReading {
            name: plan.name.clone(),
            totals: vec![None; plan.reading().totals()],
            reading: plan.reading().clone(),
        };
        let (mut tables, mut next) = (Vec::from_iter(statements.iter().map(table)), 0);
        for RunSet { set, rows, readers, .. } in pairs.iter().chain(&own) {
            for (statement, totals) in readers {
                totals
                    .clone()
                    .zip(next..)
                    .for_each(|(total, at)| tables[*statement].totals[total] = Some(at));
            }
            next += set.lanes * rows;
        }
        // Devices must upload something, although every sum is always zero.
        if next == 0 {
            let (set, (recipes, lanes, readers)) =
                (LaneSet { lanes: 1, bound: 0, reads_edge: false }, Default::default());
            own.push(RunSet {
                set,
                rows: 1,
                chooser: Side::This,
                recipes,
                maker: (0, 0),
                lanes,
                readers,
            });
        }
        let tables = Tables { totals: next.max(1), has_coverage: !pairs.is_empty(), tables };
        let plan = Self { statements, degree_bound, pairs, own, tables };
        for (what, count, most) in [
            ("lanes of pairs", lanes(&plan.pairs), MAX_LANES),
            ("lanes of devices", lanes(&plan.own), MAX_OWN_LANES),
            ("totals", next, MAX_TOTALS),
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

    /// Each part that computes any of `sets`, with those.
    fn computing<'a>(
        &'a self,
        sets: &'a [RunSet],
    ) -> impl Iterator<Item = (&'a Tabulator, &'a [RunSet])> {
        sets.chunk_by(|one, other| one.maker == other.maker).filter_map(|sets| {
            let (statement, part) = sets[0].maker;
            Some((self.statements[statement].numbered_parts().nth(part)?.1, sets))
        })
    }

    /// Whether any sum is over pairs, so that neighbours must exchange messages.
    pub fn has_rounds(&self) -> bool {
        !self.pairs.is_empty()
    }

    /// One for each statement that computes lanes of pairs, and for each of its histograms.
    pub fn transfers(&self) -> Vec<Transfer> {
        let transfer = |(part, sets): (&Tabulator, &[RunSet])| Transfer {
            classes: part.classes,
            sets: sets.iter().map(|set| set.set).collect(),
        };
        self.computing(&self.pairs).map(transfer).collect()
    }

    /// In the order of their lanes.
    pub fn routes(&self) -> Vec<Route> {
        let (mut routes, mut end) = (Vec::new(), 0);
        for (part, sets) in self.computing(&self.pairs).chain(self.computing(&self.own)) {
            end += lanes(sets);
            routes.extend(
                part.route
                    .as_ref()
                    .map(|route| Route { lanes: end - lanes(sets)..end, rows: route.rows }),
            );
        }
        routes
    }

    /// In each route, the row of a device with these node attributes. Rows count from 1, and 0 is none.
    pub fn rows_of(&self, node: &Attributes) -> Vec<usize> {
        let parts = self.computing(&self.pairs).chain(self.computing(&self.own));
        // A list that grew would leave copies behind.
        let mut rows = Vec::with_capacity(self.pairs.len() + self.own.len());
        rows.extend(parts.filter_map(|(part, _)| part.row_of(node)));
        rows
    }

    /// Of all transfers together.
    pub fn classes(&self) -> usize {
        self.transfers().iter().map(|transfer| transfer.classes).sum()
    }

    /// In each transfer, the class of a chooser with these node attributes.
    pub fn classes_of(&self, node: &Attributes) -> Vec<usize> {
        self.computing(&self.pairs).map(|(part, _)| part.class_of(node)).collect()
    }

    /// A builder's table for one edge, with each lane of pairs. The edge's direction is as the builder sees it.
    pub fn table(&self, node: &Attributes, edge: &Attributes) -> Vec<Lane> {
        self.lanes_of(&self.pairs, node, Some(edge))
    }

    fn lanes_of(&self, sets: &[RunSet], node: &Attributes, edge: Option<&Attributes>) -> Vec<Lane> {
        let mut table = Vec::with_capacity(lanes(sets));
        for (part, sets) in self.computing(sets) {
            let all = Zeroizing::new(part.table(node, edge));
            table.extend(sets.iter().flat_map(|set| all[set.lanes.clone()].iter().cloned()));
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
        values.extend(
            Zeroizing::new(self.lanes_of(&self.own, node, None)).iter().map(|lane| lane.weight),
        );
        values.resize(lanes(&self.own), 0);
        values
    }

    /// What each statement asks of the privacy budget.
    pub fn demands(&self) -> Vec<Demand> {
        let demand = |(number, plan): (usize, &StatementPlan)| {
            let squares = plan.squared_effects();
            let effect = |set: &RunSet| {
                let totals = set.readers.iter().find(|(statement, _)| *statement == number);
                totals.map_or(0.0, |(_, totals)| {
                    squares[totals.clone()].iter().sum::<f64>().sqrt().max(LEAST_EFFECT)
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

    /// What each lane goes into, such as `SUM(self.age) (×4) for edge.setting = work`.
    pub fn lane_descriptions(&self) -> Vec<String> {
        let describe = |RunSet { rows, readers, .. }: &RunSet, lane: usize| {
            let purpose = |(statement, totals): &(usize, Range<usize>)| {
                let plan = &self.statements[*statement];
                let joint = if plan.name.is_empty() { "" } else { ": " };
                format!("{}{joint}{}", plan.name, plan.describe(totals.start + lane * rows))
            };
            let purposes = Vec::from_iter(readers.iter().map(purpose)).join("; ");
            match (readers.len(), rows) {
                (0, _) => "always zero".into(),
                (_, 1) => purposes,
                _ => format!("{purposes}, in the first of {rows} rows"),
            }
        };
        let sets = self.pairs.iter().chain(&self.own);
        sets.flat_map(|set| (0..set.set.lanes).map(move |lane| describe(set, lane))).collect()
    }

    /// Everything that decides a class or a table. Two parties that hold equal bytes, the same
    /// [`Self::tables`] and the same query run the same plan.
    pub fn canonical_bytes(&self) -> Vec<u8> {
        let mut out = Encoder::new("colo run plan v1");
        out.list(&self.statements, |out, plan| out.bytes(&plan.canonical_bytes()));
        out.finish()
    }
}
