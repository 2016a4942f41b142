mod ceremony;
mod certificates;
mod configuration;
mod data_files;
mod device;
mod edge;
mod json;
mod messages;
mod mixnet;
mod query;

use std::fmt::Display;

use crate::Target;

/// Every target.
pub const TARGETS: &[Target] = &[
    ceremony::TARGET,
    certificates::TARGET,
    configuration::TARGET,
    data_files::TARGET,
    device::TARGET,
    edge::TARGET,
    json::TARGET,
    messages::TARGET,
    mixnet::MIX,
    mixnet::TARGET,
    query::TARGET,
];

/// The value, if there is one. An error must have a message, and making that must not panic.
fn explained<T>(outcome: Result<T, impl Display>) -> Option<T> {
    outcome.inspect_err(|error| assert!(!error.to_string().is_empty())).ok()
}

/// Whether `bytes` were decoded. If so they must be their value's only encoding.
fn canonical(bytes: &[u8], recoded: Option<impl AsRef<[u8]>>) -> bool {
    recoded.inspect(|recoded| assert_eq!(recoded.as_ref(), bytes)).is_some()
}
