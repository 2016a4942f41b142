//! The names of functions.

/// No predicate may have one of these names.
const RESERVED: &[&str] =
    &["abs", "floor", "least", "greatest", "coalesce", "days_since", "count", "sum", "avg"];

/// Within a row.
pub(crate) const SCALARS: &[&str] = &[
    "abs",
    "floor",
    "least",
    "greatest",
    "coalesce",
    "days_since",
    "round",
    "sqrt",
    "nullif",
    "cast",
    "ln",
    "exp",
    "power",
    "upper",
    "lower",
    "trim",
    "iso_week",
    "iso_year",
    "month",
    "year",
    "count_contacts",
    "sum_contacts",
];
/// Over the rows of a group.
pub(crate) const AGGREGATES: &[&str] =
    &["count", "sum", "avg", "var_pop", "var_samp", "stddev_pop", "stddev_samp"];

/// The same, and read off a histogram.
pub(crate) const QUANTILES: &[&str] =
    &["median", "quantile", "quantile_cont", "quantile_disc", "percentile_cont", "percentile_disc"];

pub(crate) fn is_among(function: &str, names: &[&str]) -> bool {
    names.iter().any(|name| name.eq_ignore_ascii_case(function))
}

pub(crate) fn is_built_in(function: &str) -> bool {
    is_among(function, SCALARS) || is_aggregate(function)
}

pub(crate) fn is_aggregate(function: &str) -> bool {
    is_among(function, AGGREGATES) || is_among(function, QUANTILES)
}

/// A predicate may hide any other function, so that a new one changes no manifest's meaning.
pub(crate) fn is_reserved(function: &str) -> bool {
    is_among(function, RESERVED)
}

/// Whether it returns one of its arguments.
pub(crate) fn picks(function: &str) -> bool {
    is_among(function, &["least", "greatest", "coalesce", "nullif"])
}

/// Whether it gives text.
pub(crate) fn is_on_text(function: &str) -> bool {
    is_among(function, &["upper", "lower", "trim"])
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
        "mode" => "mode cannot run, as servers can only add; count each value with GROUP BY".into(),
        "iqr" => "write quantile(x, 0.75) - quantile(x, 0.25)".into(),
        "percentile" => {
            "dialects differ on whether percentile takes 90 or 0.9; write quantile(x, 0.9)".into()
        }
        "log" => "dialects differ on the base of log; write ln(x), or ln(x) / ln(10)".into(),
        "week" => "dialects differ on when a week starts; write iso_week(date)".into(),
        "stddev" | "stdev" | "std" | "sd" => either("STDDEV"),
        "variance" | "var" => either("VAR"),
        _ => return None,
    })
}
