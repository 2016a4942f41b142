//! Who is in a federation, and the settings that all of them must share.

use std::collections::HashSet;

use colo_files::parse_yaml;
use colo_mixnet::{Parameters, Topology};
use colo_primitives::{Cause, Hasher};
use colo_snark::circuit::KEY_SIZES;
use serde::{Deserialize, Deserializer, Serialize};

use crate::{Digest, PolicyFloor, PublicKey};

const VERSION: u32 = 1;

/// What people are told of a roster that allows no malicious member.
pub const TRUSTS_EVERY_MEMBER: &str = "the roster trusts every member: maxMalicious is 0, so privacy and results are safe only while none cheats";

/// One server of a federation.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Member {
    /// Lower-case letters, digits and hyphens; the same on every roster.
    #[cfg_attr(
        feature = "schema",
        schemars(length(max = 63), pattern("^[a-z0-9]([-a-z0-9]*[a-z0-9])?$"))
    )]
    pub name: String,
    /// Where the other members reach it, as host:port.
    #[cfg_attr(feature = "schema", schemars(length(max = 260)))]
    pub address: String,
    /// Its Ed25519 public key, in hexadecimal.
    pub identity_key: PublicKey,
}

/// An analyst or an enrolment authority.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct NamedKey {
    /// Lower-case letters, digits and hyphens.
    #[cfg_attr(
        feature = "schema",
        schemars(length(max = 63), pattern("^[a-z0-9]([-a-z0-9]*[a-z0-9])?$"))
    )]
    pub name: String,
    /// Its Ed25519 public key, in hexadecimal.
    pub key: PublicKey,
}

/// A roster as it is written. [`Roster::new`] checks it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields, default)]
pub struct RosterFile {
    /// The format's version: 1.
    pub version: u32,
    /// How many members may be malicious. Left out, it is a fifth, rounded down, which is none of fewer
    /// than five. A roster is always written with the number.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_malicious: Option<usize>,
    /// Which members mix. Left out, it is a mesh.
    pub route: Topology,
    /// For how many lossy rounds the mixnet's noise hides an edge. It is 0 if left out, and the roster then gets the
    /// usual number for its route.
    #[serde(deserialize_with = "stated_lossy_rounds")]
    pub lossy_rounds: u32,
    /// The largest circuit that the ceremony makes keys for: 1, 2, 4, … 128.
    pub max_lanes: usize,
    /// How many members a run needs. By default all.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub quorum: Option<usize>,
    /// With a quorum, the rules that every member applies. By default those of a server's `policy`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub policy: Option<PolicyFloor>,
    /// The servers, in any order.
    pub members: Vec<Member>,
    /// Who may submit queries.
    pub analysts: Vec<NamedKey>,
    /// Who may enrol devices.
    pub authorities: Vec<NamedKey>,
}

impl Default for RosterFile {
    fn default() -> Self {
        Self {
            version: VERSION,
            max_malicious: None,
            route: Topology::Mesh,
            lossy_rounds: 0,
            max_lanes: 64,
            quorum: None,
            policy: None,
            members: Vec::new(),
            analysts: Vec::new(),
            authorities: Vec::new(),
        }
    }
}

fn stated_lossy_rounds<'de, D: Deserializer<'de>>(from: D) -> Result<u32, D::Error> {
    match u32::deserialize(from)? {
        0 => Err(serde::de::Error::custom("lossyRounds must be at least 1")),
        rounds => Ok(rounds),
    }
}

/// What is wrong with a roster.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct RosterError(Cause);

/// A checked roster. A member's index is its place in the order of names.
#[derive(Clone, Debug)]
pub struct Roster {
    file: RosterFile,
    max_malicious: usize,
    layers: usize,
    id: Digest,
}

