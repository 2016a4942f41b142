//! The checked SQL: per group, sums over the rows that pass a filter, and columns made from them.

use crate::{
    bind::Binder,
    error::{QueryError, Result, Span},
    expr::{Bits, Expr, Type},
    groups::find_groups,
    limits::MAX_COLUMNS,
    lowering::Lowering,
    pair::{Layout, Pair},
    reading::OutputColumn,
    syntax::{Select, Source},
};

/// Operations in all the cells of an answer.
const MAX_ANSWER_OPERATIONS: usize = 1 << 21;

#[derive(Clone, Debug)]
pub(crate) struct BoundSelect {
    pub(crate) layout: Layout,
    pub(crate) source: Source,
    pub(crate) filter: Expr,
    /// Where its text is, or would go with a `WHERE`.
    pub(crate) filter_place: Span,
    pub(crate) keys: Vec<GroupKey>,
    /// The keys' values in each group that the filter leaves possible: the answer's rows.
    pub(crate) groups: Vec<Vec<Bits>>,
    pub(crate) sums: Vec<Sum>,
    pub(crate) histograms: Vec<Histogram>,
    /// Where a subquery with no alias compares `self` with itself.
    pub(crate) self_comparison: Option<Span>,
    /// The numbers that its own aggregates add up, each with its text.
    pub(crate) summed: Vec<(String, Expr)>,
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
    pub(crate) over: Over,
    pub(crate) name: String,
    pub(crate) span: Span,
}

/// The rows that a sum is over.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Over {
    /// Those of each group.
    Group,
    /// Those of each group that are in its bin of a histogram.
    Bin,
    /// Every device, in every group. Its value holds the subquery's filter.
    Devices,
    /// The devices of which this is true, on a device's row followed by the group's keys.
    Matching(Expr),
}

impl Over {
    pub(crate) fn is_subquery(&self) -> bool {
        matches!(self, Self::Devices | Self::Matching(_))
    }
}

/// How often a value occurs in each group.
#[derive(Clone, Debug)]
pub(crate) struct Histogram {
    pub(crate) key: GroupKey,
    /// What it can be, in ascending order.
    pub(crate) bins: Vec<Bits>,
    /// The number of the first bin's sum. The others follow.
    pub(crate) first_sum: usize,
}

impl BoundSelect {
    pub(crate) fn bind(
        sql: &str,
        select: &Select,
        pair: &mut Pair,
        binder: Binder,
    ) -> Result<Self> {
        let (source, span) = (select.source, 0..sql.trim_end().len());
        if select.items.len().max(select.keys.len()) > MAX_COLUMNS {
            return Err(too_wide(&span));
        }
        let mut lowering = Lowering::new(sql, select, pair, binder)?;
        let (columns, filter) = (lowering.columns()?, lowering.filter()?);
        let Lowering { pair, binder, keys, sums, summed, histograms, self_comparison, .. } =
            lowering;
        if sums.iter().all(|sum| sum.over.is_subquery()) {
            return Err(QueryError::at(
                &span,
                "the query has no aggregate; select COUNT, SUM or AVG",
            ));
        }
        let groups = find_groups(&keys, &filter, &pair.space())?;
        let per_row: usize = columns.iter().map(|column| column.expr.size()).sum();
        if columns.len() > MAX_COLUMNS || per_row * groups.len() > MAX_ANSWER_OPERATIONS {
            return Err(too_wide(&span));
        }
        let (layout, symbols) = (pair.layout, binder.symbols.into_iter().collect());
        let filter_place = select.filter_place.clone();
        Ok(Self {
            layout,
            source,
            filter,
            filter_place,
            keys,
            groups,
            sums,
            histograms,
            self_comparison,
            summed,
            columns,
            symbols,
            span,
        })
    }

    /// Results that were stored before this rule still open.
    pub(crate) fn check_subqueries(&self) -> Result<()> {
        let message = "in a subquery, self is the subquery's own row, so this compares a device with itself; to \
                       compare with the group, name the rows: (SELECT COUNT(*) FROM neigh(0) AS p WHERE p.week = self.week)";
        self.self_comparison.as_ref().map_or(Ok(()), |span| Err(QueryError::at(span, message)))
    }

    /// The statement that its subqueries' sums are planned under: all devices, in one group.
    pub(crate) fn ungrouped(&self) -> Self {
        Self {
            source: Source::Devices,
            filter: Expr::constant(1.0),
            keys: Vec::new(),
            groups: vec![Vec::new()],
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
