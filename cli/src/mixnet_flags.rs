//! The flags that describe a federation which does not exist yet. They default as a new roster does.

use clap::builder::{PossibleValuesParser, TypedValueParser};
use colo_mixnet::{Parameters, Topology};

use crate::failure::bad_input;

#[derive(clap::Args, Clone, Copy, Default)]
pub(crate) struct RouteFlag {
    /// Which members mix: a few in turn, or all in each of many layers [default: chain for up to 12]
    #[arg(long, value_parser = topology())]
    pub(crate) route: Option<Topology>,
}

fn topology() -> impl TypedValueParser<Value = Topology> {
    let named = |name: String| Topology::ALL.into_iter().find(|topology| topology.name() == name);
    PossibleValuesParser::new(Topology::ALL.map(Topology::name))
        .try_map(move |name| named(name).ok_or("there is no such route"))
}

impl RouteFlag {
    /// The published protocol has no other route.
    pub(crate) const OF_PUBLISHED: Self = Self { route: Some(Topology::Mesh) };

    pub(crate) fn among(self, servers: usize) -> Topology {
        self.route.unwrap_or(Topology::usual(servers))
    }

    /// The mixnet of so many servers.
    pub(crate) fn mixnet(
        self,
        servers: usize,
        malicious: Option<usize>,
        lossy_rounds: Option<u32>,
    ) -> anyhow::Result<Parameters> {
        let (topology, malicious) =
            (self.among(servers), malicious.unwrap_or(colo_mixnet::default_malicious(servers)));
        let lossy_rounds = lossy_rounds.unwrap_or(topology.usual_lossy_rounds());
        Parameters::new(topology, servers, malicious, lossy_rounds).map_err(|error| {
            bad_input(format!("--servers, --malicious and --lossy-rounds: {error}"))
        })
    }
}

/// Such as "5 servers, 1 malicious, a chain of 2 mix layers".
pub(crate) fn describe(
    topology: Topology,
    servers: usize,
    malicious: usize,
    layers: usize,
) -> String {
    format!("{servers} servers, {malicious} malicious, a {topology} of {layers} mix layers")
}
