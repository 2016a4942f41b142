use colo_query::Record;

use crate::contact::Contact;
use crate::invitation::Invitation;

/// What [`Device::wake`](crate::Device::wake) asks of the app, when it needs it.
pub trait App {
    /// Whether to take part in a query. A yes or a no is remembered, and holds for every date of a
    /// series until [`Device::set_consent`](crate::Device::set_consent) changes it. The answer must not depend on
    /// the user's data. [`Invitation::account`] has the words for a consent screen.
    fn consent(&mut self, invitation: &Invitation) -> Consent;

    /// The user's own record and all contacts, as the device joins. `None` says that they cannot be
    /// read just now, and the device asks again when it is next woken.
    fn records(&mut self, invitation: &Invitation) -> Option<(Record, Vec<Contact>)>;
}

/// The app's answer to an invitation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Consent {
    /// Take part.
    Given,
    /// Sit this query out.
    Refused,
    /// The user has not answered. Ask again at the next wake-up.
    Undecided,
}
