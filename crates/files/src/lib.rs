//! The small files that people write, such as keys, rosters, manifests and configuration, and the
//! private ones that programs write.

mod error;
mod read;
mod write;
mod yaml;

pub use error::FileError;
pub use read::{read_text, read_yaml};
pub use write::{settle, write_private};
pub use yaml::parse_yaml;
