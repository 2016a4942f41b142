use colo_net::http::ClientError;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a reconciliation could not finish. It is tried again, with backoff.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("{}", describe(.0))]
    Kubernetes(#[from] kube::Error),
    #[error("cannot apply the {kind} {name}: {}", describe(.source))]
    Apply { kind: String, name: String, source: kube::Error },
    #[error(transparent)]
    Server(#[from] ClientError),
    #[error("{0}")]
    Keys(String),
    #[error("the reconciliation ran out of time")]
    Deadline,
}

impl Error {
    /// The reason of the condition that reports it.
    pub(crate) fn reason(&self) -> &'static str {
        match self {
            Self::Kubernetes(_) | Self::Deadline => "ReconcileFailed",
            Self::Apply { .. } => "ApplyFailed",
            Self::Server(error) if !error.is_transient() => "ServerRefused",
            Self::Server(_) => "ServerUnavailable",
            Self::Keys(_) => "KeysUnusable",
        }
    }

    /// Whether the object was changed, made or deleted since it was read.
    pub(crate) fn is_stale(&self) -> bool {
        matches!(self, Self::Kubernetes(kube::Error::Api(status))
            if status.code == 409 || status.is_not_found())
    }
}

fn describe(error: &kube::Error) -> String {
    match error {
        kube::Error::Api(status) => status.message.clone(),
        other => other.to_string(),
    }
}
