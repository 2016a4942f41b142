//! Following a run, and stopping it.

use std::sync::atomic::{AtomicBool, Ordering};

use crate::Error;

/// The caller's hold on a run. The default reports to nobody and never cancels.
#[derive(Clone, Copy)]
pub struct Control<'a> {
    /// Called from any thread as work is done.
    pub progress: &'a (dyn Fn(Progress) + Sync),
    /// Once set, the run ends with [`Error::Cancelled`], after the keys or proofs in hand.
    pub cancel: &'a AtomicBool,
}

/// How far a run has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Progress {
    /// A short name for what is being done, such as `"edges"`.
    pub phase: &'static str,
    /// The steps of this phase that are done.
    pub done: usize,
    /// The steps that it has.
    pub total: usize,
}

impl Default for Control<'_> {
    fn default() -> Self {
        static NEVER: AtomicBool = AtomicBool::new(false);
        Self { progress: &|_| {}, cancel: &NEVER }
    }
}

impl Control<'_> {
    pub(crate) fn report(
        &self,
        phase: &'static str,
        done: usize,
        total: usize,
    ) -> Result<(), Error> {
        (self.progress)(Progress { phase, done, total });
        if self.cancel.load(Ordering::Relaxed) { Err(Error::Cancelled) } else { Ok(()) }
    }
}
