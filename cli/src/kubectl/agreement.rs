//! Whether two clusters give the same values to the settings that have defaults, and so reach the same id.

use anyhow::{Result, ensure};
use colo_resources::{ColoClusterSpec, Defaults, MixnetSpec};

/// What one cluster states, and its rules for the rest.
#[derive(Clone, Copy)]
pub(super) struct Settings {
    pub(super) max_malicious: Option<u32>,
    pub(super) mixnet: MixnetSpec,
    pub(super) defaults: Defaults,
}

/// A setting's value in one cluster, and where it comes from.
struct InForce {
    value: String,
    source: &'static str,
}

impl Settings {
    fn among(self, members: usize) -> [InForce; 3] {
        let in_force = |value: String, is_stated: bool| {
            let source = match (is_stated, self.defaults) {
                (true, _) => "",
                (false, Defaults::V2) => " (the default)",
                (false, Defaults::V1) => " (an earlier release's default)",
            };
            InForce { value, source }
        };
        let malicious = self.defaults.max_malicious(self.max_malicious, members);
        let (route, lossy_rounds) = self.defaults.mixnet(self.mixnet, members);
        [
            in_force(malicious.to_string(), self.max_malicious.is_some()),
            in_force(route.to_string(), self.mixnet.route.is_some()),
            in_force(lossy_rounds.to_string(), self.mixnet.lossy_rounds.is_some()),
        ]
    }

    /// `spec` is that of the cluster here, with the other's members added.
    pub(super) fn check_against(self, theirs: Self, spec: &ColoClusterSpec) -> Result<()> {
        let listed = spec.servers.len() + spec.members.len();
        let members = listed.max(spec.expected_members.max(spec.quorum).unwrap_or(0) as usize);
        let fields = [
            ("maxMalicious", " (0 trusts every member)"),
            ("mixnet.route", ""),
            ("mixnet.lossyRounds", ""),
        ];
        let pairs = self.among(members).into_iter().zip(theirs.among(members));
        for ((field, hint), (here, there)) in fields.into_iter().zip(pairs) {
            let found = format!(
                "with {members} members, spec.{field} is {}{} here and {}{} there",
                here.value, here.source, there.value, there.source
            );
            let stated = [&here, &there].map(|side| side.source.is_empty());
            // Only this default moves among the few members that most federations have.
            let may_move = field == "maxMalicious"
                && spec.expected_members.is_none()
                && stated != [true, true];
            ensure!(
                here.value == there.value,
                "{found}, so the federation's ids would differ: agree on one value and set it{hint}{}",
                if may_move {
                    ", or set spec.expectedMembers if more members are to come"
                } else {
                    ""
                }
            );
            // Two defaults that agree go on agreeing as members join. A default and a number do not.
            ensure!(
                !may_move || stated == [false, false],
                "{found}, but more members would part them: set spec.expectedMembers, or set the number in both clusters"
            );
        }
        Ok(())
    }
}