impl Roster {
    /// Checks a roster.
    pub fn new(mut file: RosterFile) -> Result<Self, RosterError> {
        let fail = |problem: String| Err(RosterError(problem.into()));
        if file.version != VERSION {
            return fail(format!("version is {}; this release reads {VERSION}", file.version));
        }
        if !KEY_SIZES.contains(&file.max_lanes) {
            return fail(format!("maxLanes is {}, not one of {KEY_SIZES:?}", file.max_lanes));
        }
        if file.lossy_rounds == 0 {
            file.lossy_rounds = file.route.usual_lossy_rounds();
        }
        file.members.sort_by(|a, b| a.name.cmp(&b.name));
        check_entries("members", file.members.iter().map(|m| (&m.name, &m.identity_key)))?;
        check_entries("analysts", file.analysts.iter().map(|a| (&a.name, &a.key)))?;
        check_entries("authorities", file.authorities.iter().map(|a| (&a.name, &a.key)))?;
        if let Some(Member { name, address, .. }) =
            file.members.iter().find(|m| !is_host_and_port(&m.address))
        {
            return fail(format!("members: the address {address:?} of {name} is not host:port"));
        }
        let max_malicious =
            *file.max_malicious.get_or_insert(unstated_malicious(file.members.len()));
        let layers = file.route.layers(file.members.len(), max_malicious).map_err(|error| {
            RosterError(Cause::new(format!("members and maxMalicious: {error}"), error))
        })?;

        let mut hasher = Hasher::new("colo v1 federation");
        hasher.number(max_malicious as u64).number(file.lossy_rounds.into());
        hasher.number(file.max_lanes as u64);
        for member in &file.members {
            hasher.bytes(member.identity_key.0);
        }
        if file.route == Topology::Chain {
            hasher.bytes("chain");
        }
        if let Some(quorum) = file.quorum {
            let floor = file.policy.get_or_insert_default();
            let checked = check_quorum(file.route, quorum, file.members.len(), max_malicious)
                .and(floor.check());
            checked.map_err(|problem| RosterError(problem.into()))?;
            floor.hash_into(hasher.bytes("quorum").number(quorum as u64));
        } else if file.policy.is_some() {
            return fail(
                "policy needs quorum: without one, every member's own policy holds for every run"
                    .into(),
            );
        }
        Ok(Self { id: Digest(hasher.finish()), file, max_malicious, layers })
    }

    /// Parses and checks a roster that an app ships with.
    pub fn from_yaml(text: &str) -> Result<Self, RosterError> {
        Self::new(parse_yaml(text).map_err(|problem| RosterError(problem.into()))?)
    }

    /// The roster as a file.
    pub fn to_yaml(&self) -> String {
        serde_saphyr::to_string(&self.file).expect("a roster is plain data")
    }

    /// What all parties must agree on: members' keys and the settings. Addresses, analysts and
    /// authorities can change without changing it.
    pub fn id(&self) -> Digest {
        self.id
    }

    /// The servers, by index.
    pub fn members(&self) -> &[Member] {
        &self.file.members
    }

    /// The index of the member with this identity key.
    pub fn index_of(&self, key: &PublicKey) -> Option<usize> {
        self.members().iter().position(|member| member.identity_key == *key)
    }

    /// Who may submit queries.
    pub fn analysts(&self) -> &[NamedKey] {
        &self.file.analysts
    }

    /// The name of the analyst with this key.
    pub fn analyst(&self, key: &PublicKey) -> Option<&str> {
        self.file.analysts.iter().find(|analyst| analyst.key == *key).map(|a| a.name.as_str())
    }

    /// Whether this key may enrol devices.
    pub fn is_authority(&self, key: &PublicKey) -> bool {
        self.file.authorities.iter().any(|authority| authority.key == *key)
    }

    /// The keys of the enrolment authorities, in order and each once.
    pub fn authorities(&self) -> Vec<PublicKey> {
        let keys = self.file.authorities.iter().map(|authority| authority.key);
        std::collections::BTreeSet::from_iter(keys).into_iter().collect()
    }

    /// How many members may be malicious.
    pub fn max_malicious(&self) -> usize {
        self.max_malicious
    }

    /// How many members a run needs: all, unless the roster sets a quorum.
    pub fn quorum(&self) -> usize {
        self.file.quorum.unwrap_or(self.members().len())
    }

    /// How many members a run can do without. Of one more than that, one is in every run.
    pub fn dispensable(&self) -> usize {
        self.members().len() - self.quorum()
    }

    /// The rules that every member applies. There are some exactly if the roster sets a quorum.
    pub fn policy_floor(&self) -> Option<PolicyFloor> {
        self.file.policy
    }

