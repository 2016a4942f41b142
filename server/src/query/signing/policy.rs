//! This member's own rules, and its roster's floor. Each refusal names the member and the rule.

use std::num::NonZeroU32;
use std::time::Duration;

use colo_config::{Approval, Policy};
use colo_protocol::{Digest, Planned, PolicyFloor, Reason, Refusal};

use crate::membership::Membership;

const DEFAULT_MAX_RUN_SECONDS: u32 = 7 * 86_400;
/// A floor that is raised for slow phones says nothing about what servers need.
const MOST_ASKED_FOR_SERVERS: u32 = 600;

/// A policy, and whose it is.
pub(crate) struct Rules {
    pub(crate) me: Membership,
    pub(crate) policy: Policy,
}

impl Rules {
    /// Whichever of a rule's two values is stricter, and the start of its name.
    pub(super) fn stricter<T: PartialOrd>(
        &self,
        strictness: impl Fn(PolicyFloor) -> T,
    ) -> (T, &'static str) {
        let own = strictness(self.policy.floor());
        match self.me.roster.policy_floor().map(strictness) {
            Some(floor) if floor > own => (floor, "the roster's policy"),
            _ => (own, "policy"),
        }
    }

    /// The rules that depend on the query alone.
    pub(crate) fn check_query(&self, planned: &Planned) -> Result<(), Refusal> {
        self.check_windows(planned)?;
        self.check_degree_bound(planned)?;
        self.check_columns(planned)
    }

    /// Noise grows with the bound, and what one edge adds to a total does not.
    fn check_degree_bound(&self, planned: &Planned) -> Result<(), Refusal> {
        let (least, whose) = self.stricter(|rules| rules.least_degree_bound());
        if planned.query.spec().degree_bound < least {
            let detail = format!("needs a degreeBound of {least} or more ({whose}.minDegreeBound)");
            return Err(self.me.refuse(Reason::InvalidQuery, detail));
        }
        Ok(())
    }

    /// How many of a person's contacts the noise must hide, where a query counts or adds them up.
    pub(crate) fn protected_contacts(&self) -> u32 {
        self.stricter(|rules| rules.contacts_to_protect()).0
    }

    /// A digest leaves out the windows, so an approval says nothing about them.
    fn check_windows(&self, planned: &Planned) -> Result<(), Refusal> {
        let asked = &planned.query.spec().schedule;
        let (least, whose) = self.stricter(|rules| rules.min_window_seconds);
        let windows = [
            ("collectSeconds", asked.collect_seconds, least),
            ("mixSeconds", asked.mix_seconds, least.min(MOST_ASKED_FOR_SERVERS)),
            ("uploadSeconds", asked.upload_seconds, least),
            ("aggregateSeconds", asked.aggregate_seconds, least.min(MOST_ASKED_FOR_SERVERS)),
        ];
        let most = self.policy.max_run_seconds.map_or(DEFAULT_MAX_RUN_SECONDS, NonZeroU32::get);
        let length = planned.length().as_secs();
        let detail = if let Some((name, _, least)) =
            windows.iter().find(|(_, asked, least)| asked < least)
        {
            format!("needs {name} of {least} or more ({whose}.minWindowSeconds)")
        } else if length > most.into() {
            format!(
                "allows a run {most} seconds, and this one takes {length} (policy.maxRunSeconds)"
            )
        } else {
            return Ok(());
        };
        Err(self.me.refuse(Reason::InvalidQuery, detail))
    }

    fn check_columns(&self, planned: &Planned) -> Result<(), Refusal> {
        let checked = self.policy.columns.iter().try_for_each(|known| known.check(&planned.query));
        let detail = |error| format!("finds that {error} (policy.columns)");
        checked.map_err(|error| self.me.refuse(Reason::InvalidQuery, detail(error)))
    }

    /// No run that is longer can have been signed under this policy or the default one.
    pub(crate) fn longest_run(&self) -> Duration {
        let set = self.policy.max_run_seconds.map_or(0, NonZeroU32::get);
        Duration::from_secs(set.max(DEFAULT_MAX_RUN_SECONDS).into())
    }

    /// A failed run costs no budget, so nothing else keeps an analyst from retiring every edge.
    /// The default lets one use a quarter of the losses that an edge can pay for.
    pub(crate) fn most_failed_runs(&self) -> u32 {
        let roster = &self.me.roster;
        let usual = (f64::from(roster.lossy_rounds()) / 8.0 / self.weight(roster.quorum())).ceil();
        self.policy.max_failed_runs.map_or(usual as u32, NonZeroU32::get)
    }

    pub(crate) fn check_failed_runs(&self, failed: i64) -> Result<(), Refusal> {
        let most = self.most_failed_runs();
        if failed >= most.into() {
            let detail = format!(
                "has seen {failed} runs of this analyst fail, and stops at {most} \
                 (policy.maxFailedRuns)"
            );
            return Err(self.me.refuse(Reason::TooManyFailedRuns, detail));
        }
        Ok(())
    }

    pub(super) fn check_exact(&self) -> Result<(), Refusal> {
        match self.stricter(|rules| !rules.allow_exact) {
            (false, _) => Ok(()),
            (true, whose) => Err(self.me.refuse(
                Reason::ExactNotAllowed,
                format!("refuses exact results ({whose}.allowExact)"),
            )),
        }
    }

    /// Whether the policy certifies a query, with no admin's approval.
    pub(crate) fn certifies(&self, digest: Digest) -> bool {
        self.policy.approval == Approval::Automatic || self.policy.certified.contains(&digest)
    }

    pub(crate) fn check_cohort(&self, planned: &Planned, devices: u64) -> Result<(), Refusal> {
        let (least, whose) = self.stricter(|rules| rules.min_devices);
        let rules = [
            (least, &*format!("{whose}.minDevices")),
            (planned.query.spec().min_devices.unwrap_or(0), "the query's minDevices"),
        ];
        match rules.into_iter().find(|(minimum, _)| devices < u64::from(*minimum)) {
            None => Ok(()),
            Some((minimum, rule)) => {
                let detail = format!("counts {devices} devices and needs {minimum} ({rule})");
                Err(self.me.refuse(Reason::TooFewDevices, detail))
            }
        }
    }
}
