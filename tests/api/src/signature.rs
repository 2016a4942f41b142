//! Writes types, bounds and function signatures as Rust, and notes the workspace items in them.

use anyhow::{Result, bail};
use rustdoc_types::{
    AssocItemConstraintKind, Crate, Function, FunctionSignature, GenericArg, GenericArgs,
    GenericBound, GenericParamDefKind, Generics, Path, PreciseCapturingArg, Term,
    TraitBoundModifier, Type, WherePredicate,
};

use crate::exports::Exports;
use crate::workspace::Origin;

pub(crate) struct Writer<'a> {
    exports: &'a Exports<'a>,
    pub(crate) home: &'a Crate,
    /// Written for `Self`, so that either spelling gives the same line.
    pub(crate) self_type: String,
    /// The workspace's items in what has been written.
    pub(crate) mentioned: Vec<Origin>,
}

/// `text` between `open` and `close`, or nothing if it is empty.
pub(crate) fn around(open: &str, text: &str, close: &str) -> String {
    if text.is_empty() { String::new() } else { format!("{open}{text}{close}") }
}

pub(crate) fn word(is_there: bool, word: &str) -> &str {
    if is_there { word } else { "" }
}

impl<'a> Writer<'a> {
    pub(crate) fn new(exports: &'a Exports<'a>, home: &'a Crate) -> Self {
        Self { exports, home, self_type: "Self".into(), mentioned: Vec::new() }
    }

    /// Parameters have no names here, because a caller never writes them.
    pub(crate) fn function(&mut self, name: &str, function: &Function) -> Result<String> {
        let Function { sig, generics, header, .. } = function;
        let kind = [word(header.is_async, "async "), word(header.is_unsafe, "unsafe ")].concat();
        let (parameters, conditions) = self.generics(generics)?;
        Ok(format!("{kind}fn {name}{parameters}{}{conditions}", self.signature(sig)?))
    }

    fn signature(&mut self, signature: &FunctionSignature) -> Result<String> {
        let mut inputs = Vec::new();
        for (name, input) in &signature.inputs {
            inputs.push(format!("{}{}", word(name == "self", "self: "), self.ty(input)?));
        }
        Ok(format!("({}){}", inputs.join(", "), self.optional(" -> ", &signature.output)?))
    }

    pub(crate) fn optional(&mut self, lead: &str, ty: &Option<Type>) -> Result<String> {
        ty.as_ref().map_or(Ok(String::new()), |ty| Ok(format!("{lead}{}", self.ty(ty)?)))
    }

    pub(crate) fn ty(&mut self, ty: &Type) -> Result<String> {
        Ok(match ty {
            Type::ResolvedPath(path) => self.path(path)?,
            Type::Generic(name) if name == "Self" => self.self_type.clone(),
            Type::Generic(name) | Type::Primitive(name) => name.clone(),
            Type::Tuple(parts) => {
                format!("({}{})", self.types(parts)?, word(parts.len() == 1, ","))
            }
            Type::Slice(element) => format!("[{}]", self.ty(element)?),
            Type::Array { type_, len } => format!("[{}; {len}]", self.ty(type_)?),
            Type::ImplTrait(bounds) => format!("impl {}", self.bounds(bounds)?),
            Type::FunctionPointer(pointer) => {
                let kind = word(pointer.header.is_unsafe, "unsafe ");
                format!("{kind}fn{}", self.signature(&pointer.sig)?)
            }
            Type::DynTrait(object) => {
                let traits = object.traits.iter().map(|bound| self.path(&bound.trait_));
                let mut parts = traits.collect::<Result<Vec<_>>>()?;
                parts.extend(object.lifetime.clone());
                format!("dyn {}", parts.join(" + "))
            }
            Type::BorrowedRef { lifetime, is_mutable, type_ } => {
                let lifetime = around("", lifetime.as_deref().unwrap_or(""), " ");
                format!("&{lifetime}{}{}", word(*is_mutable, "mut "), self.ty(type_)?)
            }
            Type::QualifiedPath { name, args, self_type, .. } => {
                format!("{}::{name}{}", self.ty(self_type)?, self.arguments(args)?)
            }
            Type::RawPointer { .. } | Type::Pat { .. } | Type::Infer => {
                bail!("colo-api cannot write {ty:?}")
            }
        })
    }

    fn types(&mut self, types: &[Type]) -> Result<String> {
        Ok(types.iter().map(|ty| self.ty(ty)).collect::<Result<Vec<_>>>()?.join(", "))
    }

