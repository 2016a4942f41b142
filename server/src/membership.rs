//! Who this server is in its federation, and how it names members in a refusal.

use std::fmt::Display;
use std::sync::Arc;

use colo_protocol::{Reason, Refusal, Roster, Run, SecretKey};

#[derive(Clone)]
pub(crate) struct Membership {
    pub(crate) roster: Arc<Roster>,
    pub(crate) identity: Arc<SecretKey>,
    /// This member's place on the roster.
    pub(crate) index: usize,
}

impl Membership {
    /// Nothing, if the key is not on the roster.
    pub(crate) fn new(roster: Arc<Roster>, identity: SecretKey) -> Option<Self> {
        let index = roster.index_of(&identity.public())?;
        Some(Self { roster, identity: identity.into(), index })
    }

    /// This member among those of a run that it is in, where indices are places on the run's roster.
    pub(crate) fn in_run(&self, run: &Run) -> Self {
        let index = run.roster.index_of(&self.roster.members()[self.index].identity_key);
        let index = index.expect("a member stores the announcements of its own runs alone");
        Self { roster: run.roster.clone(), identity: self.identity.clone(), index }
    }

    pub(crate) fn name(&self) -> &str {
        self.name_of(self.index)
    }

    pub(crate) fn name_of(&self, member: usize) -> &str {
        &self.roster.members()[member].name
    }

    pub(crate) fn names_of(&self, members: &[usize]) -> String {
        Vec::from_iter(members.iter().map(|member| self.name_of(*member))).join(", ")
    }

    /// Ends a sentence on missing members, if the roster has a quorum.
    pub(crate) fn quorum_clause(&self) -> String {
        match self.roster.dispensable() {
            0 => String::new(),
            _ => format!(
                "; a run needs {} of the {} members",
                self.roster.quorum(),
                self.roster.members().len()
            ),
        }
    }

    /// The index of every member but this one.
    pub(crate) fn others(&self) -> impl Iterator<Item = usize> + use<> {
        let own = self.index;
        (0..self.roster.members().len()).filter(move |index| *index != own)
    }

    /// A refusal that names this member.
    pub(crate) fn refuse(&self, reason: Reason, detail: impl Display) -> Refusal {
        self.blame(self.index, reason, detail)
    }

    /// Puts this member's name to a full disk, of which the store does not know whose it is.
    pub(crate) fn own(&self, refusal: Refusal) -> Refusal {
        match (refusal.reason, &refusal.member) {
            (Reason::DiskFull, None) => {
                self.refuse(Reason::DiskFull, "has no room left on its database's disk")
            }
            _ => refusal,
        }
    }

    /// For a request that was held open in vain.
    pub(crate) fn not_yet(&self) -> Refusal {
        self.refuse(Reason::NotReady, "has not got that far")
    }

    /// A refusal that names `member`.
    pub(crate) fn blame(&self, member: usize, reason: Reason, detail: impl Display) -> Refusal {
        let name = self.name_of(member);
        Refusal::new(reason, format!("{name} {detail}")).blaming(Some(name))
    }

    /// What this member has noticed. It blames one of `suspects` only if there is no other.
    pub(crate) fn notice(
        &self,
        reason: Reason,
        detail: impl Display,
        suspects: &[usize],
    ) -> Refusal {
        self.refuse(reason, detail).blaming(self.sole(suspects))
    }

    /// The name of the only one of `members`.
    pub(crate) fn sole(&self, members: &[usize]) -> Option<&str> {
        if let [member] = members { Some(self.name_of(*member)) } else { None }
    }

    /// What `member` says went wrong. It may lie, so the text always starts with its name.
    pub(crate) fn reported_by(&self, member: usize, said: Refusal) -> Refusal {
        let reason =
            if said.reason.is_transient() { Reason::MemberUnresponsive } else { said.reason };
        let name = self.name_of(member);
        let detail = match said.detail.strip_prefix(name).is_some_and(|rest| rest.starts_with(' '))
        {
            true => said.detail,
            false => format!("{name} reports: {}", said.detail),
        };
        let is_listed = |name: &&str| self.roster.members().iter().any(|m| m.name == *name);
        Refusal::new(reason, detail).blaming(said.member.as_deref().filter(is_listed))
    }
}
