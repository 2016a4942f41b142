//! Follows signatures from the exports until they lead to nothing new.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use anyhow::{Result, ensure};
use rustdoc_types::{Crate, Impl, ItemEnum, ItemKind};

use crate::exports::Exports;
use crate::items::{describe, describe_impl, impl_header};
use crate::signature::Writer;
use crate::workspace::Origin;

/// The compiler's own traits, which no program on a stable toolchain can name.
const UNSTABLE_TRAITS: [&str; 4] = ["Freeze", "StructuralPartialEq", "TrivialClone", "UnsafeUnpin"];

pub(crate) struct Listing {
    /// The API, sorted.
    pub(crate) lines: Vec<String>,
    /// The structs and enums in it that are not exported, each with the item that leads to it.
    pub(crate) unnameable: Vec<String>,
}

/// An `impl` joins the API once everything in its header has: until then no program can use it.
struct Waiting<'a> {
    block: &'a Impl,
    header: String,
    writer: Writer<'a>,
}

impl Listing {
    pub(crate) fn of(exports: &Exports) -> Result<Self> {
        let (mut lines, mut unnameable) = (BTreeSet::new(), BTreeSet::new());
        let mut queue = VecDeque::new();
        for (path, origin) in &exports.paths {
            lines.insert(format!("{path} = {}", exports.name(origin)));
            queue.extend(exports.workspace.defines(origin).then(|| (origin.clone(), path.clone())));
        }
        let (mut reached, mut waiting) = (BTreeMap::new(), impls(exports)?);
        while let Some((origin, through)) = queue.pop_front() {
            let (name, path) = (exports.name(&origin), origin.path.join("::"));
            if let Some(earlier) = reached.insert(name.clone(), origin.clone()) {
                let other = earlier.path.join("::");
                ensure!(earlier == origin, "{other} and {path} would both be listed as {name}");
                continue;
            }
            let is_type = matches!(origin.kind, ItemKind::Struct | ItemKind::Enum);
            if is_type && exports.names_for(&origin).is_empty() {
                unnameable.insert(format!("{name} ({path}), through {through}"));
            }
            let mut add = |owner: &str, said: Vec<String>, writer: &Writer| {
                lines.extend(said.iter().map(|line| format!("{owner}: {line}")));
                queue.extend(writer.mentioned.iter().map(|next| (next.clone(), owner.to_owned())));
            };
            let (home, subject) = exports.workspace.find(&origin)?;
            let mut writer = Writer::new(exports, home);
            if is_type {
                writer.self_type.clone_from(&name);
            }
            add(&name, describe(&mut writer, &name, subject)?, &writer);

            let is_reached = |origin: &Origin| reached.values().any(|known| known == origin);
            let is_usable = |next: &mut Waiting| next.writer.mentioned.iter().all(is_reached);
            for Waiting { block, header, mut writer } in waiting.extract_if(.., is_usable) {
                let said = describe_impl(&mut writer, &header, block)?;
                add(&writer.self_type, said, &writer);
            }
        }
        Ok(Self { lines: Vec::from_iter(lines), unnameable: Vec::from_iter(unnameable) })
    }
}

/// Every crate is searched, because an `impl` need not be in its type's.
fn impls<'a>(exports: &'a Exports<'a>) -> Result<Vec<Waiting<'a>>> {
    let mut found = Vec::new();
    for home in exports.workspace.crates.values() {
        let items: BTreeMap<_, _> = home.index.iter().collect();
        for item in items.values() {
            if let ItemEnum::Impl(block) = &item.inner
                && !is_noise(home, block)?
            {
                let mut writer = Writer::new(exports, home);
                let header = impl_header(&mut writer, block)?;
                if !writer.mentioned.is_empty() {
                    found.push(Waiting { block, header, writer });
                }
            }
        }
    }
    Ok(found)
}

fn is_noise(home: &Crate, block: &Impl) -> Result<bool> {
    let Some(implemented) = &block.trait_ else { return Ok(false) };
    Ok(block.blanket_impl.is_some()
        || block.is_negative
        || UNSTABLE_TRAITS.contains(&Origin::of(home, implemented.id)?.name()))
}
