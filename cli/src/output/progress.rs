use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use colo_service::tell;
use indicatif::{ProgressBar, ProgressStyle};

/// A bar for the phase under way, on a terminal, and a line for each that is done.
#[derive(Default)]
pub(crate) struct ProgressBars(Mutex<Option<Activity>>);

struct Activity {
    name: String,
    bar: ProgressBar,
    started: Instant,
}

impl ProgressBars {
    /// Shows how far `phase` has come. A new name ends the phase before.
    pub(crate) fn show(&self, phase: &str, done: usize, total: usize) {
        let mut current = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(ended) = current.take_if(|current| current.name != phase) {
            ended.finish();
        }
        let Activity { bar, .. } = current.get_or_insert_with(|| {
            let style = ProgressStyle::with_template("  {msg:32} {bar:30} {pos}/{len}");
            let bar = ProgressBar::new(0).with_style(style.expect("the template is fixed"));
            Activity {
                name: phase.into(),
                bar: bar.with_message(phase.to_owned()),
                started: Instant::now(),
            }
        });
        bar.set_length(total as u64);
        bar.set_position(done as u64);
    }

    /// Ends the last phase.
    pub(crate) fn finish(&self) {
        if let Some(ended) = self.0.lock().unwrap_or_else(PoisonError::into_inner).take() {
            ended.finish();
        }
    }
}

impl Activity {
    fn finish(self) {
        self.bar.finish_and_clear();
        tell!("  {:32} {:.1} s", self.name, self.started.elapsed().as_secs_f64());
    }
}
