//! Contact graphs for simulations and test fleets: files, generator, sampling.
//!
//! [`Files`] come from disk or from [`generate`]. With a query they give a [`Graph`] of raw records,
//! and with a seed that gives the [`Population`] of one run. `docs/data-files.md` has the formats.

mod bytes;
mod column;
mod combine;
mod compound;
mod date;
mod devices;
mod end_columns;
mod end_data;
mod ends;
mod files;
mod fill;
mod foreign;
mod graph;
mod header;
mod layout;
mod met;
mod missing;
mod names;
mod number;
mod opener;
mod options;
mod population;
mod queried;
mod report;
mod review;
mod rows;
mod several;
mod sheet;
mod table;
mod tally;
mod text;
mod town;
mod workbook;
mod write;
mod zone;

pub use bytes::MAX_FILE_BYTES;
pub use files::Files;
pub use graph::{Edge, Graph, Node};
pub use options::{Combine, DateOrder, Decimal, ReadOptions, SerialDates, Sources};
pub use population::{DropPoint, Population};
pub use report::{Error, Warning};
pub use tally::Tally;
pub use text::MAX_LINE_BYTES;
pub use town::{TownPlan, generate};
pub use write::csv_cell;
