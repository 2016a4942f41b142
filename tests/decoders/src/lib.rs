//! A harness for everything that reads bytes from the network or from a file. No program links it.
//!
//! A [`Decoder`] takes any bytes, says whether the product accepted them, and panics only where the
//! product does or breaks a promise. This crate's tests feed each one seeded mutations of valid
//! input, and the fuzzers in `fuzz/` do the same guided by coverage.

mod samples;
mod targets;

use std::path::Path;
use std::{fs, io};

pub use targets::TARGETS;

/// One way in which the product reads bytes.
pub struct Decoder {
    /// What it reads.
    pub name: &'static str,
    /// Valid inputs.
    pub seeds: fn() -> Vec<Vec<u8>>,
    /// Whether the product accepts the bytes.
    pub accepts: fn(&[u8]) -> bool,
}

/// Related decoders of a similar cost, which share one fuzzer.
pub struct Target {
    /// The fuzzer's name.
    pub name: &'static str,
    /// How many inputs the property test gives each decoder.
    pub cases: u32,
    /// The decoders.
    pub decoders: &'static [Decoder],
}

impl Target {
    /// The target of this name.
    ///
    /// # Panics
    /// If there is none.
    pub fn named(name: &str) -> &'static Self {
        TARGETS.iter().find(|target| target.name == name).expect("a listed target")
    }

    /// Runs a fuzzer's input, whose first byte picks the decoder.
    pub fn feed(&self, input: &[u8]) -> bool {
        input.split_first().is_some_and(|(choice, bytes)| {
            (self.decoders[usize::from(*choice) % self.decoders.len()].accepts)(bytes)
        })
    }

    /// Writes every seed into `folder`, as an input for [`Self::feed`].
    pub fn write_seeds(&self, folder: &Path) -> io::Result<()> {
        fs::create_dir_all(folder)?;
        for (choice, decoder) in (0..).zip(self.decoders) {
            for (number, seed) in (decoder.seeds)().into_iter().enumerate() {
                let path = folder.join(format!("seed-{choice}-{number}"));
                fs::write(path, [vec![choice], seed].concat())?;
            }
        }
        Ok(())
    }
}
