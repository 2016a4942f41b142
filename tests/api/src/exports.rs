//! The paths that a crate exports, and the names by which the listing calls things.

use std::collections::BTreeMap;

use anyhow::{Context, Result, bail};
use rustdoc_types::{Crate, Item, ItemEnum, ItemKind};

use crate::workspace::{Origin, Workspace, item};

const PRELUDE: &str = "AsRef Box Clone Copy Default Drop Eq Fn FnMut FnOnce From FromIterator \
    Future Into IntoIterator Iterator Option Ord PartialEq PartialOrd Send Sized String Sync \
    TryFrom Unpin Vec";

pub(crate) struct Exports<'a> {
    pub(crate) workspace: &'a Workspace,
    pub(crate) paths: BTreeMap<String, Origin>,
}

impl<'a> Exports<'a> {
    pub(crate) fn of(workspace: &'a Workspace, name: &str) -> Result<Self> {
        let home = workspace.crates.get(name).with_context(|| format!("{name} has no JSON"))?;
        let mut exports = Self { workspace, paths: BTreeMap::new() };
        exports.add_module(name, home, item(home, home.root)?)?;
        Ok(exports)
    }

    fn add_module(&mut self, prefix: &str, home: &Crate, module: &Item) -> Result<()> {
        let ItemEnum::Module(module) = &module.inner else {
            bail!("{prefix} has a glob of something that is no module; name its items");
        };
        for id in &module.items {
            let child = item(home, *id)?;
            let (path, id) = match (&child.inner, &child.name) {
                (ItemEnum::Use(import), _) => {
                    let id = import.id.with_context(|| format!("no item {}", import.source))?;
                    if import.is_glob {
                        let (home, source) = match home.index.get(&id) {
                            Some(source) => (home, source),
                            None => self.workspace.find(&Origin::of(home, id)?)?,
                        };
                        self.add_module(prefix, home, source)?;
                        continue;
                    }
                    (format!("{prefix}::{}", import.name), id)
                }
                (_, Some(name)) => (format!("{prefix}::{name}"), *id),
                (_, None) => continue,
            };
            let origin = Origin::of(home, id)?;
            if origin.kind == ItemKind::Module && self.workspace.defines(&origin) {
                let (home, inner) = self.workspace.find(&origin)?;
                self.add_module(&path, home, inner)?;
            } else {
                self.paths.insert(path, origin);
            }
        }
        Ok(())
    }

    /// The last segments of the paths that lead to `origin`.
    pub(crate) fn names_for(&self, origin: &Origin) -> Vec<&str> {
        let paths = self.paths.iter().filter(|(_, exported)| *exported == origin);
        paths.filter_map(|(path, _)| path.rsplit("::").next()).collect()
    }

    /// Leaves out whatever can change without an app noticing, such as private modules.
    pub(crate) fn name(&self, origin: &Origin) -> String {
        let name = origin.name();
        if self.workspace.defines(origin) {
            let exported = self.names_for(origin);
            return exported
                .first()
                .filter(|_| !exported.contains(&name))
                .unwrap_or(&name)
                .to_string();
        }
        match &origin.path[..] {
            [home, module, _, ..] if ["core", "alloc", "std"].contains(&home.as_str()) => {
                match module == "result" || PRELUDE.split(' ').any(|known| known == name) {
                    true => name.into(),
                    false => format!("std::{module}::{name}"),
                }
            }
            path => format!("{}::{name}", path[0]),
        }
    }
}
