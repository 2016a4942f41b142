//! Contact graphs for simulations and test fleets: files, generator, sampling.
//!
//! [`Files`] come from disk or from [`generate`]. With a query they give a [`Graph`] of raw records,
//! and with a seed that gives the [`Population`] of one run. `docs/data-files.md` has the formats.

mod column;
mod date;
mod files;
mod graph;
mod header;
mod layout;
mod names;
mod number;
mod options;
mod population;
mod report;
mod rows;
mod table;
mod text;
mod town;
mod write;

pub use files::Files;
pub use graph::{Edge, Graph, Node};
pub use layout::MAX_FILE_BYTES;
pub use options::{DateOrder, Decimal, ReadOptions, SerialDates};
pub use population::{DropPoint, Population};
pub use report::{Error, Warning};
pub use text::{MAX_LINE_BYTES, read_manifest, read_text};
pub use town::generate;
pub use write::csv_cell;
