//! From a federation's settings to its layers and its noise.

use crate::accountant::Accountant;
use crate::{Error, Result, Topology};

/// The ε of the guarantee for one edge: ln 4.
pub const EPSILON: f64 = 2.0 * std::f64::consts::LN_2;
/// The δ of the guarantee for one edge.
pub const DELTA: f64 = 1e-4;

/// A next hop is one byte.
pub(crate) const MAX_SERVERS: usize = 255;
pub(crate) const MAX_LAYERS: usize = 255;
pub(crate) const MAX_LOSSY_ROUNDS: u32 = 10_000;

/// The layers and the mean amounts of noise that give ([`EPSILON`], [`DELTA`]). All are public.
#[derive(Clone, Debug, PartialEq)]
pub struct Parameters {
    topology: Topology,
    servers: usize,
    max_malicious: usize,
    layers: usize,
    lossy_rounds: u32,
    singles_mean: f64,
    pairs_mean: f64,
    delta: f64,
}

impl Parameters {
    /// The least noise that protects an edge through `lossy_rounds` rounds with a loss, when up to
    /// `max_malicious` of the servers are malicious.
    pub fn new(
        topology: Topology,
        servers: usize,
        max_malicious: usize,
        lossy_rounds: u32,
    ) -> Result<Self> {
        Self::with_quorum(topology, servers, servers, max_malicious, lossy_rounds)
    }

    /// The same where a round may have as few as `quorum` servers, with all the malicious ones among
    /// them. One bound then covers losses in rounds of every size: see [`Self::among`].
    pub fn with_quorum(
        topology: Topology,
        servers: usize,
        quorum: usize,
        max_malicious: usize,
        lossy_rounds: u32,
    ) -> Result<Self> {
        let layers = topology.layers(servers, max_malicious)?;
        if !(1..=MAX_LOSSY_ROUNDS).contains(&lossy_rounds) {
            return Err(Error::LossyRounds(lossy_rounds));
        }
        // The two ends may lose different rounds, which for an odd setting makes one more.
        let exposed = 2 * retire_after(lossy_rounds);
        let accountant = match topology {
            Topology::Chain => Accountant::of_chain(exposed),
            Topology::Mesh => (quorum..servers).try_fold(
                Accountant::of_mesh(servers, max_malicious, layers, exposed),
                |accountant, size| {
                    Ok(accountant.covering(size, topology.layers(size, max_malicious)?))
                },
            )?,
        };
        let noise =
            accountant.least_noise().ok_or(Error::GuaranteeOutOfReach { lossy_rounds, layers })?;
        Ok(Self {
            topology,
            servers,
            max_malicious,
            layers,
            lossy_rounds,
            singles_mean: noise.singles as f64,
            pairs_mean: noise.pairs as f64,
            delta: noise.delta,
        })
    }

    /// For a round of only `servers` of them, which must be at least the quorum. Each adds enough
    /// noise for the honest ones to fill the same two pools.
    pub fn among(&self, servers: usize) -> Result<Self> {
        let layers = self.topology.layers(servers, self.max_malicious)?;
        if self.topology == Topology::Chain {
            return Ok(Self { servers, ..*self });
        }
        let (all, some, t) = (self.servers as u128, servers as u128, self.max_malicious as u128);
        // The pool of singles is mean·(M − t)/M, and that of pairs mean·(M − t)/M²
        let scaled = |mean: f64, power: u32| {
            (mean as u128 * (all - t) * some.pow(power)).div_ceil((some - t) * all.pow(power))
                as f64
        };
        let (singles_mean, pairs_mean) = (scaled(self.singles_mean, 1), scaled(self.pairs_mean, 2));
        Ok(Self { servers, layers, singles_mean, pairs_mean, ..*self })
    }

    /// What to size a server for: the fewest servers, each of which then has the most devices, and the most
    /// noise that a round of any size has. No round runs with these.
    pub fn heaviest(&self, quorum: usize) -> Result<Self> {
        let smallest = self.among(quorum)?;
        Ok(Self { pairs_mean: smallest.pairs_mean.max(self.pairs_mean), ..smallest })
    }

    /// Mesh or chain.
    pub fn topology(&self) -> Topology {
        self.topology
    }

    /// How many servers share each layer.
    pub fn width(&self) -> usize {
        match self.topology {
            Topology::Mesh => self.servers,
            Topology::Chain => 1,
        }
    }

    /// The number of servers.
    pub fn servers(&self) -> usize {
        self.servers
    }

    /// How many of them may be malicious.
    pub fn max_malicious(&self) -> usize {
        self.max_malicious
    }

    /// See [`Topology::layers`].
    pub fn layers(&self) -> usize {
        self.layers
    }

    /// The mean number of single onions that each server that mixes adds to each round.
    pub fn singles_mean(&self) -> f64 {
        self.singles_mean
    }

    /// The mean number of pairs, two onions each, that it adds.
    pub fn pairs_mean(&self) -> f64 {
        self.pairs_mean
    }

    /// The δ achieved, at most [`DELTA`].
    pub fn delta(&self) -> f64 {
        self.delta
    }

    /// See [`retire_after`].
    pub fn retire_after(&self) -> u32 {
        retire_after(self.lossy_rounds)
    }
}

/// How many of `servers` may be malicious, where nobody says: a fifth, rounded down, and at least one.
pub fn default_malicious(servers: usize) -> usize {
    (servers / 5).max(1)
}

/// The number of lossy rounds at which a device retires an edge. Each end sees only its own losses,
/// so each may use half.
pub fn retire_after(lossy_rounds: u32) -> u32 {
    lossy_rounds.div_ceil(2)
}

pub(crate) fn check_server_count(servers: usize) -> Result<()> {
    if (2..=MAX_SERVERS).contains(&servers) { Ok(()) } else { Err(Error::ServerCount(servers)) }
}
