//! The rules that a roster with a quorum makes every member apply.

use colo_primitives::Hasher;
use colo_primitives::limits::{MAX_PROTECTED_CONTACTS, USUAL_PROTECTED_CONTACTS};
use colo_query::limits::{MAX_DAYS, USUAL_MIN_DEGREE_BOUND};
use serde::{Deserialize, Serialize};

/// The least that every member demands of a query. A run can leave out the strictest member, so
/// these rules are part of the roster's id. A member's own policy may be stricter.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "camelCase", deny_unknown_fields, default)]
#[non_exhaustive]
pub struct PolicyFloor {
    /// Whether queries without noise may run.
    pub allow_exact: bool,
    /// Leave it out: uploads are always checked. A roster that has it must keep it, as it is part of the id.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub require_verified: bool,
    /// The fewest uploads for which a run is answered.
    pub min_devices: u32,
    /// The least length of each window.
    pub min_window_seconds: u32,
    /// The least degreeBound of a query. By default 10.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min_degree_bound: Option<u32>,
    /// How many of a person's contacts the noise hides, in a query that counts or adds up contacts. By default 50.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub protected_contacts: Option<u32>,
    /// The privacy that all noisy queries together may use up, whichever members run them.
    pub budget: PrivacyBudget,
}

// A roster holds only a checked budget, which is no NaN.
impl Eq for PolicyFloor {}

impl Default for PolicyFloor {
    fn default() -> Self {
        Self {
            allow_exact: false,
            require_verified: false,
            min_devices: 1000,
            min_window_seconds: 300,
            min_degree_bound: None,
            protected_contacts: None,
            budget: PrivacyBudget::default(),
        }
    }
}

impl PolicyFloor {
    /// [`Self::min_degree_bound`], or its default.
    pub fn least_degree_bound(&self) -> u32 {
        self.min_degree_bound.unwrap_or(USUAL_MIN_DEGREE_BOUND)
    }

    /// [`Self::protected_contacts`], or its default.
    pub fn contacts_to_protect(&self) -> u32 {
        self.protected_contacts.unwrap_or(USUAL_PROTECTED_CONTACTS)
    }

    /// Names the first value that is out of range.
    pub fn check(&self) -> Result<(), String> {
        let contacts = self.contacts_to_protect();
        if !(1..=MAX_PROTECTED_CONTACTS).contains(&contacts) {
            return Err(format!(
                "policy.protectedContacts is {contacts}; it must be from 1 to {MAX_PROTECTED_CONTACTS}"
            ));
        }
        self.budget.check()
    }

    pub(crate) fn hash_into(&self, hasher: &mut Hasher) {
        let Self {
            allow_exact,
            require_verified,
            min_devices,
            min_window_seconds,
            min_degree_bound: _,
            protected_contacts: _,
            budget,
        } = *self;
        for number in [allow_exact.into(), require_verified.into(), min_devices, min_window_seconds]
        {
            hasher.number(number.into());
        }
        hasher.number(budget.epsilon.to_bits()).number(budget.delta.to_bits());
        // Rosters from before this rule keep their ids.
        if self.least_degree_bound() != USUAL_MIN_DEGREE_BOUND {
            hasher.bytes("minDegreeBound").number(self.least_degree_bound().into());
        }
        if self.contacts_to_protect() != USUAL_PROTECTED_CONTACTS {
            hasher.bytes("protectedContacts").number(self.contacts_to_protect().into());
        }
        if let Some(days) = budget.per_days {
            hasher.bytes("perDays").number(days.into());
        }
    }
}

/// An (ε, δ) for the life of a ledger, or for each period.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "camelCase", deny_unknown_fields, default)]
pub struct PrivacyBudget {
    /// The total epsilon.
    pub epsilon: f64,
    /// The delta at which it holds.
    pub delta: f64,
    /// Makes it a limit on the runs that open in any so many days. By default the budget never refills.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub per_days: Option<u32>,
}

impl Default for PrivacyBudget {
    fn default() -> Self {
        Self { epsilon: 8.0, delta: 1e-6, per_days: None }
    }
}

impl PrivacyBudget {
    /// Names the first value that is out of range.
    pub fn check(self) -> Result<(), String> {
        let Self { epsilon, delta, per_days } = self;
        if !(epsilon > 0.0 && epsilon <= 1e6) {
            Err(format!("policy.budget.epsilon is {epsilon}; it must be above 0 and at most 1e6"))
        } else if !(delta > 0.0 && delta < 1.0) {
            Err(format!("policy.budget.delta is {delta}; it must be between 0 and 1"))
        } else if let Some(days) = per_days.filter(|days| !(1..=MAX_DAYS).contains(days)) {
            Err(format!("policy.budget.perDays is {days}; it must be from 1 to {MAX_DAYS}"))
        } else {
            Ok(())
        }
    }
}
