//! `colo generate`.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use colo_files::FileError;
use colo_graph::Files;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  colo generate --people 1000 --max-degree 20 --out town")]
pub(crate) struct Arguments {
    /// How many people live in the town
    #[arg(long, default_value_t = 100, value_parser = clap::value_parser!(u32).range(1..))]
    people: u32,
    #[command(flatten)]
    town: TownShape,
    /// The folder for nodes.csv and edges.csv
    #[arg(long, value_name = "FOLDER")]
    out: PathBuf,
    /// Replace files that are there already
    #[arg(long)]
    force: bool,
}

/// What shapes a generated town, besides its size.
#[derive(clap::Args)]
pub(crate) struct TownShape {
    /// The most contacts that a person in the town has
    #[arg(long, default_value_t = 10, value_name = "D")]
    max_degree: usize,
    /// The same seed gives the same town
    #[arg(long, default_value_t = 1, value_name = "N")]
    seed: u64,
}

impl TownShape {
    pub(crate) fn generate(&self, people: u32) -> Files {
        colo_graph::generate(people as usize, self.max_degree, self.seed)
    }
}

pub(crate) fn run(Arguments { people, town, out, force }: &Arguments) -> anyhow::Result<()> {
    let (nodes, edges) = (out.join("nodes.csv"), out.join("edges.csv"));
    if let Some(taken) = [&nodes, &edges].into_iter().find(|path| !force && path.exists()) {
        return Err(FileError::new(taken, "it exists already; --force replaces it").into());
    }
    fs::create_dir_all(out).map_err(|error| FileError::caused_by(out, error))?;
    let files = town.generate(*people);
    let save = |path: &PathBuf, write: &dyn Fn(&mut dyn Write) -> io::Result<()>| {
        let saved = File::create(path).map(BufWriter::new).and_then(|mut file| {
            write(&mut file)?;
            file.flush()
        });
        saved.map_err(|error| FileError::caused_by(path, error))
    };
    save(&nodes, &|file| files.write_nodes(file))?;
    save(&edges, &|file| files.write_edges(file))?;
    let (people, contacts) = (files.ids().len(), files.ends().len());
    eprintln!(
        "Wrote {people} people to {} and {contacts} contacts to {}.",
        nodes.display(),
        edges.display()
    );
    Ok(())
}
