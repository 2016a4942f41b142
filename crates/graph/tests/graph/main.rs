//! The crate's tests, through its public API.

mod files;
mod population;
mod town;
