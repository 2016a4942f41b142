//! `colo generate`.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use colo_files::FileError;
use colo_graph::{Files, TownPlan};
use colo_service::tell;

use crate::failure::bad_input;
use crate::simulate::fraction;

const USUAL_MAX_DEGREE: usize = 10;
/// These take about 10 GB of memory.
const MAX_CONTACTS: f64 = 5e7;

#[derive(clap::Args)]
#[command(after_help = "Examples:\n  colo generate --people 1000 --max-degree 20 --out town\n  \
    colo generate --people 10000 --mean-contacts 200 --infected 0.01 --out city")]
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
    /// The most contacts that a person in the town has [default: 10, or any number with --mean-contacts]
    #[arg(long, value_name = "D")]
    max_degree: Option<usize>,
    /// How many contacts people have on average; a few then have many times that [default: about 6]
    #[arg(long, value_name = "N")]
    mean_contacts: Option<u32>,
    /// The share of people who fall ill, from 0 to 1 [default: about a third]
    #[arg(long, value_name = "FRACTION", value_parser = fraction)]
    infected: Option<f64>,
    /// The same seed gives the same town
    #[arg(long, default_value_t = 1, value_name = "N")]
    seed: u64,
}

impl TownShape {
    pub(crate) fn generate(&self, people: u32) -> anyhow::Result<Files> {
        let Self { max_degree, mean_contacts, infected, seed } = *self;
        let (people, mean_contacts) = (people as usize, mean_contacts.map(f64::from));
        let max_degree = max_degree.unwrap_or(mean_contacts.map_or(USUAL_MAX_DEGREE, |_| people));
        // Nearer to all that there can be, chance would not find the last of them.
        let most = (0.9 * max_degree as f64)
            .min(people as f64 / 2.0)
            .min(2.0 * MAX_CONTACTS / people as f64);
        if mean_contacts.is_some_and(|mean| mean > most) {
            let most = most.floor();
            return Err(bad_input(format!(
                "--mean-contacts can be at most {most} with these people and this --max-degree"
            )));
        }
        Ok(TownPlan { people, max_degree, mean_contacts, infected, seed }.generate())
    }
}

pub(crate) fn run(Arguments { people, town, out, force }: &Arguments) -> anyhow::Result<()> {
    let (nodes, edges) = (out.join("nodes.csv"), out.join("edges.csv"));
    if let Some(taken) = [&nodes, &edges].into_iter().find(|path| !force && path.exists()) {
        return Err(FileError::new(taken, "it exists already; --force replaces it").into());
    }
    let files = town.generate(*people)?;
    fs::create_dir_all(out).map_err(|error| FileError::caused_by(out, error))?;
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
    tell!(
        "Wrote {people} people to {} and {contacts} contacts to {}.",
        nodes.display(),
        edges.display()
    );
    Ok(())
}
