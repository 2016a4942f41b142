use colo_primitives::printable;
use colo_protocol::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// One aspect of an object's state, for `kubectl wait`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Condition {
    /// The aspect.
    #[serde(rename = "type")]
    pub kind: String,
    /// True or False.
    pub status: String,
    /// The cause, as one word.
    pub reason: String,
    /// The cause, for people.
    pub message: String,
    /// When the status last changed.
    #[schemars(with = "String")]
    pub last_transition_time: Timestamp,
    /// The generation of the spec that it describes.
    #[serde(default)]
    pub observed_generation: i64,
}

impl Condition {
    /// Whether its status is True.
    pub fn holds(&self) -> bool {
        self.status == "True"
    }
}

/// An object's conditions, one of each type.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[schemars(extend("x-kubernetes-list-type" = "map", "x-kubernetes-list-map-keys" = ["type"]))]
pub struct Conditions(pub Vec<Condition>);

impl Conditions {
    /// The condition of this type.
    pub fn get(&self, kind: &str) -> Option<&Condition> {
        self.0.iter().find(|condition| condition.kind == kind)
    }

    /// Whether the condition of this type is True.
    pub fn holds(&self, kind: &str) -> bool {
        self.get(kind).is_some_and(Condition::holds)
    }

    /// Sets a condition. Its time moves only when its status does, so that an object at rest is
    /// never written.
    pub fn set(&mut self, kind: &str, holds: bool, reason: &str, message: &str, now: Timestamp) {
        let unchanged = self.get(kind).filter(|old| old.holds() == holds);
        let whole_second = Timestamp(now.0 - now.0.rem_euclid(1000));
        let condition = Condition {
            kind: kind.into(),
            status: if holds { "True" } else { "False" }.into(),
            reason: reason.into(),
            message: printable(message),
            last_transition_time: unchanged.map_or(whole_second, |old| old.last_transition_time),
            observed_generation: 0,
        };
        match self.0.iter_mut().find(|old| old.kind == kind) {
            Some(old) => *old = condition,
            None => self.0.push(condition),
        }
    }

    /// Marks every condition as describing this generation of the spec.
    pub fn observe(&mut self, generation: i64) {
        self.0.iter_mut().for_each(|condition| condition.observed_generation = generation);
    }
}
