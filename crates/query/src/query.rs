//! A checked and planned query.

use indexmap::IndexSet;

use crate::{
    answer::Answer,
    bind::Binder,
    encode::Encoder,
    error::{QueryError, Result},
    pair::Pair,
    plan::{Method, Plan},
    preprocess::Attributes,
    schema::{Domain, Schema},
    settings::{self, Privacy},
    space::Space,
    spec::{OutOfRange, QuerySpec},
    statement::BoundSelect,
    sums::Sums,
    syntax::{Source, parse_select},
    value::{Column, Note, Record},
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
}

impl Query {
    /// Checks and plans a spec, which need not be trusted: time and memory are bounded by the
    /// [`limits`](crate::limits), and every machine reaches the same plan or the same refusal.
    pub fn compile(spec: &QuerySpec) -> Result<Self, QueryError> {
        Self::compile_with(spec, |statement, space| {
            Plan::cheapest(statement, space, spec, Method::default())
        })
    }

    pub(crate) fn compile_with(
        spec: &QuerySpec,
        planner: impl FnOnce(BoundSelect, &Space) -> Result<Plan>,
    ) -> Result<Self> {
        let privacy = settings::check(spec)?;
        let mut binder = Binder::new(&spec.predicates);
        let node = Schema::compile("node", &spec.node, &["id"], &mut binder)?;
        let edge = Schema::compile("edge", &spec.edge, &["from", "to"], &mut binder)?;
        let symbols = binder.symbols.clone();

        let in_sql = |error: QueryError| error.in_text(&["sql"], &spec.sql);
        let select = parse_select(&spec.sql, &binder.hiding_predicates()).map_err(in_sql)?;
        let mut pair = Pair::new(&node, &edge, &select);
        let statement = BoundSelect::bind(&spec.sql, &select, &mut pair, binder).map_err(in_sql)?;
        let plan = planner(statement, &pair.space()).map_err(in_sql)?;
        Ok(Self { spec: spec.clone(), privacy, node, edge, symbols, plan })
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

    /// Whether its rows are pairs, and not devices.
    pub fn reads_pairs(&self) -> bool {
        self.plan.statement.source == Source::Pairs
    }

    /// How the result is protected.
    pub fn privacy(&self) -> Privacy {
        self.privacy
    }

    /// How devices evaluate the query privately.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    /// What a server certifies: the SQL, attributes, predicates, degree bound and privacy,
    /// but not where or when the query runs. Spelling out a default `type` or privacy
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
        out.finish()
    }

    /// The raw columns that node attributes read, in order of name.
    pub fn node_columns(&self) -> &[Column] {
        &self.node.columns
    }

    /// The raw columns that edge attributes read, in order of name.
    pub fn edge_columns(&self) -> &[Column] {
        &self.edge.columns
    }

    /// Whether it reads which way contacts point.
    pub fn reads_direction(&self) -> bool {
        self.plan.statement.layout.reads_direction()
    }

    /// PreProcess for a device's own record. Whatever cannot be read is missing.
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
        Attributes::derive(&self.node, &self.symbols, record, note, None)
    }

    /// As [`Self::edge_attributes`], telling `note` of each value that was changed or lost.
    pub fn edge_attributes_noting<'q>(
        &'q self,
        record: &Record,
        note: impl FnMut(Note<'q>),
    ) -> Attributes {
        Attributes::derive(&self.edge, &self.symbols, record, note, None)
    }

    /// The exact answer over ordered pairs of (self, neighbor, edge), with no privacy at all.
    /// It evaluates the SQL row by row and does not use the plan, so it can check the plan.
    /// An edge's direction is as `self` sees it. `neigh(0)` has no rows here.
    pub fn evaluate<'a>(
        &self,
        pairs: impl IntoIterator<Item = (&'a Attributes, &'a Attributes, &'a Attributes)>,
    ) -> Answer {
        Sums::over(self, pairs, []).exact()
    }
}
