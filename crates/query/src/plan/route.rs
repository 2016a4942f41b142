//! Groups that a device can tell from its own attributes. It moves its sum to the row of its own, so they
//! need no lanes.

use std::collections::BTreeMap;

use colo_primitives::Hasher;
use indexmap::IndexSet;

use super::{
    classes::state,
    component::{MAX_CHOOSER_STATES, Program, assign},
    search::Obstacle,
    tabulator::{Tabulator, TotalUse},
};
use crate::{
    encode::Encoder,
    expr::{Bits, Expr},
    limits::{MAX_ADDENDS, MAX_TOTALS},
    numbering::Numbering,
    pair::Side,
    space::{Space, StepBudget},
    statement::BoundSelect,
};

/// Uses of a total in one part of a statement. A running sum over a year has half as many.
const MAX_USES: usize = MAX_ADDENDS / 2;

/// From a device's node attributes to its row.
#[derive(Clone, Debug)]
pub(super) struct RowFinder {
    /// Where the device is in a row of the SQL.
    pub(super) side: Side,
    features: Vec<Expr>,
    /// Values that are absent have no row.
    row_of: BTreeMap<Vec<Bits>, usize>,
    pub(super) rows: usize,
}

impl RowFinder {
    pub(super) fn find(&self, row: &[f64]) -> Option<usize> {
        self.row_of
            .get(&Vec::from_iter(self.features.iter().map(|feature| Bits::of(feature.eval(row)))))
            .copied()
    }

    pub(super) fn encode<'e>(&self, out: &'e mut Encoder) -> &'e mut Encoder {
        out.list(&self.features, |out, feature| out.expr(feature));
        out.list(&self.row_of, |out, (values, row)| {
            out.list(values, |out, value| out.bits(value)).index(*row)
        })
    }

    pub(super) fn reads_any(&self, wanted: &impl Fn(usize) -> bool) -> bool {
        self.features.iter().any(|feature| feature.reads_any(wanted))
    }
}

/// A statement, less what a route decides.
pub(super) struct Routed {
    /// What the lanes carry.
    pub(super) rest: BoundSelect,
    finder: RowFinder,
    /// For each group of `rest`, each row with a group of the whole statement that it goes into.
    cells: Vec<Vec<(usize, usize)>>,
}

impl Routed {
    /// By the keys that read only `side`, if they make more than one row.
    pub(super) fn by_keys(statement: &BoundSelect, side: Side) -> Option<Self> {
        let own = statement.layout.node(side);
        let is_routed = Vec::from_iter(
            statement.keys.iter().map(|key| !key.expr.reads_any(&|at| !own.contains(&at))),
        );
        let (mut rows, mut groups, mut cells) =
            (IndexSet::default(), IndexSet::default(), Vec::new());
        for (group, values) in statement.groups.iter().enumerate() {
            let (routed, others) = divide(values, &is_routed);
            let (row, rest) = (rows.number_of(&routed), groups.number_of(&others));
            cells.resize(groups.len(), Vec::new());
            cells[rest].push((row, group));
        }
        let (routed, keys) = divide(&statement.keys, &is_routed);
        let features = routed.into_iter().map(|key| key.expr).collect();
        let finder = RowFinder {
            side,
            features,
            rows: rows.len(),
            row_of: rows.into_iter().zip(0..).collect(),
        };
        let rest = BoundSelect { keys, groups: groups.into_iter().collect(), ..statement.clone() };
        (finder.rows > 1).then_some(Self { rest, finder, cells })
    }

    /// For the devices that match each group. Those that match the same groups share a row.
    pub(super) fn by_matching(
        statement: &BoundSelect,
        condition: &Expr,
        space: &Space,
    ) -> Result<Self, Obstacle> {
        let (device, budget) = (statement.layout.empty_row(), &mut StepBudget::new());
        let program = Program::new(std::slice::from_ref(condition), &[], &(0..device.len()));
        let features = Vec::from_iter(program.chooser.iter().map(|(_, feature)| feature));
        let states =
            space.states(&features, MAX_CHOOSER_STATES, budget)?.ok_or(Obstacle::Classes)?;
        let mut groups_of = BTreeMap::<_, Vec<_>>::new();
        for (group, keys) in statement.groups.iter().enumerate() {
            budget.spend(device.len() + condition.size())?;
            let row =
                Vec::from_iter(device.iter().copied().chain(keys.iter().map(|key| key.get())));
            groups_of.entry(state(&program.builder, &row)).or_default().push(group);
        }
        budget
            .spend(states.len().saturating_mul(groups_of.len()).saturating_mul(program.size()))?;
        let (mut values, mut rows, mut row_of, mut cells) =
            (program.no_features(), IndexSet::<Vec<usize>>::default(), BTreeMap::new(), Vec::new());
        for state in states {
            assign(&mut values, &program.chooser, &state);
            let matched = groups_of.iter().filter(|(keys, _)| {
                assign(&mut values, &program.builder, keys);
                program.run(&values, &mut Vec::new())
            });
            let groups = Vec::from_iter(matched.flat_map(|(_, groups)| groups.iter().copied()));
            budget.spend(groups.len())?;
            if !groups.is_empty() {
                let (row, is_new) = rows.insert_full(groups);
                cells.extend(rows[row].iter().filter(|_| is_new).map(|group| (row, *group)));
                row_of.insert(state, row);
            }
            if cells.len() > MAX_USES {
                return Err(Obstacle::Work);
            }
        }
        let features = features.into_iter().cloned().collect();
        let finder = RowFinder { side: Side::This, features, row_of, rows: rows.len() };
        Ok(Self { rest: statement.ungrouped(), finder, cells: vec![cells] })
    }

    /// From the lanes of [`Self::rest`], those of the whole statement.
    pub(super) fn apply(&self, mut lanes: Tabulator) -> Result<Tabulator, Obstacle> {
        let rows = self.finder.rows;
        if lanes.lanes.is_empty() || rows == 0 {
            return Ok(Tabulator::of_nothing(lanes.layout, lanes.chooser));
        } else if lanes.lanes.len() * rows > MAX_TOTALS {
            return Err(Obstacle::Totals);
        } else if lanes.uses.iter().map(|used| self.cells[used.group].len()).sum::<usize>()
            > MAX_USES
        {
            return Err(Obstacle::Work);
        }
        let in_each_row = |used: &TotalUse| {
            let used = *used;
            self.cells[used.group].iter().map(move |&(row, group)| TotalUse {
                group,
                total: used.total * rows + row,
                ..used
            })
        };
        lanes.uses = lanes.uses.iter().flat_map(in_each_row).collect();
        let mut route = Encoder::new("colo route v1");
        self.finder.encode(&mut route);
        let route = Hasher::new("colo v1 routed lane").bytes(route.finish()).clone();
        lanes.recipes.iter_mut().for_each(|recipe| *recipe = route.clone().bytes(*recipe).finish());
        let reads_edge = self.finder.reads_any(&|at| lanes.layout.is_of_edge(at));
        lanes.sets.iter_mut().for_each(|set| set.reads_edge |= reads_edge);
        Ok(Tabulator { route: Some(self.finder.clone()), ..lanes })
    }
}

/// Those whose flag is set, and the others.
fn divide<T: Clone>(all: &[T], flags: &[bool]) -> (Vec<T>, Vec<T>) {
    let those = |wanted| {
        all.iter()
            .zip(flags)
            .filter(|(_, flag)| **flag == wanted)
            .map(|(it, _)| it.clone())
            .collect()
    };
    (those(true), those(false))
}
