//! The mixnet's two shapes, and the layers that each needs.

use serde::{Deserialize, Serialize};

use crate::parameters::{MAX_LAYERS, check_server_count};
use crate::{Error, Result};

/// A new federation of more members than this gets a mesh.
const MOST_IN_A_CHAIN: usize = 12;

/// Which members mix. In a mesh all share each of many layers. In a chain each of a few layers has one
/// member, which holds all onions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub enum Topology {
    /// Each onion takes a route of its own, which almost surely has two honest servers.
    Mesh,
    /// All onions take the same route, which has one honest server for certain.
    Chain,
}

impl Topology {
    /// Both of them.
    pub const ALL: [Self; 2] = [Self::Chain, Self::Mesh];

    /// What a new federation of so many servers gets.
    pub fn usual(servers: usize) -> Self {
        if servers <= MOST_IN_A_CHAIN { Self::Chain } else { Self::Mesh }
    }

    /// For how many lossy rounds the noise hides an edge, where nobody says. Stored rosters' ids rest on it.
    pub fn usual_lossy_rounds(self) -> u32 {
        match self {
            Self::Mesh => 245,
            Self::Chain => 2000,
        }
    }

    /// Its name in a roster.
    pub fn name(self) -> &'static str {
        match self {
            Self::Mesh => "mesh",
            Self::Chain => "chain",
        }
    }

    /// The number of layers in a round.
    pub fn layers(self, servers: usize, max_malicious: usize) -> Result<usize> {
        check_server_count(servers)?;
        if max_malicious >= servers {
            return Err(Error::NobodyHonest { servers, max_malicious });
        }
        match self {
            Self::Mesh => mesh_layers(max_malicious as f64 / servers as f64)
                .ok_or(Error::TooManyMalicious { servers, max_malicious }),
            Self::Chain => Ok((max_malicious + 1).max(2)),
        }
    }
}

impl std::fmt::Display for Topology {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(self.name())
    }
}

/// The least number at which a route almost surely has two honest servers, if a fraction `f` is malicious.
fn mesh_layers(f: f64) -> Option<usize> {
    // Plain products, because every machine must round alike and `powi` does not promise that.
    let power = |exponent: usize| std::iter::repeat_n(f, exponent).product::<f64>();
    (2..=MAX_LAYERS).find(|&l| {
        let under_two_honest = power(l) + l as f64 * (1.0 - f) * power(l - 1);
        // The accountant charges this in every lossy round. It decides only where f is near 0.
        let unshuffled = power(l - 2);
        under_two_honest <= 1e-8 && unshuffled <= 1e-7
    })
}
