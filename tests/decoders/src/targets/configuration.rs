//! The files of a server, a gateway and a checker, and the roster.

use colo_config::{CheckerConfig, GatewayConfig, ServerConfig};
use colo_protocol::Roster;

use super::explained;
use crate::samples::{ROSTER_YAML, VALID, file, saved_twice};
use crate::{Decoder, Target};

pub(super) const TARGET: Target = Target {
    name: "configuration",
    cases: 600,
    decoders: &[
        Decoder {
            name: "server",
            seeds: || in_manual(0),
            accepts: |bytes| explained(ServerConfig::read(file(bytes).path())).is_some(),
        },
        Decoder {
            name: "gateway",
            seeds: || in_manual(1),
            accepts: |bytes| explained(GatewayConfig::read(file(bytes).path())).is_some(),
        },
        Decoder {
            name: "checker",
            seeds: || in_manual(2),
            accepts: |bytes| explained(CheckerConfig::read(file(bytes).path())).is_some(),
        },
        Decoder {
            name: "roster file",
            seeds: || saved_twice(ROSTER_YAML),
            accepts: |bytes| survives_writing(explained(Roster::read(file(bytes).path()))),
        },
        Decoder {
            name: "roster in an app",
            seeds: || vec![ROSTER_YAML.into()],
            accepts: |bytes| {
                survives_writing(explained(Roster::from_yaml(&String::from_utf8_lossy(bytes))))
            },
        },
    ],
};

fn in_manual(sample: usize) -> Vec<Vec<u8>> {
    let manual = include_str!("../../../../docs/reference/configuration.md");
    let rest = manual.split("```yaml\n").nth(sample + 1).expect(VALID);
    saved_twice(rest.split_once("```").expect(VALID).0)
}

fn survives_writing(roster: Option<Roster>) -> bool {
    let Some(roster) = roster else { return false };
    let again = Roster::from_yaml(&roster.to_yaml()).expect("a written roster can be read");
    assert_eq!((again.id(), again.members()), (roster.id(), roster.members()));
    true
}
