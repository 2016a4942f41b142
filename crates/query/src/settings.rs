//! Checks on the parts of a spec that are not expressions.

use crate::{
    error::{QueryError, Result, quoted, suggest},
    functions::is_reserved,
    limits::{
        MAX_DAYS, MAX_DEGREE_BOUND, MAX_RETRIES, MAX_SHARE, MAX_SPEC_BYTES, MAX_SQL_BYTES,
        MAX_STATEMENT_NAME_BYTES, MAX_STATEMENTS, MAX_STEP_SECONDS, MIN_SAMPLE,
    },
    spec::{PrivacySpec, QuerySpec, RepeatSpec, ScheduleSpec},
};

/// How a query's result is protected.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Privacy {
    /// No noise.
    Exact,
    /// (ε, δ)-differential privacy.
    Noisy {
        /// From 0.001 to 1000.
        epsilon: f64,
        /// From 1e-30 to 0.1.
        delta: f64,
    },
}

pub(crate) fn check(spec: &QuerySpec) -> Result<Privacy> {
    if !spec.verified {
        let message = "servers always check every upload, since otherwise one device could add any \
                       number to the result; remove this line";
        return Err(QueryError::new(message).in_field(&["verified"]));
    }
    check_statements(spec)?;
    check_size(spec)?;
    check_repeat(spec)?;
    within(spec.contacts.days.unwrap_or(1), 1, MAX_DAYS, &["contacts", "days"])?;
    within(spec.degree_bound, 1, MAX_DEGREE_BOUND, &["degreeBound"])?;
    within(spec.contacts.share(), MIN_SAMPLE, 1.0, &["contacts", "sample"])?;
    within(spec.retries, 0, MAX_RETRIES, &["retries"])?;
    if spec.cluster.len() > 253 {
        return Err(QueryError::new("a cluster's name is at most 253 bytes").in_field(&["cluster"]));
    }
    check_schedule(&spec.schedule)?;
    for (name, values) in &spec.predicates {
        let is_word = name.starts_with(|c: char| c.is_ascii_alphabetic())
            && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
        let message = if !is_word {
            "a predicate's name is a letter, then letters, digits or `_`"
        } else if is_reserved(name) {
            "a built-in function has this name; choose another"
        } else if values.is_empty() {
            "a predicate needs at least one value"
        } else {
            continue;
        };
        return Err(QueryError::new(message).in_field(&["predicates", name]));
    }
    privacy(&spec.privacy)
}

fn check_statements(spec: &QuerySpec) -> Result<()> {
    let refuse = |message: &str, path: &[&str]| Err(QueryError::new(message).in_field(path));
    match (spec.sql.is_empty(), spec.queries.len()) {
        (true, 0) => return refuse("write the query in `sql`, or several in `queries`", &[]),
        (false, 1..) => {
            return refuse("a report has no `sql`; give it a name in `queries`", &["sql"]);
        }
        (_, count) if count > MAX_STATEMENTS => {
            let message = format!("{count} queries are over the limit of {MAX_STATEMENTS}");
            return refuse(&message, &["queries"]);
        }
        _ => {}
    }
    for name in spec.queries.keys() {
        if name.is_empty()
            || name.len() > MAX_STATEMENT_NAME_BYTES
            || name.contains(char::is_control)
        {
            let message =
                format!("a query's name is one line of 1 to {MAX_STATEMENT_NAME_BYTES} bytes");
            return refuse(&message, &["queries", name]);
        }
    }
    for (name, share) in &spec.shares {
        if !spec.queries.contains_key(name) {
            let known = Vec::from_iter(spec.queries.keys().map(String::as_str));
            return refuse(
                &format!("`queries` has no such name; {}", suggest(name, &known)),
                &["shares", name],
            );
        }
        within(*share, 1, MAX_SHARE, &["shares", name])?;
    }
    Ok(())
}

fn check_repeat(spec: &QuerySpec) -> Result<()> {
    match spec.repeat {
        Some(RepeatSpec { every_days, times }) => {
            within(every_days, 1, MAX_DAYS, &["repeat", "everyDays"])?;
            within(times, 1, MAX_DAYS / every_days, &["repeat", "times"])
        }
        None if spec.suspend => {
            let message = "only a series, which has `repeat`, can be suspended";
            Err(QueryError::new(message).in_field(&["suspend"]))
        }
        None => Ok(()),
    }
}

fn check_size(spec: &QuerySpec) -> Result<()> {
    let attributes = spec.node.iter().chain(&spec.edge).flat_map(|(name, attribute)| {
        [name].into_iter().chain(&attribute.expr).chain(attribute.values.iter().flatten())
    });
    let predicates =
        spec.predicates.iter().flat_map(|(name, values)| [name].into_iter().chain(values));
    let bytes: usize = attributes.chain(predicates).map(|text| text.len() + 3).sum();
    // Overlong SQL has a refusal of its own.
    let sql = spec.statements().into_iter().map(|(_, sql)| sql.len().min(MAX_SQL_BYTES));
    let bytes = bytes + sql.sum::<usize>();
    if bytes > MAX_SPEC_BYTES {
        let message = format!(
            "the SQL, attributes and predicates come to {bytes} bytes, over the limit of {MAX_SPEC_BYTES}"
        );
        return Err(QueryError::new(message).in_field(&[]));
    }
    Ok(())
}

fn check_schedule(schedule: &ScheduleSpec) -> Result<()> {
    for (field, seconds) in [
        ("collectSeconds", schedule.collect_seconds),
        ("mixSeconds", schedule.mix_seconds),
        ("uploadSeconds", schedule.upload_seconds),
        ("aggregateSeconds", schedule.aggregate_seconds),
        ("certifySeconds", schedule.certify_seconds),
    ] {
        within(seconds, 1, MAX_STEP_SECONDS, &["schedule", field])?;
    }
    match &schedule.start_at {
        Some(text) if text.len() > 64 || text.parse::<jiff::Timestamp>().is_err() => {
            let message = format!(
                "{} is not a time with its offset; write it as 2027-03-01T02:00:00Z",
                quoted(text)
            );
            Err(QueryError::new(message).in_field(&["schedule", "startAt"]))
        }
        _ => Ok(()),
    }
}

fn privacy(spec: &PrivacySpec) -> Result<Privacy> {
    if spec.exact == Some(true) {
        if spec.epsilon.is_some() || spec.delta.is_some() {
            let message = "an exact query has no epsilon or delta; remove them, or remove `exact`";
            return Err(QueryError::new(message).in_field(&["privacy"]));
        }
        return Ok(Privacy::Exact);
    }
    let (epsilon, delta) = (spec.epsilon.unwrap_or(1.0), spec.delta.unwrap_or(1e-9));
    within(epsilon, 0.001, 1000.0, &["privacy", "epsilon"])?;
    within(delta, 1e-30, 0.1, &["privacy", "delta"])?;
    Ok(Privacy::Noisy { epsilon, delta })
}

fn within<T: PartialOrd + std::fmt::Debug>(value: T, min: T, max: T, path: &[&str]) -> Result<()> {
    if min <= value && value <= max {
        return Ok(());
    }
    Err(QueryError::new(format!("must be from {min:?} to {max:?}, not {value:?}")).in_field(path))
}
