//! How totals become an answer's cells. A run is stored with this, so that no later planner has
//! to plan its query again. Its JSON is therefore a stored format: a new field needs a default.
//! Members sign its hash, so the field must be left out while it has that default.

mod postfix;

use serde::{Deserialize, Deserializer, Serialize, de::Error};

use crate::{
    answer::{Answer, Cell, Uncertainty, Withheld},
    estimate::PairLanes,
    expr::{Bits, Expr, Type},
    limits::{MAX_COLUMNS, MAX_EXTRA_PARTS, MAX_OPERATIONS, MAX_ROWS, MAX_TOTALS},
    uncertainty::{self, ErrorSource, Noisy, SCALE},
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
    pub(crate) totals: usize,
    pub(crate) addends: Vec<Addend>,
    pub(crate) symbols: Vec<String>,
    pub(crate) pairs: PairLanes,
}

/// What may have moved the totals, and by how much to scale up those of pairs.
pub(crate) struct Errors {
    pub(crate) totals: Vec<ErrorSource>,
    pub(crate) scale: f64,
    pub(crate) of_scale: ErrorSource,
    /// Of every cell over pairs.
    pub(crate) withheld: Option<Withheld>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct OutputColumn {
    pub(crate) name: String,
    #[serde(with = "postfix")]
    pub(crate) expr: Expr,
    pub(crate) kind: Type,
}

/// `times` a total goes into one sum.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Addend {
    /// Nothing for a sum that is the same in every group.
    pub(crate) group: Option<usize>,
    pub(crate) sum: usize,
    pub(crate) total: usize,
    pub(crate) times: i128,
}

impl Reading {
    /// How many totals it reads: those of pairs, and then those of devices.
    pub fn totals(&self) -> usize {
        self.totals
    }

    /// The answer over what was counted, from each total and the standard deviation of its noise, if there is any.
    /// A total that is left out counts as 0.
    pub fn answer(&self, totals: &[i64], sigmas: Option<&[f64]>) -> Answer {
        let errors = sigmas.map(|sigmas| Errors {
            totals: sigmas.iter().copied().map(ErrorSource::noise).collect(),
            scale: 1.0,
            of_scale: ErrorSource::default(),
            withheld: None,
        });
        self.answer_with(totals, errors.as_ref())
    }

    pub(crate) fn answer_with(&self, totals: &[i64], errors: Option<&Errors>) -> Answer {
        let (mut rows, mut bars) = (Vec::new(), Vec::new());
        for group in 0..self.groups.len() {
            let inputs = self.inputs(group, totals, errors.map_or(1.0, |errors| errors.scale));
            let cells = self.cells(&Vec::from_iter(inputs.iter().map(|input| input.value)));
            bars.extend(errors.map(|errors| self.bars(&cells, &inputs, errors)));
            rows.push(cells);
        }
        Answer { uncertainty: errors.map(|_| bars), ..self.table(rows) }
    }

    /// `sums` has a list for each group.
    pub(crate) fn answer_from_sums(&self, sums: &[Vec<i128>]) -> Answer {
        let row = |(keys, sums): (&Vec<Bits>, &Vec<i128>)| {
            let (keys, sums) = (keys.iter().map(|key| key.get()), sums.iter().map(|&n| n as f64));
            self.cells(&Vec::from_iter(keys.chain(sums)))
        };
        self.table(self.groups.iter().zip(sums).map(row).collect())
    }

    /// Whether any cell depends on pairs.
    pub(crate) fn adds_up_pairs(&self) -> bool {
        self.addends.iter().any(|addend| addend.total < self.pairs.bounds.len())
    }

    fn table(&self, rows: Vec<Vec<Cell>>) -> Answer {
        let columns = self.columns.iter().map(|column| column.name.clone()).collect();
        Answer { columns, keys: self.keys, rows, ..Answer::default() }
    }

    fn cells(&self, inputs: &[f64]) -> Vec<Cell> {
        self.columns.iter().map(|column| self.cell(column.expr.eval(inputs), column.kind)).collect()
    }

    /// A group's keys and then its sums, of which those over pairs are multiplied by `scale`.
    fn inputs(&self, group: usize, totals: &[i64], scale: f64) -> Vec<Noisy> {
        let mut sums = vec![(0i128, Noisy::default()); self.sums];
        let addends = self.addends.iter().filter(|it| it.group.is_none_or(|own| own == group));
        for &Addend { sum, total: at, times, .. } in addends {
            let ((whole, sum), total) = (&mut sums[sum], totals.get(at).copied().unwrap_or(0));
            // In whole numbers first, since the lanes of a signed sum nearly cancel.
            *whole = whole.saturating_add(times.saturating_mul(total.into()));
            let is_of_pairs = at < self.pairs.bounds.len();
            let scale = if is_of_pairs { scale } else { 1.0 };
            sum.value = *whole as f64 * scale;
            sum.slopes.insert(at, times as f64 * scale);
            sum.slopes.extend(is_of_pairs.then_some((SCALE, *whole as f64)));
        }
        let key = |key: &Bits| Noisy { value: key.get(), ..Noisy::default() };
        self.groups[group].iter().map(key).chain(sums.into_iter().map(|(_, sum)| sum)).collect()
    }

    fn bars(&self, cells: &[Cell], inputs: &[Noisy], errors: &Errors) -> Vec<Option<Uncertainty>> {
        let source = |number: usize| match number {
            SCALE => errors.of_scale,
            total => errors.totals.get(total).copied().unwrap_or_default(),
        };
        let is_of_pairs = |input: usize| inputs[input].slopes.contains_key(&SCALE);
        let bar = |(index, (column, cell)): (usize, (&OutputColumn, &Cell))| {
            cell.as_f64().filter(|_| index >= self.keys)?;
            let bar = uncertainty::of(&column.expr, inputs, &source)?;
            let withheld = errors.withheld.filter(|_| column.expr.reads_any(&is_of_pairs));
            Some(Uncertainty {
                interval: bar.interval.filter(|_| withheld.is_none()),
                withheld,
                ..bar
            })
        };
        self.columns.iter().zip(cells).enumerate().map(bar).collect()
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
        let Self { columns, keys, groups, sums, totals, addends, .. } = self;
        columns.len() <= MAX_COLUMNS
            && *keys <= columns.len()
            && *sums <= 3 * MAX_OPERATIONS + MAX_EXTRA_PARTS * MAX_TOTALS
            && self.pairs.is_sound()
            && self.pairs.bounds.len() <= *totals
            // One may be a lane of pairs that carries nothing.
            && *totals <= MAX_TOTALS + 1
            && groups.len() <= MAX_ROWS
            && groups.iter().all(|group| group.len() == *keys)
            && addends.iter().all(|addend| addend.sum < *sums && addend.total < *totals)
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
