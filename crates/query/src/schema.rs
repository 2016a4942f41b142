//! The declared attributes, checked.

use std::collections::{BTreeMap, BTreeSet};

use crate::{
    bind::Binder,
    bounds::Bounds,
    error::{QueryError, Result, quoted},
    expr::{Expr, Type},
    limits::{MAX_ATTRIBUTES, MAX_INTEGER},
    numbering::Numbering,
    raw_columns::{Owner, RawColumns},
    read::Read,
    spec::{AttributeSpec, AttributeType, OutOfRange},
    syntax::{Ast, SyntaxKind, parse_expression},
    value::{Column, Usage},
};

/// The values that an attribute can have, besides being missing.
#[derive(Clone, Debug)]
pub(crate) enum Domain {
    Bool,
    /// With no rule for what is outside, `min − 1` and `max + 1` stand for all of that.
    Integer {
        min: i64,
        max: i64,
        outside: Option<OutOfRange>,
    },
    Enum {
        values: Vec<String>,
        symbols: Vec<f64>,
    },
}

impl Domain {
    pub(crate) fn kind(&self) -> Type {
        match self {
            Self::Bool => Type::Bool,
            Self::Integer { .. } => Type::Number,
            Self::Enum { .. } => Type::Text,
        }
    }

    /// The declared range of an integer that [can be beyond it](crate::beyond).
    pub(crate) fn open_range(&self) -> Option<[f64; 2]> {
        let Self::Integer { min, max, outside: None } = self else { return None };
        Some([*min as f64, *max as f64])
    }

    /// How far an integer reaches past each end of its range.
    fn margin(&self) -> i64 {
        self.open_range().is_some().into()
    }

    pub(crate) fn len(&self) -> u64 {
        match self {
            Self::Bool => 2,
            Self::Integer { min, max, .. } => {
                (max + self.margin()).abs_diff(min - self.margin()) + 1
            }
            Self::Enum { symbols, .. } => symbols.len() as u64,
        }
    }

    pub(crate) fn nth(&self, index: u64) -> Option<f64> {
        (index < self.len()).then(|| match self {
            Self::Bool => index as f64,
            Self::Integer { min, .. } => (min - self.margin() + index as i64) as f64,
            Self::Enum { symbols, .. } => symbols[index as usize],
        })
    }

