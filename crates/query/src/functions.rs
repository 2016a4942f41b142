//! The names of functions.

/// No predicate may have one of these names.
const RESERVED: &[&str] =
    &["abs", "floor", "least", "greatest", "coalesce", "days_since", "count", "sum", "avg"];

/// Within a row.
pub(crate) const SCALARS: &[&str] =
    &["abs", "floor", "least", "greatest", "coalesce", "days_since", "round", "sqrt"];
/// Over the rows of a group.
pub(crate) const AGGREGATES: &[&str] =
    &["count", "sum", "avg", "var_pop", "var_samp", "stddev_pop", "stddev_samp"];

pub(crate) fn is_among(function: &str, names: &[&str]) -> bool {
    names.iter().any(|name| name.eq_ignore_ascii_case(function))
}

pub(crate) fn is_built_in(function: &str) -> bool {
    is_among(function, SCALARS) || is_among(function, AGGREGATES)
}

/// A predicate may hide any other function, so that a new one changes no manifest's meaning.
pub(crate) fn is_reserved(function: &str) -> bool {
    is_among(function, RESERVED)
}

/// Whether it returns one of its arguments.
pub(crate) fn picks(function: &str) -> bool {
    is_among(function, &["least", "greatest", "coalesce"])
}

/// Whether some dialect has this name for a statistic that takes a histogram to find.
pub(crate) fn is_quantile(function: &str) -> bool {
    let function = function.to_ascii_lowercase();
    ["median", "quantile", "percentile"].iter().any(|part| function.contains(part))
        || is_among(&function, &["mode", "iqr"])
}

/// What to write in place of a function that other dialects have.
pub(crate) fn advice(function: &str) -> Option<String> {
    let either = |name| {
        format!(
            "dialects differ on what {function} means; write {name}_SAMP to divide by n − 1, or {name}_POP by n"
        )
    };
    Some(match function.to_ascii_lowercase().as_str() {
        "min" | "max" => format!(
            "{function} cannot run, as servers can only add; count each value with GROUP BY, \
             or use least or greatest within a row"
        ),
        "stddev" | "stdev" | "std" | "sd" => either("STDDEV"),
        "variance" | "var" => either("VAR"),
        _ => return None,
    })
}
