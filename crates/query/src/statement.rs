//! The checked SQL: per group, sums over the rows that pass a filter, and columns made from them.

use std::collections::BTreeSet;

use crate::{
    bind::Binder,
    error::{QueryError, Result, Span},
    expr::{Bits, Expr, Type},
    groups::Groups,
    limits::MAX_COLUMNS,
    lowering::Lowering,
    pair::{Layout, Pair},
    spec::QuerySpec,
    syntax::{Select, Source},
};

/// Operations in all the cells of an answer.
const MAX_ANSWER_OPERATIONS: usize = 1 << 21;

#[derive(Clone, Debug)]
pub(crate) struct BoundSelect {
    pub(crate) layout: Layout,
    pub(crate) source: Source,
    pub(crate) filter: Expr,
    pub(crate) keys: Vec<GroupKey>,
    /// The keys' values in each group that the plan provides for.
    pub(crate) groups: Vec<Vec<Bits>>,
    /// The numbers of those that the filter leaves possible: the answer's rows.
    pub(crate) listed: Vec<usize>,
    pub(crate) sums: Vec<Sum>,
    /// Keys first. Each is evaluated on a group's keys followed by its sums.
    pub(crate) columns: Vec<OutputColumn>,
    pub(crate) symbols: Vec<String>,
    /// What to underline when the statement as a whole costs too much.
    pub(crate) span: Span,
}

#[derive(Clone, Debug)]
pub(crate) struct GroupKey {
    pub(crate) expr: Expr,
    pub(crate) kind: Type,
    pub(crate) span: Span,
}

/// Every aggregate comes down to these: COUNT sums a condition, and AVG is a ratio of two.
#[derive(Clone, Debug)]
pub(crate) struct Sum {
    /// NULL adds nothing.
    pub(crate) value: Expr,
    /// It is over every device, and the same in every group. Its value holds its own filter.
    pub(crate) of_subquery: bool,
    pub(crate) name: String,
    pub(crate) span: Span,
}

#[derive(Clone, Debug)]
pub(crate) struct OutputColumn {
    pub(crate) name: String,
    pub(crate) expr: Expr,
    pub(crate) kind: Type,
}

impl BoundSelect {
    /// The statement with each list of groups that a plan may be made for, in the order to try.
    pub(crate) fn bind(
        spec: &QuerySpec,
        select: &Select,
        pair: &mut Pair,
        binder: Binder,
    ) -> Result<Vec<Self>> {
        let (sql, source) = (&spec.sql, select.source);
        let span = 0..sql.trim_end().len();
        if let Some(place) = select.devices_read_at.as_ref().filter(|_| !spec.verified) {
            let message = "neigh(0) needs the verified protocol; set `verified: true` in the spec";
            return Err(QueryError::at(place, message));
        }
        if select.items.len().max(select.keys.len()) > MAX_COLUMNS {
            return Err(too_wide(&span));
        }
        let mut lowering = Lowering::new(sql, select, pair, binder)?;
        let (columns, filter) = (lowering.columns()?, lowering.filter()?);
        let Lowering { pair, binder, keys, sums, .. } = lowering;
        if sums.iter().all(|sum| sum.of_subquery) {
            return Err(QueryError::at(
                &span,
                "the query has no aggregate; select COUNT, SUM or AVG",
            ));
        }
        let Groups { declared, possible } = Groups::find(&keys, &filter, &pair.space())?;
        let per_row: usize = columns.iter().map(|column| column.expr.size()).sum();
        if columns.len() > MAX_COLUMNS || per_row * possible.len() > MAX_ANSWER_OPERATIONS {
            return Err(too_wide(&span));
        }
        let (layout, symbols) = (pair.layout, binder.symbols.into_iter().collect());
        let (listed, groups) = ((0..possible.len()).collect(), possible);
        let narrow =
            Self { layout, source, filter, keys, groups, listed, sums, columns, symbols, span };
        // Released apps plan for every declared group. Where they can, all must arrive at that plan.
        let is_released = !layout.reads_direction() && !spec.verified;
        let wide = declared.filter(|all| *all != narrow.groups && is_released);
        let wide = wide.map(|groups| {
            let possible: BTreeSet<_> = narrow.groups.iter().collect();
            let listed = (0..groups.len()).filter(|at| possible.contains(&groups[*at])).collect();
            Self { groups, listed, ..narrow.clone() }
        });
        Ok(wide.into_iter().chain([narrow]).collect())
    }

    /// The statement that its subqueries' sums are planned under: all devices, in one group.
    pub(crate) fn ungrouped(&self) -> Self {
        Self {
            source: Source::Devices,
            filter: Expr::constant(1.0),
            keys: Vec::new(),
            groups: vec![Vec::new()],
            listed: vec![0],
            ..self.clone()
        }
    }
}

fn too_wide(span: &Span) -> QueryError {
    QueryError::at(
        span,
        format!("the answer is too large; select at most {MAX_COLUMNS} simple columns"),
    )
}