    pub(crate) fn bounds(&self) -> Bounds {
        let (low, high) = match self {
            Self::Bool => (0.0, 1.0),
            Self::Integer { min, max, .. } => {
                ((min - self.margin()) as f64, (max + self.margin()) as f64)
            }
            Self::Enum { symbols, .. } => (0.0, symbols.iter().copied().fold(0.0, f64::max)),
        };
        Bounds { low, high, whole: true, nullable: true }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Attribute {
    pub(crate) name: String,
    pub(crate) domain: Domain,
    /// Evaluated on the values of `reads`.
    pub(crate) expr: Expr,
    pub(crate) reads: Vec<Read>,
}

impl Attribute {
    pub(crate) fn reads_contacts(&self) -> bool {
        self.reads.iter().any(|read| matches!(read, Read::OverContacts(..)))
    }
}

/// The attributes of nodes, or of edges, in order of name.
#[derive(Clone, Debug)]
pub(crate) struct Schema {
    pub(crate) attributes: Vec<Attribute>,
    pub(crate) columns: Vec<Column>,
}

impl Schema {
    pub(crate) fn reads_current_date(&self) -> bool {
        self.own_reads().chain(self.contact_reads()).any(|(_, read)| *read == Read::CurrentDate)
    }

    fn own_reads(&self) -> impl Iterator<Item = (&String, &Read)> {
        self.attributes.iter().flat_map(|it| it.reads.iter().map(|read| (&it.name, read)))
    }

    /// Each expression that it adds up over contacts, with its attribute's name and its inputs.
    pub(crate) fn over_contacts(&self) -> impl Iterator<Item = (&String, &Expr, &[Read])> {
        self.own_reads().filter_map(|(name, read)| match read {
            Read::OverContacts(expr, reads) => Some((name, expr, &reads[..])),
            _ => None,
        })
    }

    pub(crate) fn contact_reads(&self) -> impl Iterator<Item = (&String, &Read)> {
        self.over_contacts().flat_map(|(name, _, reads)| reads.iter().map(move |read| (name, read)))
    }

    /// That of edges, with the columns that `node` reads of contacts among its own.
    pub(crate) fn beside(self, node: &Self) -> Self {
        Self { columns: columns(self.own_reads().chain(node.contact_reads())), ..self }
    }

    pub(crate) fn compile(
        owner: Owner,
        specs: &BTreeMap<String, AttributeSpec>,
        binder: &mut Binder,
    ) -> Result<Self> {
        let section = if owner == Owner::Node { "node" } else { "edge" };
        if specs.len() > MAX_ATTRIBUTES {
            let message =
                format!("{} attributes are over the limit of {MAX_ATTRIBUTES}", specs.len());
            return Err(QueryError::new(message).in_field(&[section]));
        }
        let mut attributes = Vec::new();
        for (name, spec) in specs {
            if name.is_empty() || name.len() > 128 || name.contains(char::is_control) {
                let message = "an attribute's name is one line of 1 to 128 bytes";
                return Err(QueryError::new(message).in_field(&[section, name]));
            }
            let domain = domain(spec, binder).map_err(|(field, message)| {
                let path: Vec<_> = [section, name].into_iter().chain(field).collect();
                QueryError::new(message).in_field(&path)
            })?;
            let mut scope = RawColumns::new(owner);
            let expr = match &spec.expr {
                Some(text) => parse_expression(text, &binder.hiding_predicates())
                    .and_then(|ast| binder.bind(&mut scope, &ast, domain.kind()))
                    .map_err(|error| error.in_text(&[section, name, "expr"], text)),
                None => binder
                    .bind(
                        &mut scope,
                        &Ast::leaf(SyntaxKind::Name(name.clone()), 0..0),
                        domain.kind(),
                    )
                    .map_err(|error| error.in_field(&[section, name])),
            }?;
            let reads = scope.reads.into_iter().collect();
            attributes.push(Attribute { name: name.clone(), domain, expr, reads });
        }
        let schema = Self { columns: Vec::new(), attributes };
        Ok(Self { columns: columns(schema.own_reads()), ..schema })
    }
}

/// An error names the attribute's field that is at fault, if it is just one.
fn domain(
    spec: &AttributeSpec,
    binder: &mut Binder,
) -> Result<Domain, (Option<&'static str>, String)> {
    let ranged = spec.min.is_some() || spec.max.is_some() || spec.out_of_range.is_some();
    match (spec.kind, ranged, &spec.values) {
        (Some(AttributeType::Bool), false, None) => Ok(Domain::Bool),
        (None | Some(AttributeType::Integer), true, None) => {
            let (Some(min), Some(max)) = (spec.min, spec.max) else {
                return Err((None, "an integer needs both `min` and `max`".to_owned()));
            };
            for (field, end) in [("min", min), ("max", max)] {
                if !(-MAX_INTEGER..=MAX_INTEGER).contains(&end) {
                    return Err((
                        Some(field),
                        format!("{end} is beyond the limit of ±{MAX_INTEGER}"),
                    ));
                }
            }
            if min > max {
                return Err((Some("max"), format!("`max` is {max}, below `min`, which is {min}")));
            }
            Ok(Domain::Integer { min, max, outside: spec.out_of_range })
        }
        (None | Some(AttributeType::Enum), false, Some(values)) => {
            check_enum(values).map_err(|message| (Some("values"), message))?;
            let symbols =
                values.iter().map(|value| binder.symbols.number_of(value.as_str()) as f64);
            Ok(Domain::Enum { values: values.clone(), symbols: symbols.collect() })
        }
        _ => {
            let message =
                "an attribute has exactly one of `type: bool`, `min` and `max`, or `values`";
            Err((None, message.to_owned()))
        }
    }
}

fn check_enum(values: &[String]) -> Result<(), String> {
    let mut seen = BTreeSet::new();
    for value in values {
        if value.is_empty() || value.trim() != value || value.contains(char::is_control) {
            return Err(format!(
                "{} cannot be a value, which is one line of text with no space at either end",
                quoted(value)
            ));
        }
        if !seen.insert(value) {
            return Err(format!("{} is listed twice", quoted(value)));
        }
    }
    if values.is_empty() { Err("an enum needs at least one value".to_owned()) } else { Ok(()) }
}

/// Each of `reads` comes with its attribute's name.
fn columns<'a>(reads: impl Iterator<Item = (&'a String, &'a Read)>) -> Vec<Column> {
    let mut uses = BTreeMap::<&String, (Vec<Usage>, BTreeSet<&String>)>::new();
    for (attribute, read) in reads {
        let (names, usage) = read.columns();
        for name in names {
            let (usages, readers) = uses.entry(name).or_default();
            usages.extend((usage != Usage::Any).then_some(usage));
            readers.insert(attribute);
        }
    }
    let column = |(name, (mut usages, readers)): (&String, (Vec<_>, BTreeSet<&String>))| {
        usages.dedup();
        let usage = if let [only] = usages[..] { only } else { Usage::Any };
        Column { name: name.clone(), usage, attributes: readers.into_iter().cloned().collect() }
    };
    uses.into_iter().map(column).collect()
}
