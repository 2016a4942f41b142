//! Lists what a program can reach through one crate, from the rustdoc JSON of that crate and of the
//! workspace crates beneath it. No line says which of those crates defines an item.

mod exports;
mod items;
mod listing;
mod signature;
mod workspace;

use std::io::Write;

use anyhow::{Result, bail};

use crate::exports::Exports;
use crate::listing::Listing;
use crate::workspace::Workspace;

fn main() -> Result<()> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let (report, name, folder): (fn(Listing) -> Vec<String>, _, _) = match &arguments[..] {
        [command, name, folder] if command == "list" => (|all| all.lines, name, folder),
        [command, name, folder] if command == "unnameable" => (|all| all.unnameable, name, folder),
        _ => bail!("usage: colo-api list|unnameable CRATE JSON_FOLDER"),
    };
    let workspace = Workspace::read(folder.as_ref())?;
    let listing = Listing::of(&Exports::of(&workspace, name)?)?;
    let mut stdout = std::io::stdout().lock();
    Ok(report(listing).iter().try_for_each(|line| writeln!(stdout, "{line}"))?)
}
