//! From an error to a message and an exit status.

use std::io::{ErrorKind, IsTerminal};
use std::process::ExitCode;

use colo_files::FileError;
use colo_protocol::RosterError;
use colo_query::QueryError;
use colo_service::tell;
use miette::{Diagnostic, GraphicalReportHandler, GraphicalTheme};

/// A mistake in what the user gave, with no better type to say so.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct BadInput(String);

/// Marks `problem` as the user's to fix.
pub(crate) fn bad_input(problem: impl ToString) -> anyhow::Error {
    BadInput(problem.to_string()).into()
}

/// Ctrl-C, or SIGTERM.
#[derive(Debug, thiserror::Error)]
#[error("interrupted")]
pub(crate) struct Interrupted;

pub(crate) fn report(outcome: anyhow::Result<()>) -> ExitCode {
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    // Whoever reads our output, such as `head`, has seen enough.
    if error.downcast_ref::<std::io::Error>().is_some_and(|io| io.kind() == ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    let diagnostic = error.downcast_ref::<QueryError>();
    match diagnostic {
        Some(diagnostic) => tell!("{}", render(diagnostic).trim_end()),
        None => tell!("error: {}", colo_primitives::with_sources(&*error)),
    }
    let bad_input = error.is::<BadInput>()
        || error.is::<FileError>()
        || error.is::<RosterError>()
        || error.is::<colo_graph::Error>();
    match diagnostic.is_some() || bad_input {
        true => ExitCode::from(2),
        false if error.is::<Interrupted>() => ExitCode::from(130),
        false => ExitCode::FAILURE,
    }
}

fn render(diagnostic: &dyn Diagnostic) -> String {
    let no_colour = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
    let mut theme = match std::io::stderr().is_terminal() && !no_colour {
        true => GraphicalTheme::unicode(),
        false => GraphicalTheme::unicode_nocolor(),
    };
    theme.characters.error = "error:".into();
    let mut text = String::new();
    let handler = GraphicalReportHandler::new_themed(theme).with_wrap_lines(false);
    match handler.render_report(&mut text, diagnostic) {
        Ok(()) => text.trim_start().into(),
        Err(_) => format!("error: {diagnostic}\n"),
    }
}