    /// The roster of a run: the same, with only the members whose indices its terms list.
    pub(crate) fn among(&self, listed: Option<&[u8]>) -> Result<Self, String> {
        let listed = match (self.file.quorum, listed) {
            (None, None) => return Ok(self.clone()),
            (Some(quorum), Some(listed)) if listed.len() >= quorum => listed,
            (None, Some(_)) => {
                return Err("the roster has no quorum, and needs every member".into());
            }
            (Some(quorum), _) => {
                return Err(format!("the roster needs a quorum of {quorum} members"));
            }
        };
        let members = listed.iter().map(|index| self.members().get(usize::from(*index)).cloned());
        let members =
            members.collect::<Option<Vec<_>>>().filter(|_| listed.is_sorted_by(|a, b| a < b));
        let members = members.ok_or("its members are not the roster's, in order and each once")?;
        let layers = self
            .route()
            .layers(members.len(), self.max_malicious)
            .map_err(|error| error.to_string())?;
        Ok(Self { file: RosterFile { members, ..self.file.clone() }, layers, ..*self })
    }

    /// Which members mix.
    pub fn route(&self) -> Topology {
        self.file.route
    }

    /// For how many lossy rounds an edge stays hidden.
    pub fn lossy_rounds(&self) -> u32 {
        self.file.lossy_rounds
    }

    /// The most lanes that a plan may have.
    pub fn max_lanes(&self) -> usize {
        self.file.max_lanes
    }

    /// Layers in a mixnet round.
    pub fn layers(&self) -> usize {
        self.layers
    }
}

/// What a roster file means by leaving `maxMalicious` out. Stored rosters' ids rest on it, so it never
/// changes. A new roster gets [`colo_mixnet::default_malicious`].
pub fn unstated_malicious(members: usize) -> usize {
    members / 5
}

/// Any two runs must share an honest member, who sees to it that they differ in id and in time.
fn check_quorum(
    route: Topology,
    quorum: usize,
    members: usize,
    max_malicious: usize,
) -> Result<(), String> {
    // 2·q − M ≥ t + 1
    let least = (members + max_malicious + 1).div_ceil(2);
    if !(least..=members).contains(&quorum) {
        let allowed = match least < members {
            true => format!("from {least} to {members}"),
            false => format!("{members}: to run without one, add members or lower maxMalicious"),
        };
        return Err(format!(
            "quorum is {quorum}; with {members} members, of which {max_malicious} may be malicious, \
             it must be {allowed}"
        ));
    }
    route.layers(quorum, max_malicious).map(drop).map_err(|error| format!("quorum: {error}"))
}

/// The mixnet's noise in a run of all members, from which that of a smaller run follows. It is slow.
pub fn mixnet_of(roster: &Roster) -> colo_mixnet::Result<Parameters> {
    let (members, malicious) = (roster.members().len(), roster.max_malicious());
    Parameters::with_quorum(
        roster.route(),
        members,
        roster.quorum(),
        malicious,
        roster.lossy_rounds(),
    )
}

/// Whether `address` has the form host:port.
pub fn is_host_and_port(address: &str) -> bool {
    let plain = |host: &str| host.chars().all(|c| c.is_ascii_graphic() && c != '/');
    address
        .rsplit_once(':')
        .is_some_and(|(host, port)| !host.is_empty() && plain(host) && port.parse::<u16>().is_ok())
}

/// Says what is wrong with `name` as a name on a roster.
pub fn check_name(name: &str) -> Result<(), &'static str> {
    let allowed = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '-';
    match (1..=63).contains(&name.len()) && name.chars().all(allowed) {
        true => Ok(()),
        false => Err("is not 1 to 63 lower-case letters, digits and hyphens"),
    }
}

fn check_entries<'a>(
    list: &str,
    entries: impl Iterator<Item = (&'a String, &'a PublicKey)>,
) -> Result<(), RosterError> {
    let (mut names, mut keys) = (HashSet::new(), HashSet::new());
    for (name, key) in entries {
        let problem = if let Err(problem) = check_name(name) {
            problem
        } else if !names.insert(name) {
            "is listed twice"
        } else if !keys.insert(key) {
            "has the same key as another entry"
        } else if !key.is_usable() {
            "has a key that is not a valid Ed25519 public key"
        } else {
            continue;
        };
        return Err(RosterError(format!("{list}: {name:?} {problem}").into()));
    }
    Ok(())
}
