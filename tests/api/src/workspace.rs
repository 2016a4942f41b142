//! The rustdoc JSON of several crates, with references followed from one into another.

use std::collections::{BTreeMap, HashMap};
use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use rustdoc_types::{Crate, FORMAT_VERSION, Id, Item, ItemKind, ItemSummary};

/// Where an item is defined. Unlike an id, it is the same in every crate's JSON.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Origin {
    pub(crate) path: Vec<String>,
    pub(crate) kind: ItemKind,
}

impl Origin {
    pub(crate) fn of(home: &Crate, id: Id) -> Result<Self> {
        Ok(home.paths.get(&id).with_context(|| format!("rustdoc gives no path for {id:?}"))?.into())
    }

    pub(crate) fn name(&self) -> &str {
        self.path.last().map_or("", String::as_str)
    }
}

impl From<&ItemSummary> for Origin {
    fn from(summary: &ItemSummary) -> Self {
        Self { path: summary.path.clone(), kind: summary.kind }
    }
}

pub(crate) struct Workspace {
    pub(crate) crates: BTreeMap<String, Crate>,
    ids: HashMap<Origin, Id>,
}

impl Workspace {
    /// Every crate that has a file in `folder` counts as the workspace's.
    pub(crate) fn read(folder: &Path) -> Result<Self> {
        let (mut crates, mut ids) = (BTreeMap::new(), HashMap::new());
        for entry in fs::read_dir(folder).with_context(|| folder.display().to_string())? {
            let path = entry?.path();
            if path.extension().is_some_and(|extension| extension == "json") {
                let home = read_crate(&path).with_context(|| path.display().to_string())?;
                let own = home.paths.iter().filter(|(_, summary)| summary.crate_id == 0);
                ids.extend(own.map(|(id, summary)| (summary.into(), *id)));
                crates.insert(Origin::of(&home, home.root)?.name().to_owned(), home);
            }
        }
        Ok(Self { crates, ids })
    }

    pub(crate) fn defines(&self, origin: &Origin) -> bool {
        self.crates.contains_key(&origin.path[0])
    }

    pub(crate) fn find(&self, origin: &Origin) -> Result<(&Crate, &Item)> {
        let found = self.crates.get(&origin.path[0]).zip(self.ids.get(origin));
        found.and_then(|(home, id)| Some((home, home.index.get(id)?))).with_context(|| {
            format!("{} is in the API, but private or hidden", origin.path.join("::"))
        })
    }
}

fn read_crate(path: &Path) -> Result<Crate> {
    let json: serde_json::Value = serde_json::from_slice(&fs::read(path)?)?;
    let format = &json["format_version"];
    ensure!(
        *format == FORMAT_VERSION,
        "this toolchain's rustdoc writes JSON of format {format}, and colo-api reads format \
         {FORMAT_VERSION}: set rustdoc-types to \"0.{format}\" in Cargo.toml, or use the toolchain \
         that its rust-version names"
    );
    Ok(serde_json::from_value(json)?)
}

pub(crate) fn item(home: &Crate, id: Id) -> Result<&Item> {
    home.index.get(&id).with_context(|| format!("rustdoc describes no item {id:?}"))
}
