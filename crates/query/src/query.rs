//! A checked and planned query.

use indexmap::IndexSet;

use crate::{
    bind::Binder,
    direction::Direction,
    encode::Encoder,
    error::{QueryError, Result},
    limits::MAX_ADDENDS,
    pair::Pair,
    plan::{Method, Plan, StatementPlan},
    preprocess::Attributes,
    raw_columns::Owner,
    read::Read,
    schema::{Domain, Schema},
    settings::{self, Privacy},
    space::Space,
    spec::{OutOfRange, QuerySpec, RepeatSpec},
    statement::BoundSelect,
    syntax::{Source, parse_select},
    value::{Column, Date, Note, Record},
};

/// A query that can run.
#[derive(Clone, Debug)]
pub struct Query {
    spec: QuerySpec,
    privacy: Privacy,
    pub(crate) node: Schema,
    pub(crate) edge: Schema,
    pub(crate) symbols: IndexSet<String>,
    plan: Plan,
    date: Option<Date>,
}

impl Query {
    /// Checks and plans a spec, which need not be trusted: time and memory are bounded by the
    /// [`limits`](crate::limits), and every machine reaches the same plan or the same refusal.
    pub fn compile(spec: &QuerySpec) -> Result<Self, QueryError> {
        Self::compile_with(spec, |statement, space| {
            statement.check_subqueries()?;
            StatementPlan::cheapest(statement, space, spec, Method::default())
        })
    }

    /// The same with a lane for each group, for a protocol that has no routes.
    pub fn compile_unrouted(spec: &QuerySpec) -> Result<Self, QueryError> {
        Self::compile_with(spec, |statement, space| {
            StatementPlan::cheapest(statement, space, spec, Method::unrouted())
        })
    }

    pub(crate) fn compile_with(
        spec: &QuerySpec,
        mut planner: impl FnMut(BoundSelect, &Space) -> Result<StatementPlan>,
    ) -> Result<Self> {
        let privacy = settings::check(spec)?;
        let mut binder = Binder::new(&spec.predicates);
        let node = Schema::compile(Owner::Node, &spec.node, &mut binder)?;
        let edge = Schema::compile(Owner::Edge, &spec.edge, &mut binder)?.beside(&node);
        let symbols = binder.symbols.clone();

        let (mut statements, mut addends) = (Vec::new(), 0);
        for (name, sql) in spec.statements() {
            let path: &[_] = if name.is_empty() { &["sql"] } else { &["queries", name] };
            let in_sql = |error: QueryError| error.in_text(path, sql);
            let select = parse_select(sql, &binder.hiding_predicates()).map_err(in_sql)?;
            let mut pair = Pair::new(&node, &edge, &select);
            let bound =
                BoundSelect::bind(sql, &select, &mut pair, binder.clone()).map_err(in_sql)?;
            let mut plan = planner(bound, &pair.space()).map_err(in_sql)?;
            (plan.name, plan.share) = (name.into(), spec.shares.get(name).copied().unwrap_or(1));
            addends += plan.reading().addends.len();
            if addends > MAX_ADDENDS {
                let message = format!(
                    "the cells add up more than {MAX_ADDENDS} totals between them; compare each device with fewer groups"
                );
                return Err(in_sql(QueryError::at(&plan.statement.span, message)));
            }
            statements.push(plan);
        }
        let plan = Plan::new(statements, spec.degree_bound)?;
        Ok(Self { spec: spec.clone(), privacy, node, edge, symbols, plan, date: None })
    }

    /// The spec that was compiled.
    pub fn spec(&self) -> &QuerySpec {
        &self.spec
    }

    /// The number of slots per device.
    pub fn degree_bound(&self) -> usize {
        self.spec.degree_bound as usize
    }

    /// The share of all edges that are candidates for those slots.
    pub fn sample(&self) -> f64 {
        self.spec.contacts.share()
    }

    /// Whether any statement's rows are pairs, and not devices.
    pub fn reads_pairs(&self) -> bool {
        self.statements().iter().any(|plan| plan.statement.source == Source::Pairs)
    }

    /// Whether a node attribute counts or adds up the device's contacts.
    pub fn counts_contacts(&self) -> bool {
        self.node.over_contacts().next().is_some()
    }

    /// Whether it needs contacts for either.
    pub fn reads_contacts(&self) -> bool {
        self.reads_pairs() || self.counts_contacts()
    }

    /// How the result is protected.
    pub fn privacy(&self) -> Privacy {
        self.privacy
    }

    /// How devices evaluate the query privately.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    /// The plan of each statement, in order of name. There is at least one.
    pub fn statements(&self) -> &[StatementPlan] {
        &self.plan.statements
    }

