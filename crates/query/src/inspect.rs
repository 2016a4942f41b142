//! What a tool that loads files needs to know, to warn of what a device would do without a word.

use std::collections::BTreeSet;

use crate::{
    answer::Cell,
    direction::Direction,
    expr::{Bits, Expr, Op, Type},
    preprocess::Attributes,
    query::Query,
    read::Read,
    schema::{Attribute, Domain, Schema},
    value::{Column, Note, NoteKind, Record},
};

/// How a query reads the records of nodes, or of edges.
pub struct Inspector<'q> {
    query: &'q Query,
    schema: &'q Schema,
    /// For each attribute, its positions in a row of the SQL.
    inputs: Vec<Vec<usize>>,
    /// And whether an ELSE in a key takes it where it is missing.
    grouped_by_else: Vec<bool>,
}

/// What PreProcess did to a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Change {
    /// As in a [`Note`].
    Noted(NoteKind),
    /// An integer lost its fraction.
    RoundedDown,
    /// An ELSE, in its `expr` or in a key, gave a value where one was missing.
    TakenByElse,
}

/// The texts that mean something in one column.
#[derive(Default)]
pub struct Texts<'q> {
    /// Those that an `expr` compares it with.
    pub compared: BTreeSet<&'q str>,
    /// The values of enums that are taken from it.
    pub listed: BTreeSet<&'q str>,
}

impl Texts<'_> {
    /// Whether `text` is among either.
    pub fn contains(&self, text: &str) -> bool {
        self.compared.contains(text) || self.listed.contains(text)
    }
}

impl<'q> Inspector<'q> {
    /// Of a device's own record.
    pub fn of_nodes(query: &'q Query) -> Self {
        Self::new(query, &query.node, query.node_inputs().map(|(_, inputs)| inputs).collect())
    }

    /// Of a contact's record.
    pub fn of_edges(query: &'q Query) -> Self {
        Self::new(query, &query.edge, query.edge_inputs().map(|(_, inputs)| inputs).collect())
    }

    fn new(query: &'q Query, schema: &'q Schema, inputs: Vec<Vec<usize>>) -> Self {
        let grouped_by_else = inputs.iter().map(|at| query.is_grouped_by_else(at)).collect();
        Self { query, schema, inputs, grouped_by_else }
    }

    /// The raw columns, in order of name.
    pub fn columns(&self) -> &'q [Column] {
        &self.schema.columns
    }

    /// The attributes whose values PreProcess changes, and how. An edge has no `contacts`.
    pub fn changes(
        &self,
        record: &Record,
        contacts: &[(&Record, Direction)],
    ) -> Vec<(&'q str, Change)> {
        let (mut noted, mut others) = (Vec::new(), Vec::new());
        let note = |note: Note<'q>| noted.push((note.attribute, Change::Noted(note.kind)));
        let derived = Attributes::derive(
            self.schema,
            self.query,
            (record, Some(contacts)),
            note,
            Some(&mut others),
        );
        for (at, attribute) in self.schema.attributes.iter().enumerate() {
            if self.grouped_by_else[at] && derived.values[at].get().is_nan() {
                others.push((&attribute.name, Change::TakenByElse));
            }
        }
        [noted, others].concat()
    }

    /// What the SQL makes of an attribute [beyond its range](NoteKind::Beyond), unless it only compares it.
    pub fn fate(&self, attribute: &str) -> Option<&'static str> {
        let at = self.schema.attributes.iter().position(|other| other.name == attribute)?;
        self.query.fate(&self.inputs[at])
    }

    /// Each attribute's value for a record in which everything is missing.
    pub fn of_nothing(&self) -> Vec<(&'q str, Cell)> {
        let reading = self.query.statements()[0].reading();
        let derived =
            Attributes::derive(self.schema, self.query, (&Record::new(), None), |_| {}, None);
        let cell = |(attribute, value): (&'q Attribute, &Bits)| {
            let cell = reading.cell(value.get(), attribute.domain.kind());
            (attribute.name.as_str(), cell)
        };
        self.schema.attributes.iter().zip(&derived.values).map(cell).collect()
    }

    /// The texts that the manifest looks for in `column`.
    pub fn texts(&self, column: &str) -> Texts<'q> {
        let mut texts = Texts::default();
        let own =
            self.schema.attributes.iter().map(|it| (Some(&it.domain), &it.expr, &it.reads[..]));
        let of_contacts =
            self.query.node.over_contacts().filter(|_| std::ptr::eq(self.schema, &self.query.edge));
        for (domain, expr, reads) in
            own.chain(of_contacts.map(|(_, expr, reads)| (None, expr, reads)))
        {
            let is_column = |expr: &Expr| may_be(expr, reads, column);
            if let Some(Domain::Enum { values, .. }) = domain
                && is_column(expr)
            {
                texts.listed.extend(values.iter().map(String::as_str));
            }
            let (mut pending, mut symbols) = (vec![expr], Vec::new());
            while let Some(expr) = pending.pop() {
                pending.extend(expr.args());
                match expr {
                    Expr::In(value, set) if is_column(value) => {
                        symbols.extend(set.iter().map(|symbol| symbol.get()));
                    }
                    Expr::Apply(Op::Eq | Op::Ne, args) if args.iter().any(is_column) => {
                        symbols.extend(args.iter().filter_map(Expr::as_constant));
                    }
                    _ => {}
                }
            }
            let symbols = symbols.into_iter().filter(|symbol| !symbol.is_nan());
            let text = |symbol| self.query.symbols.get_index(symbol as usize).map(String::as_str);
            texts.compared.extend(symbols.filter_map(text));
        }
        texts
    }
}

/// Whether the value of `expr` can be the text in `column`.
fn may_be(expr: &Expr, reads: &[Read], column: &str) -> bool {
    match expr {
        Expr::Input(input) => {
            matches!(&reads[*input], Read::As(name, Type::Text) if name == column)
        }
        _ => expr.alternatives().into_iter().flatten().any(|expr| may_be(expr, reads, column)),
    }
}
