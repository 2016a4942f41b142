use std::net::SocketAddr;

use clap::{ArgAction, Args, Parser};

/// Runs the ColoClusters and ColoQueries of one namespace.
#[derive(Debug, Parser)]
#[command(name = "colo-operator", version)]
pub(crate) struct Options {
    /// The namespace to serve [default: the service account's]
    #[arg(long, env = "POD_NAMESPACE")]
    pub(crate) namespace: Option<String>,
    /// This replica's name in the leader's lease
    #[arg(long, env = "POD_NAME")]
    pub(crate) identity: String,
    #[command(flatten)]
    pub(crate) image: Image,
    /// Where to serve /metrics, /healthz and /readyz
    #[arg(long, env = "COLO_LISTEN", default_value = "[::]:7480")]
    pub(crate) listen: SocketAddr,
    /// Bring the CRDs up to this release, which Helm does not do on upgrade
    #[arg(long, env = "COLO_UPDATE_CRDS", default_value_t = true, action = ArgAction::Set)]
    pub(crate) update_crds: bool,
    /// Export each query's latest result as metrics, which whoever scrapes them can then read
    #[arg(long, env = "COLO_EXPORT_RESULTS", default_value_t = false, action = ArgAction::Set)]
    pub(crate) export_results: bool,
}

#[derive(Clone, Debug, Args)]
pub(crate) struct Image {
    /// The image of servers and gateways
    #[arg(long = "image", env = "COLO_IMAGE")]
    pub(crate) name: String,
    /// When nodes pull it
    #[arg(
        long = "image-pull-policy",
        env = "COLO_IMAGE_PULL_POLICY",
        default_value = "IfNotPresent"
    )]
    #[arg(value_parser = ["Always", "IfNotPresent", "Never"])]
    pub(crate) pull_policy: String,
    /// A Secret with which they pull it
    #[arg(long = "image-pull-secret", env = "COLO_IMAGE_PULL_SECRETS", value_delimiter = ',')]
    pub(crate) pull_secrets: Vec<String>,
}
