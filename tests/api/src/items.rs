//! The lines for one item or one `impl`.
//!
//! A new field, variant or required method breaks programs that match or implement them all. Where
//! it would, the item's own line names them all, so that the addition shows as a removed line.

use anyhow::{Result, bail};
use rustdoc_types::{Attribute, Id, Impl, Item, ItemEnum, StructKind, VariantKind};

use crate::signature::{Writer, around, word};
use crate::workspace::item;

#[derive(Clone, Copy)]
enum Fields<'a> {
    Unit,
    Tuple(&'a [Option<Id>]),
    Named(&'a [Id], bool),
}

fn name_of(item: &Item) -> &str {
    item.name.as_deref().unwrap_or("_")
}

fn is_open(item: &Item) -> bool {
    item.attrs.contains(&Attribute::NonExhaustive)
}

fn braces(mut names: Vec<&str>, is_open: bool) -> String {
    names.sort_unstable();
    if is_open { " { .. }".into() } else { format!(" {{{}}}", around(" ", &names.join(", "), " ")) }
}

/// What is said of `subject`, without its name in front.
pub(crate) fn describe(writer: &mut Writer, name: &str, subject: &Item) -> Result<Vec<String>> {
    let mut lines = Vec::new();
    let (kind, generics, body) = match &subject.inner {
        ItemEnum::Struct(inner) => {
            let fields = match &inner.kind {
                StructKind::Unit => Fields::Unit,
                StructKind::Tuple(fields) => Fields::Tuple(fields),
                StructKind::Plain { fields, has_stripped_fields } => {
                    Fields::Named(fields, *has_stripped_fields)
                }
            };
            ("struct", &inner.generics, shape(writer, "", subject, fields, &mut lines)?)
        }
        ItemEnum::Enum(inner) => {
            let mut names = Vec::new();
            for id in &inner.variants {
                let variant = item(writer.home, *id)?;
                names.push(name_of(variant));
                lines.extend(describe_variant(writer, variant)?);
            }
            (
                "enum",
                &inner.generics,
                braces(names, is_open(subject) || inner.has_stripped_variants),
            )
        }
        ItemEnum::Trait(inner) => {
            let mut required = Vec::new();
            for id in &inner.items {
                let member = item(writer.home, *id)?;
                required.extend(is_required(member).then(|| name_of(member)));
                lines.extend(describe_member(writer, name_of(member), member)?);
            }
            lines.extend(inner.is_dyn_compatible.then(|| "dyn compatible".into()));
            let bounds = around(": ", &writer.bounds(&inner.bounds)?, "");
            let kind = if inner.is_unsafe { "unsafe trait" } else { "trait" };
            (kind, &inner.generics, bounds + &braces(required, false))
        }
        ItemEnum::TypeAlias(inner) => {
            ("type", &inner.generics, format!(" = {}", writer.ty(&inner.type_)?))
        }
        _ => return describe_member(writer, name, subject),
    };
    let (parameters, conditions) = writer.generics(generics)?;
    lines.push(format!("{kind}{parameters}{body}{conditions}"));
    Ok(lines)
}

fn describe_variant(writer: &mut Writer, variant: &Item) -> Result<Vec<String>> {
    let ItemEnum::Variant(inner) = &variant.inner else { bail!("{variant:?} is no variant") };
    let fields = match &inner.kind {
        VariantKind::Plain => Fields::Unit,
        VariantKind::Tuple(fields) => Fields::Tuple(fields),
        VariantKind::Struct { fields, has_stripped_fields } => {
            Fields::Named(fields, *has_stripped_fields)
        }
    };
    let (name, mut lines) = (name_of(variant), Vec::new());
    let shape = shape(writer, &format!("{name}."), variant, fields, &mut lines)?;
    lines.push(format!("variant {name}{shape}"));
    Ok(lines)
}

/// The pattern that matches `owner`. Each public field also gets a line of its own.
fn shape(
    writer: &mut Writer,
    prefix: &str,
    owner: &Item,
    fields: Fields,
    lines: &mut Vec<String>,
) -> Result<String> {
    let (ids, has_private) = match fields {
        Fields::Unit => (Vec::new(), false),
        Fields::Tuple(ids) => (ids.iter().flatten().copied().collect(), ids.contains(&None)),
        Fields::Named(ids, has_private) => (ids.to_vec(), has_private),
    };
    let mut names = Vec::new();
    for id in ids {
        let field = item(writer.home, id)?;
        let ItemEnum::StructField(ty) = &field.inner else { bail!("{field:?} is no field") };
        names.push(name_of(field));
        lines.push(format!("field {prefix}{}: {}", name_of(field), writer.ty(ty)?));
    }
    Ok(match (fields, has_private || is_open(owner)) {
        (Fields::Unit, false) => String::new(),
        (Fields::Tuple(_), false) => format!("({})", vec!["_"; names.len()].join(", ")),
        (_, is_open) => braces(names, is_open),
    })
}

fn is_required(member: &Item) -> bool {
    match &member.inner {
        ItemEnum::Function(function) => !function.has_body,
        ItemEnum::AssocConst { value, .. } => value.is_none(),
        _ => true,
    }
}

fn describe_member(writer: &mut Writer, name: &str, member: &Item) -> Result<Vec<String>> {
    Ok(match &member.inner {
        ItemEnum::Function(function) => {
            // On a line of its own, because becoming `const` breaks nothing.
            let constant = function.header.is_const.then(|| format!("fn {name} is const"));
            [writer.function(name, function)?].into_iter().chain(constant).collect()
        }
        ItemEnum::AssocConst { type_, .. } | ItemEnum::Constant { type_, .. } => {
            vec![format!("const {name}: {}", writer.ty(type_)?)]
        }
        ItemEnum::AssocType { generics, bounds, type_ } => {
            let (parameters, conditions) = writer.generics(generics)?;
            let bounds = around(": ", &writer.bounds(bounds)?, "");
            let value = writer.optional(" = ", type_)?;
            vec![format!("type {name}{parameters}{bounds}{value}{conditions}")]
        }
        other => bail!("colo-api cannot list {name}, a {:?}", other.item_kind()),
    })
}

/// Writes an `impl` up to its brace. It is empty for an inherent one that has no conditions.
pub(crate) fn impl_header(writer: &mut Writer, block: &Impl) -> Result<String> {
    writer.self_type = writer.ty(&block.for_)?;
    let implemented = block.trait_.as_ref().map(|path| writer.path(path)).transpose()?;
    let (parameters, conditions) = writer.generics(&block.generics)?;
    let is_plain = implemented.is_none() && parameters.is_empty() && conditions.is_empty();
    let header = format!(
        "impl{parameters}{}{conditions}",
        around(" ", &implemented.unwrap_or_default(), "")
    );
    Ok(word(!is_plain, &header).into())
}

/// What is said of the type that `block` is for, without its name in front.
pub(crate) fn describe_impl(
    writer: &mut Writer,
    header: &str,
    block: &Impl,
) -> Result<Vec<String>> {
    let mut lines = Vec::from_iter(block.trait_.is_some().then(|| header.to_owned()));
    for id in &block.items {
        let member = item(writer.home, *id)?;
        // A trait fixes its methods and constants, and leaves only its types to the `impl`.
        if block.trait_.is_none() || matches!(member.inner, ItemEnum::AssocType { .. }) {
            let described = describe_member(writer, name_of(member), member)?;
            lines.extend(described.iter().map(|line| around("", header, ": ") + line));
        }
    }
    Ok(lines)
}