    pub(crate) fn path(&mut self, path: &Path) -> Result<String> {
        let origin = Origin::of(self.home, path.id)?;
        let name = self.exports.name(&origin);
        if self.exports.workspace.defines(&origin) {
            self.mentioned.push(origin);
        }
        Ok(name + &self.arguments(&path.args)?)
    }

    fn arguments(&mut self, arguments: &Option<Box<GenericArgs>>) -> Result<String> {
        let mut parts = Vec::new();
        match arguments.as_deref() {
            None => {}
            Some(GenericArgs::ReturnTypeNotation) => return Ok("(..)".into()),
            Some(GenericArgs::Parenthesized { inputs, output }) => {
                return Ok(format!("({}){}", self.types(inputs)?, self.optional(" -> ", output)?));
            }
            Some(GenericArgs::AngleBracketed { args, constraints }) => {
                for argument in args {
                    parts.push(match argument {
                        GenericArg::Lifetime(name) => name.clone(),
                        GenericArg::Type(ty) => self.ty(ty)?,
                        GenericArg::Const(constant) => constant.expr.clone(),
                        GenericArg::Infer => "_".into(),
                    });
                }
                for constraint in constraints {
                    let (sign, value) = match &constraint.binding {
                        AssocItemConstraintKind::Equality(term) => (" =", self.term(term)?),
                        AssocItemConstraintKind::Constraint(bounds) => (":", self.bounds(bounds)?),
                    };
                    parts.push(format!("{}{sign} {value}", constraint.name));
                }
            }
        }
        Ok(around("<", &parts.join(", "), ">"))
    }

    fn term(&mut self, term: &Term) -> Result<String> {
        match term {
            Term::Type(ty) => self.ty(ty),
            Term::Constant(constant) => Ok(constant.expr.clone()),
        }
    }

    pub(crate) fn bounds(&mut self, bounds: &[GenericBound]) -> Result<String> {
        let mut parts = Vec::new();
        for bound in bounds {
            parts.push(match bound {
                GenericBound::TraitBound { trait_, modifier, .. } => {
                    word(*modifier == TraitBoundModifier::Maybe, "?").to_owned()
                        + &self.path(trait_)?
                }
                GenericBound::Outlives(lifetime) => lifetime.clone(),
                GenericBound::Use(captured) => {
                    use PreciseCapturingArg::{Lifetime, Param};
                    let names = captured.iter().map(|(Lifetime(name) | Param(name))| name.as_str());
                    format!("use<{}>", names.collect::<Vec<_>>().join(", "))
                }
            });
        }
        parts.sort();
        Ok(parts.join(" + "))
    }

    /// The parameters in their brackets, and a `where` clause with every bound, wherever it stood.
    pub(crate) fn generics(&mut self, generics: &Generics) -> Result<(String, String)> {
        let (mut parameters, mut bounded) = (Vec::new(), Vec::new());
        for parameter in &generics.params {
            let name = parameter.name.clone();
            match &parameter.kind {
                // An `impl Trait` argument, which is written where it stands.
                GenericParamDefKind::Type { is_synthetic: true, .. } => {}
                GenericParamDefKind::Type { bounds, default, .. } => {
                    parameters.push(format!("{name}{}", self.optional(" = ", default)?));
                    bounded.push((name, self.bounds(bounds)?));
                }
                GenericParamDefKind::Lifetime { outlives } => {
                    parameters.push(name.clone());
                    bounded.push((name, outlives.join(" + ")));
                }
                GenericParamDefKind::Const { type_, default } => {
                    let default = around(" = ", default.as_deref().unwrap_or(""), "");
                    parameters.push(format!("const {name}: {}{default}", self.ty(type_)?));
                }
            }
        }
        for predicate in &generics.where_predicates {
            bounded.push(match predicate {
                WherePredicate::BoundPredicate { type_, bounds, .. } => {
                    (self.ty(type_)?, self.bounds(bounds)?)
                }
                WherePredicate::LifetimePredicate { lifetime, outlives } => {
                    (lifetime.clone(), outlives.join(" + "))
                }
                WherePredicate::EqPredicate { .. } => bail!("colo-api cannot write {predicate:?}"),
            });
        }
        bounded.retain(|(_, bounds)| !bounds.is_empty());
        bounded.sort();
        let conditions: Vec<_> =
            bounded.iter().map(|(ty, bounds)| format!("{ty}: {bounds}")).collect();
        Ok((
            around("<", &parameters.join(", "), ">"),
            around(" where ", &conditions.join(", "), ""),
        ))
    }
}
