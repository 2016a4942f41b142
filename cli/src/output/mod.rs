//! Results go to standard output, and progress and warnings to standard error.

mod csv;
mod plot;
mod progress;
mod result;
mod table;

use std::fmt::Display;
use std::io::Write;

use colo_service::tell;

pub(crate) use plot::{Plot, canvas};
pub(crate) use progress::ProgressBars;
pub(crate) use result::{account, print_answer, print_result, print_series, titled};
pub(crate) use table::{answer_table, columns, heading, inert, rounded, shown};

/// How an answer is written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Format {
    #[default]
    Table,
    Json,
    Csv,
}

/// How anything but an answer is written.
#[derive(Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Report {
    #[default]
    Table,
    Json,
}

/// Like `print!`, except that a closed pipe is an error and not a panic.
pub(crate) fn print(text: impl Display) -> anyhow::Result<()> {
    let mut stdout = std::io::stdout().lock();
    write!(stdout, "{text}")?;
    Ok(stdout.flush()?)
}

pub(crate) fn print_json(value: &impl serde::Serialize) -> anyhow::Result<()> {
    print(serde_json::to_string(value)? + "\n")
}

pub(crate) fn warn_all(warnings: impl IntoIterator<Item = impl Display>) {
    warnings.into_iter().for_each(|warning| tell!("warning: {warning}"));
}

/// A size for people, such as `1.5 MiB`.
pub(crate) fn bytes(count: f64) -> String {
    let units = ["KiB", "MiB", "GiB", "TiB"].into_iter().zip(1..);
    let scaled = units.map(|(unit, power)| (count / 1024_f64.powi(power), unit));
    match scaled.take_while(|(value, _)| *value >= 1.0).last() {
        Some((value, unit)) => format!("{value:.1} {unit}"),
        None => format!("{count:.0} B"),
    }
}

/// A span of time for people, such as `12.5 ms`.
pub(crate) fn seconds(count: f64) -> String {
    match count {
        ..1e-3 => format!("{:.1} µs", count * 1e6),
        ..1.0 => format!("{:.1} ms", count * 1e3),
        ..120.0 => format!("{count:.2} s"),
        ..7200.0 => format!("{:.1} min", count / 60.0),
        _ => format!("{:.1} h", count / 3600.0),
    }
}
