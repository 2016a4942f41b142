//! Whether two clusters will allow the same number of malicious members, and so reach the same id.

use anyhow::{Result, ensure};
use colo_resources::{ColoClusterSpec, DefaultMalicious};

/// Where one cluster's `maxMalicious` comes from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum MaxMalicious {
    Stated(u32),
    Default(DefaultMalicious),
}

impl MaxMalicious {
    pub(super) fn new(stated: Option<u32>, default: DefaultMalicious) -> Self {
        stated.map_or(Self::Default(default), Self::Stated)
    }

    fn among(self, members: usize) -> usize {
        match self {
            Self::Stated(number) => number as usize,
            Self::Default(rule) => rule.among(members),
        }
    }

    fn describe(self, members: usize) -> String {
        let source = match self {
            Self::Stated(_) => "",
            Self::Default(DefaultMalicious::AtLeastOne) => " (the default)",
            Self::Default(DefaultMalicious::Fifth) => " (an earlier release's default)",
        };
        format!("{}{source}", self.among(members))
    }

    /// `spec` is that of the cluster here, with the other's members added.
    pub(super) fn check_against(self, theirs: Self, spec: &ColoClusterSpec) -> Result<()> {
        let listed = spec.servers.len() + spec.members.len();
        let members = listed.max(spec.expected_members.max(spec.quorum).unwrap_or(0) as usize);
        let (here, there) = (self.describe(members), theirs.describe(members));
        let found =
            format!("with {members} members, spec.maxMalicious is {here} here and {there} there");
        let stated = [self, theirs].map(|side| matches!(side, Self::Stated(_)));
        let may_grow = spec.expected_members.is_none() && stated != [true, true];
        ensure!(
            self.among(members) == theirs.among(members),
            "{found}, so the federation's ids would differ: agree on one value and set it (0 trusts every member){}",
            if may_grow { ", or set spec.expectedMembers if more members are to come" } else { "" }
        );
        // Two defaults that agree go on agreeing as members join. A default and a number do not.
        ensure!(
            !may_grow || stated == [false, false],
            "{found}, but more members would part them: set spec.expectedMembers, or set the number in both clusters"
        );
        Ok(())
    }
}
