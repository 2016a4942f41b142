//! What a query does with missing values, and with those outside their range, that its author may
//! not expect.

use crate::{
    error::quoted,
    expr::{Expr, NULL, Op, is_true},
    pair::{Layout, Side},
    query::Query,
    schema::Attribute,
    statement::BoundSelect,
};

const ELSE_ADVICE: &str = "write one more WHEN in its place, and they stay missing";

impl Query {
    /// A sentence for each such thing.
    pub fn cautions(&self) -> Vec<String> {
        let mut cautions = Vec::new();
        for (attribute, inputs) in self.node_inputs().chain(self.edge_inputs()) {
            let name = quoted(&attribute.name);
            if let Some(([min, max], fate)) = attribute.domain.open_range().zip(self.fate(&inputs))
            {
                cautions.push(format!("Outside {min} to {max}, {name} is {fate}."));
            }
            if else_takes_missing(&attribute.expr, &vec![NULL; attribute.reads.len()]) {
                cautions
                    .push(format!("The ELSE of {name} takes missing values too; {ELSE_ADVICE}."));
            }
            if self.is_grouped_by_else(&inputs) {
                cautions.push(format!(
                    "An ELSE in GROUP BY takes missing values of {name} too; {ELSE_ADVICE}."
                ));
            }
        }
        cautions
    }

    /// Each node attribute, with its positions in a row.
    pub(crate) fn node_inputs(&self) -> impl Iterator<Item = (&Attribute, Vec<usize>)> {
        let [this, neighbor] = [Side::This, Side::Neighbor].map(|side| self.layout().node(side));
        self.node.attributes.iter().zip(this.zip(neighbor).map(|ends| <[_; 2]>::from(ends).into()))
    }

    /// The same for edges.
    pub(crate) fn edge_inputs(&self) -> impl Iterator<Item = (&Attribute, Vec<usize>)> {
        self.edge.attributes.iter().zip(self.layout().edge().map(|at| vec![at]))
    }

    /// What becomes of the attribute at `inputs` outside its range, unless it is only compared.
    pub(crate) fn fate(&self, inputs: &[usize]) -> Option<&'static str> {
        let all = self.statements().iter().flat_map(|plan| {
            let BoundSelect { keys, sums, histograms, filter, .. } = &*plan.statement;
            (keys.iter().chain(histograms.iter().map(|histogram| &histogram.key)))
                .map(|key| &key.expr)
                .chain(sums.iter().map(|sum| &sum.value))
                .chain([filter])
        });
        let meets = |op| all.clone().any(|expr| applies(expr, op, inputs));
        match (meets(Op::Capped), meets(Op::Within)) {
            (true, true) => Some("capped where it is added up, and missing in keys and arithmetic"),
            (true, false) => Some("capped where it is added up"),
            (false, true) => Some("missing in keys and arithmetic"),
            (false, false) => None,
        }
    }

    /// Whether an ELSE gives a group to rows in which the attribute at `inputs` is missing.
    pub(crate) fn is_grouped_by_else(&self, inputs: &[usize]) -> bool {
        self.statements().iter().any(|plan| {
            let nothing = plan.statement.layout.empty_row();
            plan.statement.keys.iter().map(|key| &key.expr).any(|key| {
                key.reads_any(&|at| inputs.contains(&at)) && else_takes_missing(key, &nothing)
            })
        })
    }

    /// Attributes have the same positions in every statement.
    fn layout(&self) -> Layout {
        self.statements()[0].statement.layout
    }
}

fn applies(expr: &Expr, op: Op, inputs: &[usize]) -> bool {
    matches!((expr, expr.args()), (Expr::Apply(own, _), [Expr::Input(at), ..]) if *own == op && inputs.contains(at))
        || expr.args().iter().any(|arg| applies(arg, op, inputs))
}

/// Whether on `row` an ELSE gives a value, after a condition was neither true nor false.
pub(crate) fn else_takes_missing(expr: &Expr, row: &[f64]) -> bool {
    let Expr::Apply(Op::Case, args) = expr else {
        return expr.args().iter().any(|arg| else_takes_missing(arg, row));
    };
    let mut was_unknown = false;
    for branch in args.chunks_exact(2) {
        let condition = branch[0].eval(row);
        if is_true(condition) {
            return else_takes_missing(&branch[1], row);
        }
        was_unknown |= condition.is_nan();
    }
    let otherwise = &args[args.len() - 1];
    (was_unknown && !otherwise.eval(row).is_nan()) || else_takes_missing(otherwise, row)
}
