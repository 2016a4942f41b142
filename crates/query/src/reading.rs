//! How lane totals become an answer's cells. A run is stored with this, so that no later planner has
//! to plan its query again. Its JSON is therefore a stored format: a new field needs a default.
//! Members sign its hash, so the field must be left out while it has that default.

mod postfix;

use serde::{Deserialize, Deserializer, Serialize, de::Error};

use crate::{
    answer::{Answer, Cell},
    expr::{Bits, Expr, Type},
    limits::{MAX_COLUMNS, MAX_OPERATIONS, MAX_ROWS},
    uncertainty::{self, Noisy},
};

/// How the totals of a plan's lanes become an [`Answer`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(remote = "Self", deny_unknown_fields)]
pub struct Reading {
    /// Keys first. Each is evaluated on a group's keys followed by its sums.
    pub(crate) columns: Vec<OutputColumn>,
    pub(crate) keys: usize,
    /// The keys' values in each row.
    pub(crate) groups: Vec<Vec<Bits>>,
    pub(crate) sums: usize,
    pub(crate) lanes: usize,
    pub(crate) addends: Vec<Addend>,
    pub(crate) symbols: Vec<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct OutputColumn {
    pub(crate) name: String,
    #[serde(with = "postfix")]
    pub(crate) expr: Expr,
    pub(crate) kind: Type,
}

/// `times` a lane's total goes into one sum.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Addend {
    /// Nothing for a subquery's sum, which is the same in every group.
    pub(crate) group: Option<usize>,
    pub(crate) sum: usize,
    pub(crate) lane: usize,
    pub(crate) times: i128,
}

impl Reading {
    /// How many lanes it reads: those of pairs, and then those of devices.
    pub fn lanes(&self) -> usize {
        self.lanes
    }

    /// The answer, from each lane's total and the standard deviation of its noise, if there is any.
    /// A total that is left out counts as 0.
    pub fn answer(&self, totals: &[i64], sigmas: Option<&[f64]>) -> Answer {
        let sums_of = |group| {
            let mut sums = vec![0i128; self.sums];
            for Addend { sum, lane, times, .. } in self.addends_of(group) {
                let total = totals.get(*lane).copied().unwrap_or(0);
                sums[*sum] = sums[*sum].saturating_add(times.saturating_mul(total.into()));
            }
            sums
        };
        self.answer_from_sums(sums_of, sigmas)
    }

    /// `sums_of` gives the sums of the group with that number.
    pub(crate) fn answer_from_sums(
        &self,
        sums_of: impl Fn(usize) -> Vec<i128>,
        sigmas: Option<&[f64]>,
    ) -> Answer {
        let (mut rows, mut bars) = (Vec::new(), Vec::new());
        for (group, keys) in self.groups.iter().enumerate() {
            let sums = sums_of(group).into_iter().map(|sum| sum as f64);
            let inputs = Vec::from_iter(keys.iter().map(|key| key.get()).chain(sums));
            let cell = |column: &OutputColumn| self.cell(column.expr.eval(&inputs), column.kind);
            let cells = Vec::from_iter(self.columns.iter().map(cell));
            if let Some(sigmas) = sigmas {
                let inputs = self.with_noise(group, &inputs, sigmas);
                let columns = self.columns.iter().zip(&cells).enumerate();
                bars.push(Vec::from_iter(columns.map(|(index, (column, cell))| {
                    let measured = index >= self.keys && cell.as_f64().is_some();
                    measured.then(|| uncertainty::of(&column.expr, &inputs))?
                })));
            }
            rows.push(cells);
        }
        let columns = self.columns.iter().map(|column| column.name.clone()).collect();
        Answer { columns, keys: self.keys, rows, uncertainty: sigmas.map(|_| bars) }
    }

    fn addends_of(&self, group: usize) -> impl Iterator<Item = &Addend> {
        self.addends.iter().filter(move |addend| addend.group.is_none_or(|own| own == group))
    }

    fn with_noise(&self, group: usize, inputs: &[f64], sigmas: &[f64]) -> Vec<Noisy> {
        let exact = |&value| Noisy { value, slopes: Vec::new() };
        let mut inputs = Vec::from_iter(inputs.iter().map(exact));
        for addend in self.addends_of(group).filter(|addend| addend.lane < sigmas.len()) {
            let slopes = &mut inputs[self.keys + addend.sum].slopes;
            slopes.resize(sigmas.len(), 0.0);
            slopes[addend.lane] = addend.times as f64 * sigmas[addend.lane];
        }
        inputs
    }

    pub(crate) fn cell(&self, value: f64, kind: Type) -> Cell {
        match kind {
            _ if value.is_nan() => Cell::Null,
            Type::Bool => Cell::Bool(value != 0.0),
            Type::Text => self.symbols.get(value as usize).cloned().map_or(Cell::Null, Cell::Text),
            Type::Number | Type::Date => Cell::Number(value + 0.0),
        }
    }

    /// Whether every index is in range and every size within the planner's limits.
    fn is_sound(&self) -> bool {
        let Self { columns, keys, groups, sums, lanes, addends, .. } = self;
        columns.len() <= MAX_COLUMNS
            && *keys <= columns.len()
            && *sums <= 3 * MAX_OPERATIONS
            && groups.len() <= MAX_ROWS
            && groups.iter().all(|group| group.len() == *keys)
            && addends.iter().all(|addend| addend.sum < *sums && addend.lane < *lanes)
            && columns.iter().all(|column| !column.expr.reads_any(&|input| input >= keys + sums))
    }
}

impl Serialize for Reading {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Self::serialize(self, serializer)
    }
}

impl<'de> Deserialize<'de> for Reading {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let reading = Some(Self::deserialize(deserializer)?).filter(Self::is_sound);
        reading.ok_or_else(|| D::Error::custom("the reading names what it does not have"))
    }
}
