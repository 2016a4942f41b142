//! The text that a table is read from.

use std::collections::HashSet;
use std::path::PathBuf;

/// A text file, or one sheet as text.
pub(crate) struct Sheet {
    /// For messages.
    pub(crate) path: PathBuf,
    pub(crate) text: String,
    pub(crate) delimiter: Option<u8>,
    /// What its error cells show. That depends on the program and its language, as `Err:502` does.
    pub(crate) errors: HashSet<String>,
}
