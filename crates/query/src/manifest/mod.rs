//! A ColoQuery manifest, as `kubectl apply` takes it.

mod outline;

use serde::{
    Deserialize,
    de::{DeserializeOwned, IgnoredAny},
};
use serde_saphyr::{Error, MessageFormatter, UserMessageFormatter};

use self::outline::Outline;
use crate::{
    error::{QueryError, Result, quoted, suggest},
    limits::MAX_MANIFEST_BYTES,
    query::Query,
    spec::QuerySpec,
};

const API_VERSION: &str = "colo.dev/v1alpha1";
const KIND: &str = "ColoQuery";

/// A manifest that has the right shape. [`QueryManifest::compile`] checks its meaning.
#[derive(Clone, Debug)]
pub struct QueryManifest {
    /// `metadata.name`, or else the file's name without its folder and extension.
    pub name: String,
    /// The query. It may be changed before compiling.
    pub spec: QuerySpec,
    file: String,
    text: String,
    as_written: QuerySpec,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct TypeMeta {
    api_version: Option<String>,
    kind: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Document {
    #[serde(rename = "apiVersion")]
    _api_version: IgnoredAny,
    #[serde(rename = "kind")]
    _kind: IgnoredAny,
    metadata: Option<Metadata>,
    spec: QuerySpec,
    #[serde(rename = "status")]
    _status: Option<IgnoredAny>,
}

#[derive(Deserialize)]
struct Metadata {
    name: Option<String>,
}

/// Reads a manifest in YAML or JSON. `name` is the file's name, for errors.
pub fn parse_manifest(name: &str, text: &str) -> Result<QueryManifest, QueryError> {
    let whole_file = |message: &str| Err(QueryError::new(message).in_file(name, "", None));
    if text.len() > MAX_MANIFEST_BYTES {
        let size = text.len();
        return whole_file(&format!(
            "the manifest is {size} bytes long, over the limit of {MAX_MANIFEST_BYTES}"
        ));
    }
    let text = text.strip_prefix('\u{feff}').unwrap_or(text);
    if text.trim().is_empty() {
        return whole_file("the file is empty");
    }
    let explain = |error: Box<Error>| match text.find('\u{a0}') {
        None => explain(&error, name, text),
        // It cannot be seen, and the parser stumbles only further on.
        Some(space) => {
            let line = 1 + text[..space].matches('\n').count();
            let hint = "YAML takes the no-break space here for a letter, so type a plain one";
            QueryError::new(format!("line {line}: {hint}; {}", explain(&error, name, text)))
        }
    };
    let outline: Outline = from_yaml(text).map_err(explain)?;
    if !outline.has_fields() {
        return whole_file("this is not a manifest, which has `apiVersion`, `kind` and `spec`");
    }
    // Checked first: in another kind of resource, every field would be unknown.
    let header: TypeMeta = from_yaml(text).map_err(explain)?;
    for (field, found, wanted) in
        [("kind", header.kind, KIND), ("apiVersion", header.api_version, API_VERSION)]
    {
        if let Some(found) = found.filter(|found| found != wanted) {
            let error =
                QueryError::new(format!("`{field}` must be `{wanted}`, not {}", quoted(&found)));
            return Err(error.in_file(name, text, outline.key(text, &[field.to_owned()])));
        }
    }
    let Document { metadata, spec, .. } = from_yaml(text).map_err(explain)?;
    let stem = || {
        std::path::Path::new(name).file_stem().unwrap_or_default().to_string_lossy().into_owned()
    };
    Ok(QueryManifest {
        name: metadata.and_then(|metadata| metadata.name).unwrap_or_else(stem),
        as_written: spec.clone(),
        spec,
        file: name.to_owned(),
        text: text.to_owned(),
    })
}

impl QueryManifest {
    /// As [`Query::compile`], with errors that point into the manifest's file.
    pub fn compile(&self) -> Result<Query, QueryError> {
        Query::compile(&self.spec).map_err(|error| self.locate(error))
    }

    fn locate(&self, error: QueryError) -> QueryError {
        // If a change made since is the cause, the file is not.
        let in_file = self.spec == self.as_written
            || Query::compile(&self.as_written).is_err_and(|e| e.to_string() == error.to_string());
        let (true, Ok(outline)) = (in_file, from_yaml::<Outline>(&self.text)) else { return error };
        let within = error
            .place()
            .and_then(|(value, span)| outline.within(&self.text, error.path(), value, span));
        match within {
            None if error.place().is_some() => error,
            _ => {
                let span = within.or_else(|| outline.key(&self.text, error.path()));
                error.in_file(&self.file, &self.text, span)
            }
        }
    }
}

/// The budget also counts what aliases repeat.
fn from_yaml<T: DeserializeOwned>(text: &str) -> Result<T, Box<Error>> {
    let options = serde_saphyr::options! {
        budget: serde_saphyr::budget! {
            max_depth: 32,
            max_nodes: 100_000,
            max_aliases: 256,
            max_anchors: 256,
            max_total_scalar_bytes: 2 * MAX_MANIFEST_BYTES,
        },
        alias_limits: serde_saphyr::alias_limits! { max_total_replayed_events: 20_000 },
        with_snippet: false,
    };
    serde_saphyr::from_str_with_options(text, options).map_err(Box::new)
}

fn explain(error: &Error, name: &str, text: &str) -> QueryError {
    let mut cause = error.without_snippet();
    while let Error::AliasError { error, .. } = cause {
        cause = error.without_snippet();
    }
    let message = match cause {
        Error::SerdeUnknownField { field, expected, .. } => {
            format!("unknown field {}; {}", quoted(field), suggest(field, expected))
        }
        Error::SerdeUnknownVariant { variant, expected, .. } => {
            format!("unknown value {}; {}", quoted(variant), suggest(variant, expected))
        }
        Error::InvalidScalar { ty: "u32", .. } => {
            format!("expected a whole number from 0 to {}", u32::MAX)
        }
        Error::InvalidScalar { ty: "i64", .. } => "expected a whole number".to_owned(),
        Error::InvalidScalar { ty: "f64" | "floating point", .. } => {
            "expected a number, with a point for decimals".to_owned()
        }
        Error::MultipleDocuments { .. } => {
            "the file holds several documents; keep only the ColoQuery".to_owned()
        }
        Error::Budget { .. } | Error::AliasReplayLimitExceeded { .. } => {
            "the YAML is over the limit on nesting, on values or on what aliases repeat".to_owned()
        }
        _ => UserMessageFormatter.format_message(cause).into_owned(),
    };
    let field = error.location().and_then(|location| {
        from_yaml::<Outline>(text).ok()?.path_of_value(location.span().offset())
    });
    let prefix = field.map(|field| format!("{}: ", quoted(&field))).unwrap_or_default();
    let span = error.location().and_then(|location| outline::span(text, location));
    QueryError::new(prefix + &message).in_file(name, text, span)
}