    /// What a server certifies: the SQL, attributes, predicates, degree bound, privacy and `repeat`,
    /// but not where the query runs or when it starts. Spelling out a default `type` or privacy
    /// parameter changes nothing. Policies store digests of these bytes, so the format is frozen.
    pub fn canonical_bytes(&self) -> Vec<u8> {
        let mut out = Encoder::new("colo query v1");
        out.text(&self.spec.sql);
        for (schema, specs) in [(&self.node, &self.spec.node), (&self.edge, &self.spec.edge)] {
            out.list(schema.attributes.iter().zip(specs.values()), |out, (attribute, spec)| {
                out.text(&attribute.name).list(&spec.expr, |out, expr| out.text(expr));
                match &attribute.domain {
                    Domain::Bool => out.number(0),
                    Domain::Integer { min, max, outside } => {
                        let rule = outside.map_or(2, |rule| (rule == OutOfRange::Clamp).into());
                        out.number(1).number(*min as u64).number(*max as u64).number(rule)
                    }
                    Domain::Enum { values, .. } => out.number(2).list(values, |out, v| out.text(v)),
                }
            });
        }
        out.list(&self.spec.predicates, |out, (name, values)| {
            out.text(name).list(values, |out, value| out.text(value))
        });
        out.number(self.spec.degree_bound.into());
        match self.privacy {
            Privacy::Exact => out.number(0),
            Privacy::Noisy { epsilon, delta } => {
                out.number(1).number(epsilon.to_bits()).number(delta.to_bits())
            }
        };
        out.text("verified");
        // A tiny sample would let an exact total isolate an edge. Noise hides it in any sample.
        if self.privacy == Privacy::Exact && self.sample() < 1.0 {
            out.text("sample").number(self.sample().to_bits());
        }
        if !self.spec.queries.is_empty() {
            out.text("queries")
                .list(self.spec.queries.values().zip(self.statements()), |out, (sql, plan)| {
                    out.text(&plan.name).text(sql).number(plan.share.into())
                });
        }
        if let Some(days) = self.spec.contacts.days {
            out.text("days").number(days.into());
        }
        if let Some(RepeatSpec { every_days, times }) = self.spec.repeat {
            out.text("repeat").number(every_days.into()).number(times.into());
        }
        // An earlier release approved the word as a column's name.
        if self.reads_current_date() {
            out.text("date");
        }
        out.finish()
    }

    /// The raw columns that node attributes read, in order of name.
    pub fn node_columns(&self) -> &[Column] {
        &self.node.columns
    }

    /// The raw columns that it reads of contacts, in order of name.
    pub fn edge_columns(&self) -> &[Column] {
        &self.edge.columns
    }

    /// Whether it reads which way contacts point.
    pub fn reads_direction(&self) -> bool {
        self.statements().iter().any(|plan| plan.statement.layout.reads_direction())
            || self.node.contact_reads().any(|(_, read)| matches!(read, Read::Direction(_)))
    }

    /// Whether it takes only the contacts that were met on certain days.
    pub fn reads_days_met(&self) -> bool {
        self.spec.contacts.days.is_some() && self.reads_contacts()
    }

    /// Whether it takes a contact that was met on these days.
    pub fn takes_contact(&self, days_met: &[Date]) -> bool {
        let Some(days) = self.spec.contacts.days else { return true };
        let ago =
            |met: &Date| self.date.map_or(0, |date| date.duration_since(*met).as_hours() / 24);
        days_met.iter().any(|met| (1..=days.into()).contains(&ago(met)))
    }

    /// Whether its answer depends on the date of its run.
    pub fn depends_on_date(&self) -> bool {
        self.reads_days_met() || self.reads_current_date()
    }

    fn reads_current_date(&self) -> bool {
        self.node.reads_current_date() || self.edge.reads_current_date()
    }

    /// The query as it runs on `date`. Until it has one, `CURRENT_DATE` is unreadable and no contact is recent.
    #[must_use]
    pub fn on(self, date: Date) -> Self {
        Self { date: Some(date), ..self }
    }

    /// The date of its run.
    pub fn date(&self) -> Option<Date> {
        self.date
    }

    /// PreProcess for a device's own record, and for each contact that the query [takes](Self::takes_contact).
    pub fn node_attributes_among(
        &self,
        record: &Record,
        contacts: &[(&Record, Direction)],
    ) -> Attributes {
        Attributes::derive(&self.node, self, (record, Some(contacts)), |_| {}, None)
    }

    /// PreProcess for a device's own record. Whatever cannot be read is missing, as are counts of its contacts.
    pub fn node_attributes(&self, record: &Record) -> Attributes {
        self.node_attributes_noting(record, |_| {})
    }

    /// PreProcess for a contact's record. Whatever cannot be read is missing.
    pub fn edge_attributes(&self, record: &Record) -> Attributes {
        self.edge_attributes_noting(record, |_| {})
    }

    /// As [`Self::node_attributes`], telling `note` of each value that was changed or lost.
    pub fn node_attributes_noting<'q>(
        &'q self,
        record: &Record,
        note: impl FnMut(Note<'q>),
    ) -> Attributes {
        Attributes::derive(&self.node, self, (record, None), note, None)
    }

    /// As [`Self::edge_attributes`], telling `note` of each value that was changed or lost.
    pub fn edge_attributes_noting<'q>(
        &'q self,
        record: &Record,
        note: impl FnMut(Note<'q>),
    ) -> Attributes {
        Attributes::derive(&self.edge, self, (record, None), note, None)
    }
}
