//! What a condition says when something is in the way.

#[derive(Clone, Debug)]
pub(crate) struct Fault {
    /// One word, which the manual explains.
    pub(crate) reason: String,
    pub(crate) message: String,
}

impl Fault {
    pub(crate) fn new(reason: impl Into<String>, message: impl Into<String>) -> Self {
        Self { reason: reason.into(), message: message.into() }
    }
}
